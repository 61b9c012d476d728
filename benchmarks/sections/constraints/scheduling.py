"""seeded shops and projects, by a bare solve and tuned, against CP-SAT on one worker"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks import harness
from benchmarks.csp_models import Ours, Theirs
from benchmarks.harness import check_agreement, chosen, isolated, mean, print_header, print_row, timed
from benchmarks.schedules import SCHEDULES
from treesearch import Policy, solve, tune

LIMIT = 10.0  # The seconds after which a run is stopped.
SHIFT = 0.1  # These seconds are added to both sides of a ratio, so that trivial instances do not decide.
TUNING_SECONDS = 60  # The time limit of `tune` on each family.
# Neither set has the seeds from 100 to 123, on which the defaults were chosen.
TEST_SEEDS = range(8)
TRAINING_SEEDS = range(200, 230)


class Run(NamedTuple):
    seconds: float
    length: float
    is_proved: bool


def _model(family: str, seed: int) -> Any:
    SCHEDULES[family](built := Ours(), seed)
    return built.model


def _ours(family: str, seeds: range, policy: Policy | None) -> list[Run]:
    solve(_model(family, 100), policy, node_limit=3000)
    results = [timed(solve, _model(family, seed), policy, time_limit=LIMIT) for seed in seeds]
    return [Run(seconds, result.objective or 0, result.status == "optimal") for result, seconds in results]


def _theirs(family: str, seeds: range) -> list[Run]:
    from ortools.sat.python import cp_model

    runs = []
    for seed in seeds:
        SCHEDULES[family](built := Theirs(), seed)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, LIMIT
        status, seconds = timed(solver.solve, built.model)
        runs.append(Run(seconds, solver.objective_value, status == cp_model.OPTIMAL))
    return runs


def _lead(ours: list[Run], theirs: list[Run]) -> float:
    pairs = zip(ours, theirs, strict=True)
    return geometric_mean((min(b.seconds, LIMIT) + SHIFT) / (min(a.seconds, LIMIT) + SHIFT) for a, b in pairs)


def run(data: Path) -> None:
    print_header(
        "family", "proved: bare, CP-SAT", "mean seconds: bare, CP-SAT", "lead", "longest against CP-SAT's",
        "tune's verdict", "bare seconds over tuned",
    )  # fmt: skip
    leads = []
    for family in chosen(list(SCHEDULES)):
        training = [_model(family, seed) for seed in TRAINING_SEEDS]
        tuned = tune(training, time_limit=TUNING_SECONDS, settings={"engine": "native"})
        calls: list[tuple[Any, ...]] = [(_ours, family, TEST_SEEDS, None), (_theirs, family, TEST_SEEDS)]
        calls += [(_ours, family, TEST_SEEDS, tuned.policy)] * (tuned.verdict == "use")
        with ThreadPoolExecutor(harness.jobs) as pool:
            bare, theirs, *more = pool.map(lambda call: isolated(*call)[0], calls)
        for seed, *runs in zip(TEST_SEEDS, bare, theirs, *more, strict=True):
            check_agreement(f"{family} {seed}", *(one.length for one in runs if one.is_proved))
        seconds = [mean([one.seconds for one in runs]) for runs in (bare, theirs, *more)]
        leads.append(_lead(bare, theirs))
        print_row(
            family,
            ", ".join(str(sum(one.is_proved for one in runs)) for runs in (bare, theirs)),
            f"{seconds[0]:.3g}, {seconds[1]:.3g}",
            leads[-1],
            f"{max(a.length / b.length - 1 for a, b in zip(bare, theirs, strict=True)):+.1%}",
            tuned.verdict,
            seconds[0] / seconds[-1] if more else 1.0,
        )
    print(f"\nThe lead over all: {geometric_mean(leads):.2f}.")
