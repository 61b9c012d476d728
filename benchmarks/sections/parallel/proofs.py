"""proofs on one core and on two, by the wall clock in fresh processes"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import psutil

from benchmarks import csp_models
from benchmarks.harness import (
    check_agreement,
    chosen,
    isolated,
    peak_megabytes,
    print_header,
    print_row,
    timed,
)
from domains.csp import CSP, CSPDomain
from domains.csp import generators as csps
from domains.milp import MILP, generators, write
from treesearch import Domain, solve

_LEAST_SECONDS = 10.0  # A proof counts only if it takes this long on one core.
_LIMIT_SECONDS = 100.0
_PEER_SECONDS = 20.0  # The other solvers stop then.
_SHORT_SOLVES = 40  # So many small models are solved with and without `jobs`,
_SHORT_ROUNDS = 3  # each this often.


class Queens(Domain[tuple[int, ...], int]):
    """A domain in plain Python. It counts the ways to place queens."""

    goal = "enumerate"
    selection = "depth-first"

    def __init__(self, size: int) -> None:
        self.size = size

    def root(self) -> tuple[int, ...]:
        return ()

    def candidates(self, state: tuple[int, ...]) -> Sequence[int]:
        return [len(state)] * (len(state) < self.size)

    def branch(self, state: tuple[int, ...], candidate: int) -> list[tuple[int, ...]]:
        attacked = {
            column + slope * (candidate - row) for row, column in enumerate(state) for slope in (-1, 0, 1)
        }
        return [(*state, column) for column in range(self.size) if column not in attacked]

    def objective(self, state: tuple[int, ...]) -> float | None:
        return 0 if len(state) == self.size else None

    def rules(self) -> dict[str, Any]:
        return {"next": lambda domain, state, candidates: [0]}


def _golomb_ruler(marks: int) -> CSP:
    csp_models.golomb_ruler(model := csp_models.Ours(), marks)
    return model.model


PROOFS: dict[str, Callable[[], Any]] = {
    "set cover": lambda: generators.set_cover(100, rows=2000),
    "auction": lambda: generators.auction_arbitrary(100, goods=160, bids=530),
    "independent set": lambda: generators.independent_set(100, vertices=850),
    "3-SAT": lambda: csps.three_sat(100, variables=290, ratio=4.4),
    "Golomb ruler": lambda: _golomb_ruler(10),
    "queens in Python": lambda: Queens(13),
}


class Run(NamedTuple):
    seconds: float
    #: The optimum, the count, or else whether there is a solution. None if the time ran out.
    answer: float | None
    nodes: int
    worker_megabytes: float


def _solved(name: str, jobs: int) -> Run:
    result, seconds = timed(solve, PROOFS[name](), jobs=jobs, time_limit=_LIMIT_SECONDS, progress=False)
    answers = (result.objective, result.solutions, float(result.status == "satisfiable"))
    answer = None if result.status == "limit" else next(value for value in answers if value is not None)
    peaks = [peak_megabytes(child.pid) for child in psutil.Process().children()]
    return Run(seconds, answer, result.nodes, max(peaks, default=0.0))


def _peer_seconds(name: str) -> str:
    """HiGHS or CP-SAT with two threads."""
    model = PROOFS[name]()
    if isinstance(model, Domain):
        return ""
    label, (seconds, is_proved) = (
        ("HiGHS", _highs(model)) if isinstance(model, MILP) else ("CP-SAT", _cpsat(model))
    )
    return f"{label} {seconds:.3g}" if is_proved else f"{label} > {_PEER_SECONDS:g}"


def _highs(model: MILP) -> tuple[float, bool]:
    import highspy

    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 2,
        "parallel": "on",
        "mip_rel_gap": 0,
        "time_limit": _PEER_SECONDS,
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        write(model, path := Path(folder, "model.mps"))
        highs.readModel(str(path))
    return timed(highs.run)[1], highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _cpsat(model: CSP) -> tuple[float, bool]:
    from ortools.sat.python import cp_model

    from domains.csp._cpsat.translation import Translation
    from domains.csp._root.lowering import Lowered, Style

    lowered = Lowered(CSPDomain(model).model, "first", Style(orders=True, scaling=True, is_for_others=True))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, _PEER_SECONDS
    status, seconds = timed(solver.solve, Translation(cp_model, lowered).model)
    return seconds, status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)


def run(data: Path) -> None:
    print_header(
        "proof", "one core (s)", "two cores (s)", "speed-up", "two independent solves",
        "nodes, as times one core's", "MB: one solve / a worker", "peer with two threads (s)",
    )  # fmt: skip
    speedups, limits = [], []
    for name in chosen(list(PROOFS)):
        one, megabytes = isolated(_solved, name, 1)
        if one.seconds < _LEAST_SECONDS or one.answer is None:
            print_row(name, one.seconds, "left out", *[""] * 5)
            continue
        two, _ = isolated(_solved, name, 2)
        with ThreadPoolExecutor(2) as pool:
            pair = [pool.submit(isolated, _solved, name, 1) for _ in range(2)]
        check_agreement(name, one.answer, two.answer)
        speedups.append(one.seconds / two.seconds)
        limits.append(sum(one.seconds / future.result()[0].seconds for future in pair))
        memory, peer = f"{megabytes:.0f} / {two.worker_megabytes:.0f}", isolated(_peer_seconds, name)[0]
        print_row(
            name, one.seconds, two.seconds, speedups[-1], limits[-1], two.nodes / one.nodes, memory, peer
        )
    if speedups:
        print_row("geometric mean", "", "", geometric_mean(speedups), geometric_mean(limits), "", "", "")
    print(f"\nShort solves take {isolated(_cost_to_short_solves)[0]:.3f} times as long with jobs=2.")


def _cost_to_short_solves() -> float:
    models: list[Any] = [generators.auction_arbitrary(seed) for seed in range(100, 100 + _SHORT_SOLVES // 2)]
    models += [csps.coloring(seed, vertices=100, colors=4) for seed in range(100, 100 + _SHORT_SOLVES // 2)]
    ratios = []
    for model in models:
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for jobs in [1, 2] * _SHORT_ROUNDS:
            started = time.perf_counter()
            solve(model, jobs=jobs, progress=False)
            seconds[jobs].append(time.perf_counter() - started)
        ratios.append(min(seconds[2]) / min(seconds[1]))
    return geometric_mean(ratios)
