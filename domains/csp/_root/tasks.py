"""Lowering tasks: an order variable for each pair that cannot overlap, and edge finding on resources."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.limits import Clock
from domains.csp._root.propagators import Propagators
from domains.csp._root.variables import Variables

#: A model gets at most this many orders, at about 600 bytes each.
MOST_ORDERS = 60_000
# A clique is a set of tasks of which no two can overlap, on whatever resources. It acts as a machine.
_CLIQUES = 6  # Only this many of the longest cliques get edge finding, since each costs time at every node.
_MOST_TASKS_FOR_CLIQUES = 200  # With more tasks than this, looking for cliques would take too long.

#: The variable of a task's start, and the task's least length.
Span = tuple[int, int]
#: Two tasks, in sorted order.
Pair = tuple[Span, Span]


class Task(NamedTuple):
    """The variables of a task."""

    start: int
    length: int
    height: int


class Tasks:
    def __init__(
        self, variables: Variables, propagators: Propagators, *, orders: bool, edge_finding: bool
    ) -> None:
        self._variables, self._propagators, self._domains = variables, propagators, variables.domains
        self._wants_orders, self._finds_edges = orders, edge_finding
        self._clock = Clock()
        self._ordered: set[tuple[int, int, int, int]] = set()
        self._resources: list[tuple[int, list[Task]]] = []

    def has_room_for(self, orders: int) -> bool:
        return self._wants_orders and len(self._propagators.orders) + orders <= MOST_ORDERS

    def add_order(self, one: int, other: int, ahead: int, behind: int) -> None:
        """Add `one + ahead <= other` or `other + behind <= one` as a new constraint.

        Both must not be possible at once.
        """
        key = (one, other, ahead, behind) if one < other else (other, one, behind, ahead)
        self._clock.tick()
        if key not in self._ordered:
            self._ordered.add(key)
            order = self._variables.add_auxiliary(range(2))
            self._propagators.orders.append(order)
            self._propagators.constraints.append((one, other, order))
            self._propagators.add(kinds.ORDER, (one, other, order), (ahead, behind))

    def add_resource(self, capacity: int, tasks: list[Task]) -> None:
        self._propagators.add(kinds.CUMULATIVE, [capacity, *itertools.chain.from_iterable(tasks)])
        self.add_energy(capacity, tasks)
        self._resources.append((capacity, tasks))

    def add_energy(self, capacity: int, tasks: Sequence[Task]) -> None:
        """Add edge finding. It is redundant, so it is left out if its products could overflow."""
        if self._finds_edges and len(tasks) > 2:
            sizes = ([max(p.most, -p.least) for p in map(self._domains.__getitem__, task)] for task in tasks)
            starts, lengths, heights = zip(*sizes, strict=True)
            if 4 * (max(starts) + sum(lengths)) * max(self._domains[capacity].most, *heights) < UNLIMITED:
                self._propagators.add(kinds.ENERGY, [capacity, *itertools.chain.from_iterable(tasks)])

    def constant(self, value: int) -> int:
        return self._variables.add_auxiliary(range(value, value + 1))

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
                self._propagators.constraints.append([start for start, _ in clique])
                self.add_energy(unit, [Task(start, self.constant(length), unit) for start, length in clique])

    def _pairs_apart(self) -> Iterator[Pair]:
        """The pairs of tasks that cannot overlap, because their heights together exceed some capacity."""
        domains = self._domains
        for capacity, tasks in self._resources:
            known = {
                (task.start, domains[task.length].least): domains[task.height].least
                for task in tasks
                if task.start < self._variables.named and domains[task.length].least > 0
            }
            by_height = sorted(known, key=lambda task: -known[task])
            for place, one in enumerate(by_height):
                for other in by_height[place + 1 :]:
                    self._clock.tick()
                    if known[one] + known[other] <= domains[capacity].most:
                        break
                    if one[0] != other[0]:
                        yield min(one, other), max(one, other)

    def _pairs_chained(self, tasks: list[Span]) -> set[Pair]:
        """The pairs of tasks in which a chain of lags makes one end before the other starts."""
        later, pairs = defaultdict(list), set[Pair]()
        for earlier, follower, lag in self._propagators.lags:
            if lag >= 0:
                later[earlier].append((follower, lag))
        for task in tasks:
            waiting = [follower for follower, lag in later[task[0]] if lag >= task[1]]
            reached = set(waiting)
            while waiting:
                self._clock.tick()
                fresh = {follower for follower, _ in later[waiting.pop()]} - reached
                reached |= fresh
                waiting += fresh
            pairs.update((min(task, other), max(task, other)) for other in tasks if other[0] in reached)
        return pairs


def _long_cliques(tasks: list[Span], pairs: Iterable[Pair]) -> list[tuple[Span, ...]]:
    """The cliques of greatest total length. One is grown from each task, greedily by length times degree."""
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
