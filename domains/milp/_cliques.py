"""Cliques: sets of binary columns of which at most one can be 1.

Sets are Python integers, with a bit for each column in some order of preference.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse

from domains.milp._model import MILP, changed

Clique = tuple[int, ...]
# Two columns conflict only if together they break a row by more than any tolerance forgives.
_CLEAR_BREACH = 1e-4
# The conflict graph takes the square of this many bits.
_MAX_COLUMNS = 20_000
_LEAST_VIOLATION = 0.05


class Conflicts:
    """Which pairs of binary columns the rows forbid to be 1 together."""

    def __init__(self, model: MILP) -> None:
        self._model = model
        self._sources: list[Clique] = []
        #: The rows that say no more than their clique, and so can give way to a larger one.
        self._packing: dict[int, Clique] = {}
        if len(model.objective) <= _MAX_COLUMNS:
            self._read_side(1.0, model.row_upper, model.row_lower)
            self._read_side(-1.0, -model.row_lower, -model.row_upper)

    def __bool__(self) -> bool:
        return bool(self._sources)

    def _read_side(self, sign: float, upper: np.ndarray, lower: np.ndarray) -> None:
        """Find the cliques in the rows `lower <= sign * matrix @ x <= upper`."""
        model, matrix = self._model, self._model.matrix
        columns, weights, count = matrix.indices, sign * matrix.data, len(upper)
        row_of = np.repeat(np.arange(count), np.diff(matrix.indptr))
        floors = weights * np.where(weights > 0, model.lower[columns], model.upper[columns])
        least, size = np.bincount(row_of, floors, count), np.bincount(row_of, np.abs(floors), count)
        with np.errstate(invalid="ignore"):
            room = upper - least
        forgiven = room + _CLEAR_BREACH * np.maximum(np.abs(room), 1.0) + 1e-9 * size
        binary = model.integer & (model.lower == 0) & (model.upper == 1)
        member = binary[columns] & (weights > 0) & (2 * weights > forgiven[row_of])
        for row in np.flatnonzero(np.bincount(row_of, member, count) > 1).tolist():
            entries = slice(*matrix.indptr[row : row + 2])
            self._sources.append(tuple(columns[entries][member[entries]].tolist()))
            if member[entries].all() and np.all(weights[entries] <= upper[row]) and lower[row] <= 0:
                self._packing[row] = self._sources[-1]

    def extended(self, order: np.ndarray) -> list[Clique]:
        """The packing rows, grown by the first columns in `order` that fit; none lies within another."""
        graph = _Graph(self._sources, order)
        grown: list[int] = []
        grown_around: dict[int, list[int]] = {}
        for clique in sorted(self._packing.values(), key=len, reverse=True):
            members = graph.as_set(clique)
            if not any(members & other == members for other in grown_around.get(next(_places(members)), ())):
                grown.append(graph.grow(members))
                for place in _places(grown[-1]):
                    grown_around.setdefault(place, []).append(grown[-1])
        return [graph.as_clique(members) for members in grown]

    def violated(self, x: np.ndarray, order: np.ndarray) -> list[Clique]:
        """Cliques whose sum in `x` is above 1, the highest first. `order` should lead with large values."""
        graph, values = _Graph(self._sources, order), x[order].tolist()
        seeds = [place for place, value in enumerate(values) if 1e-6 < value < 1 - 1e-6]
        sums = {
            members: sum(values[place] for place in _places(members))
            for members in dict.fromkeys(graph.grow(1 << seed) for seed in seeds)
        }
        ranked = sorted(sums, key=lambda members: -sums[members])
        return [graph.as_clique(members) for members in ranked if sums[members] > 1 + _LEAST_VIOLATION]

    def model_with(self, cliques: list[Clique]) -> MILP:
        """The model with `cliques` as its last rows, in place of the packing rows that they must cover."""
        model = self._model
        kept = np.setdiff1d(np.arange(len(model.row_upper)), list(self._packing))
        starts = np.cumsum([0, *map(len, cliques)])
        columns = np.fromiter((column for clique in cliques for column in clique), np.int32)
        rows = scipy.sparse.csr_array(
            (np.ones(len(columns)), columns, starts), shape=(len(cliques), len(model.objective))
        )
        return changed(
            model,
            matrix=scipy.sparse.vstack([model.matrix[kept], rows], format="csr"),
            row_lower=np.append(model.row_lower[kept], np.full(len(cliques), -np.inf)),
            row_upper=np.append(model.row_upper[kept], np.ones(len(cliques))),
        )


class _Graph:
    def __init__(self, cliques: Iterable[Clique], order: np.ndarray) -> None:
        self._columns: list[int] = order.tolist()
        self._place_of: list[int] = np.argsort(order).tolist()
        self._neighbours = [0] * len(order)
        for clique in cliques:
            members = self.as_set(clique)
            for column in clique:
                self._neighbours[self._place_of[column]] |= members

    def as_set(self, clique: Clique) -> int:
        return sum(1 << self._place_of[column] for column in clique)

    def as_clique(self, members: int) -> Clique:
        return tuple(sorted(self._columns[place] for place in _places(members)))

    def grow(self, members: int) -> int:
        """A maximal clique around `members`, always adding the first column that fits."""
        fitting = ~members
        for place in _places(members):
            fitting &= self._neighbours[place]
        while fitting:
            first = fitting & -fitting
            members |= first
            fitting = (fitting ^ first) & self._neighbours[first.bit_length() - 1]
        return members


def _places(members: int) -> Iterator[int]:
    while members:
        first = members & -members
        yield first.bit_length() - 1
        members ^= first
