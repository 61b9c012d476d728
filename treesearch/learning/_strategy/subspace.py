"""A subspace of the weights that is searched on every instance: a point, a segment, a face or all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.overlay import Overlay, Spot
from treesearch.learning._regions.study import Piece
from treesearch.learning._running.dispatcher import Dispatcher, Request

# Each round multiplies the node limits by this. A search starts over at each new limit, so with this factor
# the repeats add a third to its work.
GROWTH = 4


class Subspace:
    """It is searched in rounds, each to a higher node limit, and only where the weights can still win.

    A total is the sum of the costs over all instances.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        instances: Iterable[str],
        corners: Sequence[Mapping[str, float]],
        *,
        afresh: bool = False,
    ) -> None:
        #: The rules that have weight here; no other is ever run.
        self.rules = tuple(rule for rule in corners[0] if any(corner[rule] > 0 for corner in corners))
        self.root = Cell.spanned_by([[corner[rule] for rule in self.rules] for corner in corners])
        self.partitions = [
            dispatcher.partition(name, self.rules, self.root, afresh=afresh) for name in instances
        ]
        self.node_limits = [math.inf] * len(self.partitions)
        #: A lower bound on the total of any weights in the subspace.
        self.bound = -math.inf
        self.best: Spot | None = None
        #: Whether nothing is left to search that could beat or equal the last cutoff.
        self.settled = False
        self._overlay: Overlay | None = None

    def requests(self) -> list[Request]:
        return [Request(*pair) for pair in zip(self.partitions, self.node_limits, strict=True)]

    def least_total(self) -> float:
        """A lower bound on the totals that needs no overlay, and holds at any moment."""
        cheapest = sum(
            min(piece.cost for piece in partition.pieces.values()) for partition in self.partitions
        )
        return max(self.bound, cheapest)

    def pieces(self) -> list[Piece]:
        return [piece for partition in self.partitions for piece in partition.pieces.values()]

    def prune(self, cutoff: float, soon: float, until: float) -> None:
        """After a round: find the best cell, and drop the pieces whose totals must exceed `cutoff`.

        The overlay runs until `soon` if pieces need more searching anyway, and else until `until`.
        """
        overlay = self._overlay = self._overlay or Overlay(self.partitions)
        for deadline in (soon, until):
            exhausted = overlay.search(cutoff, deadline)
            self.bound = max(self.bound, overlay.bound)
            if (best := overlay.best()) is not None and (self.best is None or best.total < self.best.total):
                self.best = best
            cutoff = min(cutoff, math.inf if self.best is None else self.best.total)
            if overlay.drop_unwanted(cutoff):
                self._overlay = None
                self.node_limits = [node_limit * GROWTH for node_limit in self.node_limits]
                return
            if exhausted:
                self.settled = True
                return

    def widest_best(self, until: float) -> Spot | None:
        return (self._overlay and self._overlay.widest_best(until)) or self.best

    def weights(self, spot: Spot, rules: Iterable[str]) -> dict[str, float]:
        return dict.fromkeys(rules, 0.0) | dict(zip(self.rules, spot.cell.center(), strict=True))
