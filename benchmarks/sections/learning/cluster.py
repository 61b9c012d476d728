"""a SIMULATION of 64 workers: the real dispatcher's tasks run here in turn, and their times are replayed"""

from __future__ import annotations

import heapq
import time
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.harness import LINEAR, check_agreement, files, print_header, print_row, timed, warm_up
from domains.milp import generators
from treesearch import learn
from treesearch._workers.pools import Call, Pool
from treesearch.learning._running import worker
from treesearch.learning._running.task import Outcome

WORKERS = 64  # The simulated workers.
LATENCY = 0.02  # The seconds that are assumed for a task's round trip through a scheduler.


class SimulatedPool(Pool):
    """Hands back outcomes in the order in which they would finish.

    The learner's own time counts as serial.
    """

    def __init__(self) -> None:
        self.finished = self  # type: ignore[assignment]
        self.tasks = 0
        self.busy = 0.0
        self._ahead = -time.perf_counter()
        self._running: list[tuple[float, int, Outcome]] = []
        self._kept: dict[int, dict[str, Any]] = {}

    def now(self) -> float:
        return time.perf_counter() + self._ahead

    def size(self) -> int:
        return WORKERS

    def start(self, slot: int, task: Call) -> None:
        with mock.patch.object(worker, "_kept", self._kept.setdefault(slot, {})):
            outcome, seconds = timed(task)
        self._ahead -= seconds
        self.tasks, self.busy = self.tasks + 1, self.busy + seconds
        heapq.heappush(self._running, (self.now() + seconds + LATENCY, slot, outcome))

    def get(self, timeout: float) -> tuple[int, Outcome]:
        finish, slot, outcome = heapq.heappop(self._running)
        self._ahead += max(finish - self.now(), 0)
        return slot, outcome

    def close(self) -> None:
        self._kept.clear()


def run(data: Path) -> None:
    warm_up()
    samples: dict[str, list[Any]] = {
        "64 separators of 30 points": [
            generators.linear_separator(seed, points=30, flips=6) for seed in range(64)
        ],
        "1 arbitrary auction": files(data, "auctions/arbitrary/train")[2:3],
    }
    print_header(
        "sample",
        "one worker, measured (s)",
        "64 workers, simulated (s)",
        "speed-up",
        "tasks",
        "their total (s)",
    )
    for name, instances in samples.items():
        alone, seconds = timed(learn, instances, rules=LINEAR, jobs=1)
        pool = SimulatedPool()
        with mock.patch("treesearch.learning._running.dispatcher.Processes", return_value=pool):
            spread = learn(instances, rules=LINEAR, jobs=WORKERS)
        simulated = pool.now()
        check_agreement(name, alone.weights["min-gain"], spread.weights["min-gain"])
        print_row(name, seconds, simulated, seconds / simulated, pool.tasks, pool.busy)
