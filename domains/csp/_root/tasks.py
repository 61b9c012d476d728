"""Lowering tasks: a variable for the order of two that cannot overlap, and energy on their resources."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.limits import Pace
from domains.csp._root.parts import Parts
from domains.csp._root.variables import Variables

#: A model gets at most this many orders, at about 600 bytes each.
MOST_ORDERS = 60_000
# Of the sets of tasks that no two of can overlap across resources, so many of the longest are propagated.
_CLIQUES, _MOST_TASKS_FOR_CLIQUES = 6, 200

#: A start's variable with its task's least length; and two of those, the lesser first.
Span = tuple[int, int]
Pair = tuple[Span, Span]


class Task(NamedTuple):
    """By their variables."""

    start: int
    length: int
    height: int


class Tasks:
    def __init__(self, variables: Variables, parts: Parts, *, orders: bool, edge_finding: bool) -> None:
        self._variables, self._parts, self._palettes = variables, parts, variables.palettes
        self._wants_orders, self._finds_edges, self._pace = orders, edge_finding, Pace()
        self._ordered: set[tuple[int, int, int, int]] = set()
        self._resources: list[tuple[int, list[Task]]] = []

    def has_room_for(self, orders: int) -> bool:
        return self._wants_orders and len(self._parts.orders) + orders <= MOST_ORDERS

    def add_order(self, one: int, other: int, ahead: int, behind: int) -> None:
        """A constraint of its own: `one + ahead <= other` or `other + behind <= one`, never both."""
        key = (one, other, ahead, behind) if one < other else (other, one, behind, ahead)
        self._pace.count()
        if key not in self._ordered:
            self._ordered.add(key)
            order = self._variables.add_helper(range(2))
            self._parts.orders.append(order)
            self._parts.constraints.append((one, other, order))
            self._parts.add(kinds.ORDER, (one, other, order), (ahead, behind))

    def add_resource(self, capacity: int, tasks: list[Task]) -> None:
        self._parts.add(kinds.CUMULATIVE, [capacity, *itertools.chain.from_iterable(tasks)])
        self.add_energy(capacity, tasks)
        self._resources.append((capacity, tasks))

    def add_energy(self, capacity: int, tasks: Sequence[Task]) -> None:
        """It is implied, so it is left out if its products could overflow."""
        if self._finds_edges and len(tasks) > 2:
            sizes = ([max(p.most, -p.least) for p in map(self._palettes.__getitem__, task)] for task in tasks)
            starts, lengths, heights = zip(*sizes, strict=True)
            if 4 * (max(starts) + sum(lengths)) * max(self._palettes[capacity].most, *heights) < UNLIMITED:
                self._parts.add(kinds.ENERGY, [capacity, *itertools.chain.from_iterable(tasks)])

    def constant(self, value: int) -> int:
        return self._variables.add_helper(range(value, value + 1))

    def finish(self) -> None:
        """Add what the resources imply for pairs of tasks, now that all lags are known."""
        if not (self._wants_orders or self._finds_edges):
            return
        apart = set(itertools.islice(self._pairs_apart(), MOST_ORDERS + 1))
        if not apart or len(apart) > MOST_ORDERS:
            return
        tasks = sorted({task for pair in apart for task in pair})
        chained = self._pairs_chained(tasks)
        if self.has_room_for(len(apart - chained)):
            for (one, ahead), (other, behind) in sorted(apart - chained):
                self.add_order(one, other, ahead, behind)
        if self._finds_edges and len(tasks) <= _MOST_TASKS_FOR_CLIQUES:
            unit = self.constant(1)
            for clique in _long_cliques(tasks, apart | chained):
                self._parts.constraints.append([start for start, _ in clique])
                self.add_energy(unit, [Task(start, self.constant(length), unit) for start, length in clique])

    def _pairs_apart(self) -> Iterator[Pair]:
        """Of starts with their least lengths: too high together for some resource."""
        palettes = self._palettes
        for capacity, tasks in self._resources:
            known = {
                (task.start, palettes[task.length].least): palettes[task.height].least
                for task in tasks
                if task.start < self._variables.own and palettes[task.length].least > 0
            }
            by_height = sorted(known, key=lambda task: -known[task])
            for place, one in enumerate(by_height):
                for other in by_height[place + 1 :]:
                    self._pace.count()
                    if known[one] + known[other] <= palettes[capacity].most:
                        break
                    if one[0] != other[0]:
                        yield min(one, other), max(one, other)

    def _pairs_chained(self, tasks: list[Span]) -> set[Pair]:
        """Those of which lags make one end before the other starts."""
        later, pairs = defaultdict(list), set[Pair]()
        for earlier, follower, lag in self._parts.lags:
            if lag >= 0:
                later[earlier].append((follower, lag))
        for task in tasks:
            waiting = [follower for follower, lag in later[task[0]] if lag >= task[1]]
            reached = set(waiting)
            while waiting:
                self._pace.count()
                fresh = {follower for follower, _ in later[waiting.pop()]} - reached
                reached |= fresh
                waiting += fresh
            pairs.update((min(task, other), max(task, other)) for other in tasks if other[0] in reached)
        return pairs


def _long_cliques(tasks: list[Span], pairs: Iterable[Pair]) -> list[tuple[Span, ...]]:
    """From each task, greedily by length."""
    neighbours, cliques = defaultdict(set), set()
    for one, other in pairs:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    for task in tasks:
        clique, possible = [task], set(neighbours[task])
        while possible:
            clique.append(max(possible, key=lambda other: (other[1] * len(neighbours[other]), other)))
            possible &= neighbours[clique[-1]]
        cliques.add(tuple(sorted(clique)))
    return sorted(cliques, key=lambda clique: (-sum(length for _, length in clique), clique))[:_CLIQUES]
