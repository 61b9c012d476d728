"""a SIMULATION of one solve on many workers: the real members and coordinator replay a recorded tree"""

from __future__ import annotations

import heapq
import itertools
import logging
import math
import pickle
import statistics
import threading
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import print_header, print_row, timed
from domains.csp import generators as csps
from domains.milp import generators
from treesearch import Domain, Policy, Search, solve
from treesearch._solving.parallel.caller import terms_of
from treesearch._solving.parallel.coordinator import Coordinator, Progress
from treesearch._solving.parallel.member import Member
from treesearch._solving.parallel.messages import CALLER, Order, Report
from treesearch._solving.parallel.transfer import transfer_for
from treesearch._solving.parallel.worker import worker_for
from treesearch._solving.solver import Limits
from treesearch._solving.tree_search import solver_for
from treesearch._workers.cluster_links import ClusterLinks
from treesearch._workers.links import Port
from treesearch.plugins import Codec

_TREE_SECONDS = 3600.0  # Each node's recorded work is stretched so that the tree takes this long on one core.
_START_SECONDS = 3.0  # A worker joins this long after the start.
_IDLE_SECONDS = 0.5  # As on a real worker.
_PINGS = 100  # So many messages go to a real Dask worker and back, to measure their costs.


class Costs(NamedTuple):
    """In seconds."""

    latency: float
    #: The CPU time of the caller and the scheduler for each message. They are taken to share one core.
    per_message: float


class Recorded(NamedTuple):
    selection: str
    #: By node.
    children: list[tuple[int, ...]]
    bounds: list[float | None]
    seconds: list[float]
    #: The best solution, which the replay knows from its root on.
    best: float | None


class Replay(Domain[int, int]):
    """It searches exactly the recorded nodes, and adds their seconds to its member's clock."""

    def __init__(self, tree: Recorded) -> None:
        self.tree, self.selection, self.now = tree, tree.selection, 0.0

    def root(self) -> int:
        return 0

    def candidates(self, state: int) -> Sequence[int]:
        return [0]

    def branch(self, state: int, candidate: int) -> Sequence[int]:
        self.now += sum(self.tree.seconds[child] for child in self.tree.children[state])
        return self.tree.children[state]

    def objective(self, state: int) -> float | None:
        return None if state else self.tree.best

    def bound(self, state: int) -> float | None:
        return self.tree.bounds[state]

    def local_fathom(self, state: int) -> bool:
        return not self.tree.children[state]

    def global_fathom(self, state: int, search: Search[int]) -> None:
        return None

    def rules(self) -> dict[str, Any]:
        return {"only": lambda domain, state, candidates: [0]}

    def codec(self) -> Codec[int]:
        return _ByNumber()


class _ByNumber(Codec[int]):
    def problem(self) -> None:
        return None

    def adopt_root(self, data: Any, search: Search[int]) -> None:
        return None

    def _same(self, value: Any) -> Any:
        return value

    root_data = node_data = node_from = solution_data = solution_from = _same  # type: ignore[assignment]


def _recorded(instance: Any, selection: str, settings: dict[str, Any]) -> Recorded:
    result = solve(instance, selection=selection, settings=settings, keep_tree=True, progress=False)
    assert result.tree is not None
    sign, works = (
        -1 if getattr(instance, "maximize", False) else 1,
        [node.state._work for node in result.tree],
    )
    scale, best = _TREE_SECONDS / math.fsum(works[1:]), result.objective and sign * result.objective
    # A node that was branched on before the best solution came must be searched here too.
    highest = math.inf if best is None else math.nextafter(best, -math.inf)
    bounds = [None if node.bound is None else min(sign * node.bound, highest) for node in result.tree]
    return Recorded(
        selection, [node.children for node in result.tree], bounds, [w * scale for w in works], best
    )


def _longest_path_seconds(tree: Recorded) -> float:
    """No number of workers can beat it, since each branching on a path waits for the one before."""
    below = [0.0] * len(tree.children)
    for node in reversed(range(len(below))):
        if children := tree.children[node]:
            below[node] = sum(tree.seconds[child] for child in children) + max(
                below[child] for child in children
            )
    return below[0]


class _Simulation:
    def __init__(self, tree: Recorded, size: int, costs: Costs) -> None:
        self._costs, self._domains = costs, [Replay(tree) for _ in range(size)]
        #: Each has its time, a tie-breaker, a member's number, and its report or else None for a turn.
        self._events: list[tuple[float, int, int, Report | None]] = []
        self._order, self._now = itertools.count(), 0.0
        self._inboxes: list[deque[tuple[float, Order]]] = [deque() for _ in range(size)]
        self._turn_at = [math.inf] * size
        policy = Policy({"only": 1})
        solver, weights = solver_for(self._domains[CALLER], policy)
        transfer = transfer_for(solver, self._domains[CALLER])
        terms = terms_of(solver, transfer, Limits(), 0, has_checkpoint=False)
        self.coordinator = Coordinator(terms, self._send, Progress())
        clocks = [partial(getattr, domain, "now") for domain in self._domains]
        self._members = [
            Member(
                solver,
                weights,
                transfer,
                terms,
                partial(self._post, CALLER),
                is_caller=True,
                clock=clocks[CALLER],
            )
        ]
        self._members[CALLER].shares = True
        self._wake(CALLER, 0.0)
        for number in range(1, size):
            self._domains[number].now = _START_SECONDS
            self._members.append(
                worker_for(
                    number, self._domains[number], policy, terms, partial(self._post, number), clocks[number]
                )
            )
            self.coordinator.join(number)

    def seconds(self) -> float:
        while not self.coordinator.is_finished:
            moment, _, number, report = heapq.heappop(self._events)
            if report is not None:
                self._now = max(self._now, moment) + self._costs.per_message
                self._now += timed(self.coordinator.hear, number, pickle.loads(pickle.dumps(report)), moment)[
                    1
                ]
            elif moment == self._turn_at[number]:
                self._take_turn(number, moment)
        return self._now

    def _take_turn(self, number: int, moment: float) -> None:
        member, domain, inbox = self._members[number], self._domains[number], self._inboxes[number]
        domain.now, self._turn_at[number] = max(domain.now, moment), math.inf
        while inbox and inbox[0][0] <= domain.now:
            member.follow([inbox.popleft()[1]])
        member.report_if_due()
        if member.can_search:
            member.search(Limits())
            member.report_if_due()
        self._wake(
            number, domain.now if member.can_search else inbox[0][0] if inbox else domain.now + _IDLE_SECONDS
        )

    def _wake(self, number: int, moment: float) -> None:
        if (moment := max(moment, self._domains[number].now)) < self._turn_at[number]:
            self._turn_at[number] = moment
            heapq.heappush(self._events, (moment, next(self._order), number, None))

    def _post(self, number: int, report: Report) -> None:
        arrival = self._domains[number].now + self._costs.latency * (number != CALLER)
        heapq.heappush(self._events, (arrival, next(self._order), number, report))

    def _send(self, number: int, order: Order) -> None:
        self._now += self._costs.per_message * (number != CALLER)
        self._inboxes[number].append((arrival := self._now + self._costs.latency * (number != CALLER), order))
        self._wake(number, arrival)


def _echo(port: Port, number: int) -> None:
    """It keeps its interpreter busy, as a search does."""
    while not port.is_closed:
        for message in port.receive(0.0):
            port.send(message)


class _Echoes:
    def __init__(self) -> None:
        self.count, self.has_joined = 0, threading.Event()

    def joined(self, number: int) -> None:
        self.has_joined.set()

    def heard(self, number: int, message: Any) -> None:
        self.count += 1

    def lost(self, number: int) -> None:
        raise SystemExit("the Dask worker was lost")

    def warn(self, message: str) -> None:
        print(message)


def _measured_costs() -> Costs:
    """Through a Dask scheduler on this machine, between two busy processes."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.ERROR,
    ) as cluster:
        links, echoes = ClusterLinks(cluster.scheduler_address, 1), _Echoes()
        links.tend(echoes, _echo)
        echoes.has_joined.wait()

        def round_trip() -> float:
            started, wanted = time.perf_counter(), echoes.count + 1
            links.send(1, Report())
            while echoes.count < wanted:
                pass
            return time.perf_counter() - started

        round_trip()  # It waits for the worker to start.
        # The scheduler runs in this process. Only this thread's time is not spent on the messages.
        before = time.process_time() - time.thread_time()
        latency = statistics.median(round_trip() for _ in range(_PINGS)) / 2
        per_message = (time.process_time() - time.thread_time() - before) / _PINGS / 2
        links.close()
    return Costs(latency, per_message)


def run(data: Path) -> None:
    costs = _measured_costs()
    print(f"Latency: {1e3 * costs.latency:.3g} ms. Cost of a message: {1e3 * costs.per_message:.3g} ms.\n")
    trees = {
        "an auction, best first": _recorded(
            generators.auction_arbitrary(100, goods=150, bids=500), "plunge", {"improve": False}
        ),
        "a machine loading, best first": _recorded(
            generators.machine_loading(100, jobs=15), "plunge", {"improve": False}
        ),
        "3-SAT, depth first": _recorded(
            csps.three_sat(100, variables=260, ratio=4.4), "depth-first", {"restarts": False}
        ),
    }
    sizes = (16, 64, 256)
    print_header(
        "tree of an hour",
        "nodes",
        "longest path (s)",
        *(f"simulated efficiency with {size}" for size in sizes),
    )
    for name, tree in trees.items():
        efficiencies = []
        for size in sizes:
            simulation = _Simulation(tree, size, costs)
            efficiencies.append(f"{_TREE_SECONDS / simulation.seconds() / size:.0%}")
            if simulation.coordinator.totals[0] < len(tree.children):
                raise SystemExit(f"the replay of {name} has lost nodes")
        print_row(name, float(len(tree.children)), _longest_path_seconds(tree), *efficiencies)
