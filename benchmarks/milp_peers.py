"""MILP solvers on one thread. Only the solve is timed, not reading or building the model."""

from __future__ import annotations

import functools
import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import isolated, timed
from domains.milp import MILP, write
from treesearch import Policy, solve

OPEN_SOLVERS = ("HiGHS", "SCIP", "stripped SCIP")
ALL_SOLVERS = OPEN_SOLVERS + ("CPLEX",) * bool(importlib.util.find_spec("cplex"))
_COMMUNITY_LIMIT = 1000  # The most rows and columns that the free edition of CPLEX takes.
_REPEATED_UP_TO_SECONDS = 0.5  # A solve that takes no longer is made three times, and its median counts.


class Trace(NamedTuple):
    """A run in a process of its own."""

    seconds: float
    #: Whether it reached the gap.
    solved: bool
    #: The seconds and the objective of each better solution.
    found: list[tuple[float, float]]
    bound: float | None
    megabytes: float
    nodes: int = 0

    def objective_at(self, seconds: float) -> float | None:
        return next((value for moment, value in reversed(self.found) if moment <= seconds), None)


def trace(solver: str, path: Path, limit: float, gap: float, *policy: str) -> Trace:
    command = [sys.executable, str(Path(__file__).with_name("peer_process.py")), solver, str(path)]
    done = subprocess.run(
        [*command, str(limit), str(gap), *policy], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(f"{solver} failed on {path}:\n{done.stderr}")
    return Trace(**json.loads(done.stdout.splitlines()[-1]))


class Run(NamedTuple):
    """A solve to zero gap."""

    #: None if the time ran out.
    optimum: float | None
    seconds: float


def _median_run(once: Callable[[], Run]) -> Run:
    first = once()
    if first.seconds > _REPEATED_UP_TO_SECONDS:
        return first
    return sorted([first, once(), once()], key=lambda run: run.seconds)[1]


def run_peer(
    solver: str, models: list[MILP], limit: float, allowance: float
) -> tuple[list[Run | None], float]:
    """Its runs and peak memory. It gets no more files once it has used `allowance` seconds."""
    runs: list[Run | None] = []
    peaks = [0.0]

    def once(path: Path) -> Run:
        made = trace(solver, path, limit, 0.0)
        peaks.append(made.megabytes)
        return Run(made.found[-1][1] if made.solved else None, made.seconds)

    with tempfile.TemporaryDirectory() as folder:
        for model in models:
            is_licensed = solver != "CPLEX" or max(model.matrix.shape) <= _COMMUNITY_LIMIT
            if is_licensed and sum(run.seconds for run in runs if run) < allowance:
                write(model, path := Path(folder, "model.mps"))
                runs.append(_median_run(functools.partial(once, path)))
            else:
                runs.append(None)
    return runs, max(peaks)


def _ours(model: MILP, policy: Policy | None, limit: float) -> Run:
    result, seconds = timed(solve, model, policy, time_limit=limit)
    return Run(result.objective if result.status == "optimal" else None, seconds)


def _each_model(models: list[MILP], policy: Policy | None, limit: float) -> list[Run | None]:
    solve(models[0], policy, node_limit=100, time_limit=1)  # Loads the kernels.
    return [_median_run(functools.partial(_ours, model, policy, limit)) for model in models]


def run_ours(models: list[MILP], policy: Policy | None, limit: float) -> tuple[list[Run | None], float]:
    return isolated(_each_model, models, policy, limit)
