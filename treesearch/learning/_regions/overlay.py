"""Finding the cheapest cell of many instances' partitions without building their whole overlay.

A cell's bound is the sum of each instance's cheapest piece in it. Cells are split best first,
by one instance's pieces at a time, and dropped once their bound exceeds the best total known.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.overlay_kernel import Pieces, narrow
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Piece

_MAX_TIE_SPLITS = 20_000  # The search for the widest of equally good cells ends after this many splits.


class Spot(NamedTuple):
    """A cell within one finished piece of every instance."""

    total: float
    cell: Cell
    pieces: list[Piece]


class _Box(NamedTuple):
    """A node of the best-first search: a cell, and the pieces that may meet it."""

    bound: float
    #: Among equal bounds, the latest first: that reaches a finished cell soonest.
    order: int
    cell: Cell
    #: The indices of those pieces.
    live: np.ndarray
    #: The instance to split by, or -1.
    split: int


class Overlay:
    def __init__(self, partitions: Sequence[Partition]) -> None:
        self._partitions, self._root = partitions, partitions[0].root
        ordered = [partition.ordered() for partition in partitions]
        self._pieces = pieces = [piece for of_instance in ordered for piece in of_instance]
        self._rules = len(self._root.vertices[0])
        self._arrays = Pieces(
            owner=np.repeat(np.arange(len(ordered)), [len(of_instance) for of_instance in ordered]),
            cost=np.array([piece.cost for piece in pieces], float),
            vertex_start=np.cumsum([0] + [len(piece.cell.vertices) for piece in pieces]),
            vertices=np.array([vertex for piece in pieces for vertex in piece.cell.vertices]),
            cut_start=np.cumsum([0] + [len(piece.cell.cuts) for piece in pieces]),
            cuts=np.array([cut for piece in pieces for cut in piece.cell.cuts], float).reshape(
                -1, 2, self._rules
            ),
        )
        self._open = np.array([not piece.done for piece in pieces])
        self._kept = np.empty(len(pieces), np.int32)
        self._order = itertools.count(0, -1)
        self._heap = [self._box(self._root, np.arange(len(pieces), dtype=np.int32), -1)]
        #: Cells that cannot be judged until their pieces are searched further.
        self._blocked: list[_Box] = []
        self._least_blocked = math.inf
        self._best: _Box | None = None
        #: No cell's total is below this.
        self.bound = self._heap[0].bound

    def search(self, cutoff: float, until: float) -> bool:
        """Look for totals up to `cutoff`; True if nothing is left to look at. It can be called again."""
        heap, diving = self._heap, True
        while heap and heap[0].bound <= cutoff and (self._best is None or heap[0].bound < self._best.bound):
            self._update_bound()
            if not diving and time.monotonic() > until:
                return False
            box: _Box | None = heapq.heappop(heap)
            # The first descent is greedy, so that even a short search has something to show.
            while box is not None:
                children = sorted(child for child in self._visit(box) if child.bound <= cutoff)
                box = children.pop(0) if diving and children else None
                for child in children:
                    heapq.heappush(heap, child)
            diving = False
        self._update_bound()
        self.bound = min(self.bound, cutoff)
        return True

    def best(self) -> Spot | None:
        return self._best and self._spot(self._best)

    def widest_best(self, until: float) -> Spot | None:
        """Of the cheapest cells the largest, so that the answer does not depend on the order of work."""
        if self._best is None:
            return None
        total = self._best.bound
        heap = [(-box.cell.volume(), box) for box in [self._best, *self._heap] if box.bound <= total]
        heapq.heapify(heap)
        found: list[Spot] = []
        size = 0.0
        for _ in range(_MAX_TIE_SPLITS):
            if not heap or -heap[0][0] < size * (1 - 1e-6) or time.monotonic() > until:
                break
            negative_size, box = heapq.heappop(heap)
            if box.split >= 0:
                for child in self._children(box):
                    if child.bound <= total:
                        heapq.heappush(heap, (-child.cell.volume(), child))
            elif not self._open[box.live].any():
                found.append(self._spot(box))
                size = max(size, -negative_size)
        return min(found, key=lambda spot: spot.cell.center(), default=self.best())

    def drop_unwanted(self, cutoff: float) -> bool:
        """Drop the open pieces that meet no cell with a bound up to `cutoff`; True if any is still wanted."""
        wanted = np.zeros(len(self._pieces), bool)
        for box in itertools.chain(self._heap, self._blocked):
            if box.bound <= cutoff:
                wanted[box.live] = True
        for index in np.flatnonzero(self._open & ~wanted).tolist():
            self._partitions[self._arrays.owner[index]].dropped.add(self._pieces[index].path)
        # A search cut short may not yet rule out a piece that an earlier one has dropped.
        return any(
            self._pieces[index].path not in self._partitions[self._arrays.owner[index]].dropped
            for index in np.flatnonzero(self._open & wanted).tolist()
        )

    def every_cell(self) -> Iterator[list[Piece]]:
        """The pieces over each cell of the whole overlay."""
        stack = list(self._heap)
        while stack:
            box = stack.pop()
            if box.split < 0:
                yield [self._pieces[index] for index in box.live.tolist()]
            else:
                stack += self._children(box)

    def _visit(self, box: _Box) -> list[_Box]:
        if box.split >= 0:
            return self._children(box)
        if self._open[box.live].any():
            self._blocked.append(box)
            self._least_blocked = min(self._least_blocked, box.bound)
        elif self._best is None or box.bound < self._best.bound:
            self._best = box
        else:
            heapq.heappush(self._heap, box)
        return []

    def _children(self, box: _Box) -> list[_Box]:
        children = []
        for index in box.live[self._arrays.owner[box.live] == box.split].tolist():
            cell = box.cell.clipped(self._pieces[index].cell.cuts)
            if cell is not None and (child := self._box(cell, box.live, index)).bound < math.inf:
                children.append(child)
        return children

    def _box(self, cell: Cell, live: np.ndarray, chosen: int) -> _Box:
        cuts = np.array(cell.cuts, float).reshape(-1, 2, self._rules)
        count, bound, split = narrow(self._arrays, live, chosen, np.array(cell.vertices), cuts, self._kept)
        return _Box(bound, next(self._order), cell, self._kept[:count].copy(), split)

    def _update_bound(self) -> None:
        boxes = [*self._heap[:1], *([self._best] if self._best else [])]
        self.bound = min([self._least_blocked, *(box.bound for box in boxes)])

    def _spot(self, box: _Box) -> Spot:
        pieces = [self._pieces[index] for index in box.live.tolist()]
        # Cut afresh in the order of instances, so that its digits do not depend on how it was reached.
        cell = self._root.clipped(cut for piece in pieces for cut in piece.cell.cuts)
        return Spot(box.bound, cell or box.cell, pieces)
