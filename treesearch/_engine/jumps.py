"""The selection `jumping`: depth first, but a search that is stuck goes on elsewhere."""

from __future__ import annotations

from heapq import heapify
from typing import Any

from treesearch._engine.node import Node

# A dive is given up after too many dead ends without a better solution. The limit is the sum of the two terms
# below and the present depth, which is what it would cost to get as deep again.
_PATIENCE = 75  # The dead ends that any dive may meet.
_PATIENCE_SHARE = 0.02  # This share of all dead ends so far, which keeps jumps and the leaves they leave few.


class Jumps:
    def __init__(self) -> None:
        self._dead_ends = self._fresh_at = 0
        self._objective: float | None = None

    def note_dead_end(self, leaves: list[tuple[Any, int, int, Node]], objective: float | None) -> None:
        """Count a dead end. After too many, put the leaf with the best bound on top of the heap."""
        self._dead_ends += 1
        if objective != self._objective:
            self._objective, self._fresh_at = objective, self._dead_ends
        priority, order, _, top = leaves[0]
        if self._dead_ends - self._fresh_at > _PATIENCE + top.depth + _PATIENCE_SHARE * self._dead_ends:
            self._fresh_at = self._dead_ends
            ranks = [(node.bound, node.depth, number) for _, _, number, node in leaves]
            place = ranks.index(min(ranks))
            leaves[place] = (priority, order - 1, *leaves[place][2:])
            heapify(leaves)
