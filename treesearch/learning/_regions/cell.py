"""Convex cells of the weight simplex, in any dimension.

A cell keeps its vertices and the facets that each lies on (the double description), so a cut
needs no hull computation and copes with many facets meeting in one point. New vertices are
positive combinations of old ones, so even a weight of 1e-20 keeps all its digits.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from treesearch._engine.choice import boundary, contenders, winners
from treesearch._engine.scoring import Choice, Scorer

Vector = tuple[float, ...]
_WELL_INSIDE = 1e3  # A centre should be this many tolerances from every facet, so rounding cannot matter.
_MOST_CENTERING_STEPS = 200  # The search for such a centre ends after this many steps.


class Cut(NamedTuple):
    """The half-space `normal . w > 0`. Within `tolerance . w` of its plane, a point is on it."""

    normal: Vector
    tolerance: Vector


class Cell(NamedTuple):
    dimension: int
    vertices: tuple[Vector, ...]
    #: Per vertex, a bit for each facet it lies on: first those of the uncut simplex, then `cuts`.
    facets: tuple[int, ...]
    cuts: tuple[Cut, ...]

    @classmethod
    def spanned_by(cls, corners: Iterable[Iterable[float]]) -> Cell:
        """The simplex with these corners: a point, a segment, a triangle and so on."""
        vertices = tuple(tuple(map(float, corner)) for corner in corners)
        every = (1 << len(vertices)) - 1
        return cls(len(vertices) - 1, vertices, tuple(every ^ (1 << i) for i in range(len(vertices))), ())

    def clipped(self, cuts: Iterable[Cut]) -> Cell | None:
        """What is left inside all `cuts`, or None if that is no thicker than the tolerance."""
        cell: Cell | None = self
        for cut in cuts:
            if cell is not None:
                cell = cell._clip(cut)
        return cell

    def _clip(self, cut: Cut) -> Cell | None:
        leads: list[float] = []
        inside: list[int] = []
        outside: list[int] = []
        on: list[int] = []
        for index, vertex in enumerate(self.vertices):
            lead, noise = sum(map(mul, cut.normal, vertex)), sum(map(mul, cut.tolerance, vertex))
            leads.append(lead)
            (inside if lead > noise else outside if lead < -noise else on).append(index)
        if not outside:
            return self
        if not inside:
            return None
        bit = 1 << (self.dimension + 1 + len(self.cuts))
        vertices = [self.vertices[index] for index in inside + on]
        facets = [self.facets[index] for index in inside] + [self.facets[index] | bit for index in on]
        for kept in inside:
            for lost in outside:
                shared = self.facets[kept] & self.facets[lost]
                if self._is_edge(shared):
                    a, b = (
                        leads[kept] / (leads[kept] - leads[lost]),
                        leads[lost] / (leads[lost] - leads[kept]),
                    )
                    ends = zip(self.vertices[kept], self.vertices[lost], strict=True)
                    vertices.append(tuple([a * far + b * near for near, far in ends]))
                    facets.append(shared | bit)
        return self._without_idle_cuts(vertices, facets, [*self.cuts, cut])

    def _is_edge(self, shared: int) -> bool:
        if shared.bit_count() < self.dimension - 1:
            return False
        return self.dimension < 3 or sum([shared & facets == shared for facets in self.facets]) == 2

    def _without_idle_cuts(self, vertices: list[Vector], facets: list[int], cuts: list[Cut]) -> Cell:
        for place in range(len(cuts) - 2, -1, -1):
            bit = 1 << (self.dimension + 1 + place)
            if sum([mask & bit for mask in facets]) < self.dimension * bit:
                del cuts[place]
                facets = [(mask & (bit - 1)) | ((mask >> 1) & -bit) for mask in facets]
        return Cell(self.dimension, tuple(vertices), tuple(facets), tuple(cuts))

    def divide(self, scores: np.ndarray, scorer: Scorer) -> list[tuple[Choice, Cell]]:
        """Each choice that the weights make somewhere in the cell, with a convex part where they do."""
        if scorer.instance.shortlist_size == 1:
            return list(self._split(scorer.signed_scores(scores)))
        count = min(scorer.instance.shortlist_size, scores.shape[1])
        return list(self._shortlists(scorer.signed_scores(scores), list(range(scores.shape[1])), (), count))

    def _shortlists(
        self, scores: np.ndarray, left: list[int], taken: tuple[int, ...], count: int
    ) -> Iterator[tuple[Choice, Cell]]:
        """Split by the best of the candidates `left`, until the next `count` are the same throughout."""
        rest, best = np.ascontiguousarray(scores[:, left]), np.zeros(count, np.int64)
        if not count or winners(rest, np.array(self.vertices), best) >= 0:
            yield tuple(sorted([*taken, *(left[place] for place in best.tolist())])), self
            return
        for place, part in self._split(rest):
            yield from part._shortlists(
                scores, left[:place] + left[place + 1 :], (*taken, left[place]), count - 1
            )

    def _split(self, scores: np.ndarray) -> list[tuple[int, Cell]]:
        """Each candidate that wins somewhere in the cell, with the part where it does."""
        kept = np.empty(scores.shape[1], np.int64)
        rivals = kept[: contenders(scores, np.array(self.vertices), kept)].tolist()
        columns = dict(zip(rivals, scores[:, rivals].T.tolist(), strict=True))
        parts = []
        for rival in rivals:
            cuts = (Cut(*boundary(columns[rival], columns[other])) for other in rivals if other != rival)
            if (part := self.clipped(cuts)) is not None:
                parts.append((rival, part))
        if len(parts) < 2:
            return [(parts[0][0] if parts else rivals[0], self)]
        # Neighbours share the most nodes, so they are explored one after the other.
        return sorted(
            parts, key=lambda part: sum(vertex[0] for vertex in part[1].vertices) / len(part[1].vertices)
        )

    def clearance(self, point: Sequence[float]) -> float:
        """How far `point` is inside the nearest cut, in tolerances; negative outside."""
        return min(
            (
                sum(map(mul, cut.normal, point)) / (sum(map(mul, cut.tolerance, point)) or 1e-300)
                for cut in self.cuts
            ),
            default=math.inf,
        )

    def center(self) -> Vector:
        """A point well inside the cell.

        It is the mean of the vertices, unless rules of very unequal scale push that close to a facet.
        """
        if not self.dimension:
            return self.vertices[0]
        best = point = _normalized([math.fsum(column) for column in zip(*self.vertices, strict=True)])
        for _ in range(_MOST_CENTERING_STEPS):
            if self.clearance(best) > _WELL_INSIDE:
                break
            # The mean again, in units that make the current point's weights equal.
            shares = [
                1 / sum(v / p for v, p in zip(vertex, point, strict=True) if p) for vertex in self.vertices
            ]
            point = _normalized(
                [sum(map(mul, shares, column)) for column in zip(*self.vertices, strict=True)]
            )
            best = max(best, point, key=self.clearance)
        return best

    def volume(self) -> float:
        """Its share of the weight simplex of the same dimension."""
        if self.dimension < 2:
            return math.dist(self.vertices[0], self.vertices[-1]) / math.sqrt(2) if self.dimension else 1.0
        from scipy.spatial import ConvexHull, QhullError

        # In its principal axes, even a sliver is round enough for Qhull.
        rounded, lengths, _ = np.linalg.svd(
            self.vertices - np.mean(self.vertices, axis=0), full_matrices=False
        )
        try:
            size = ConvexHull(rounded[:, : self.dimension]).volume
        except QhullError:
            size = ConvexHull(rounded[:, : self.dimension], qhull_options="QJ").volume
        whole = math.sqrt(self.dimension + 1) / math.factorial(self.dimension)
        return float(size * lengths[: self.dimension].prod() / whole)


def _normalized(weights: list[float]) -> Vector:
    total = math.fsum(weights)
    return tuple(weight / total for weight in weights)
