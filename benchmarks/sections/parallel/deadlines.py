"""the best solution within 10 seconds on the competition's series, on one core and on two"""

from __future__ import annotations

import math
from pathlib import Path

from benchmarks.contests import DEADLINE, GAP, Contest, models_in
from benchmarks.harness import isolated, mean, print_header, print_row
from benchmarks.milp_peers import Trace
from domains.milp import read
from treesearch import solve

_WAYS = {"one core": 1, "two cores": 2}
_TOLERANCE = 1e-3  # Solutions within this share of each other count as equally good.


def _trace(path: Path, jobs: int) -> Trace:
    """The worker starts cold, within the deadline."""
    model = read(path)
    solve(model, time_limit=0.05)  # Imports what a solve needs.
    result = solve(model, time_limit=DEADLINE, gap=GAP, jobs=jobs, progress=False)
    found = [(each.seconds, each.objective) for each in result.incumbents if each.objective is not None]
    return Trace(result.seconds, result.stopped != "time-limit", found, result.bound, 0.0)


def run(data: Path) -> None:
    run_on([path for path in models_in(data / "series", "*/test/*") if path.parts[-3] != "grid"])


def run_on(paths: list[Path]) -> None:
    print_header("model", "two cores are behind by", *(f"primal integral: {way}" for way in _WAYS))
    behind, integrals = [], []
    for path in paths:
        traces = {way: isolated(_trace, path, jobs)[0] for way, jobs in _WAYS.items()}
        sign = -1 if read(path).maximize else 1
        contest = Contest(path.name.partition(".")[0], sign, DEADLINE, DEADLINE, traces, None)
        one, two = (math.inf if (best := contest.best([way])) is None else sign * best for way in _WAYS)
        behind.append(0.0 if one == two else (two - one) / max(min(abs(one), abs(two)), 1e-9))
        integrals.append([contest.primal_integral(way) for way in _WAYS])
        print_row(contest.name, f"{behind[-1]:.3%}", *integrals[-1])
    print_row("mean", "", *map(mean, zip(*integrals, strict=True)))
    worse, better = (sum(sign * share > _TOLERANCE for share in behind) for sign in (1, -1))
    print(
        f"\nBeyond {_TOLERANCE:.1%}, two cores are better on {better} and worse on {worse} of {len(paths)}."
    )
