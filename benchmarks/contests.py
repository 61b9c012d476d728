"""A bare solve against HiGHS and SCIP on hard files: solutions at a deadline, and time to a gap."""

from __future__ import annotations

import csv
import math
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks import harness
from benchmarks.harness import mean, print_header, print_row
from benchmarks.milp_peers import Trace, trace
from domains.milp import read, write

SOLVERS = ("treesearch", "HiGHS", "SCIP")
#: A solver's name that is this and then a file's name stands for treesearch with that policy.
POLICY = "policy "
DEADLINE = 10.0  # By default, runs stop and solutions are compared after these seconds.
GAP = 1e-4  # By default, solvers stop at this relative gap, which is HiGHS's own default.
SHIFT = 0.1  # These seconds are added to both sides of a ratio, so that trivial files do not decide.
_GRACE = 0.5  # A solution still counts if it comes within these seconds after the deadline.


class Contest(NamedTuple):
    """The runs of all solvers on one file."""

    name: str
    #: 1 for a minimisation, or else -1.
    sign: int
    limit: float
    #: When solutions are compared.
    deadline: float
    #: Ours comes first.
    traces: dict[str, Trace]
    published: float | None

    def seconds(self, solver: str) -> float:
        made = self.traces[solver]
        return min(made.seconds, self.limit) if made.solved else self.limit

    def best(self, solvers: Iterable[str]) -> float | None:
        values = [self.traces[solver].objective_at(self.deadline + _GRACE) for solver in solvers]
        return min(
            (value for value in values if value is not None),
            key=lambda value: self.sign * value,
            default=None,
        )

    def behind(self) -> float:
        """By what share our solution at the deadline is worse than the best peer's."""
        ours = self.best(list(self.traces)[:1])
        theirs = self.best(name for name in SOLVERS[1:] if name in self.traces)
        if theirs is None or ours is None:
            return 0.0 if theirs is None else math.inf
        return self.sign * (ours - theirs) / max(abs(theirs), 1e-9)

    def primal_integral(self, solver: str) -> float:
        """Berthold's: the relative distance from the best known objective, at most 1, summed over time."""
        best = self.best(self.traces) if self.published is None else self.published
        total, since, distance = 0.0, 0.0, 1.0
        for seconds, value in self.traces[solver].found if best is not None else ():
            if seconds <= self.deadline and best is not None:
                total, since = total + distance * (seconds - since), seconds
                distance = min(abs(value - best) / max(abs(value), abs(best), 1e-9), 1.0)
        return total + distance * (self.deadline - since)


def run_contest(path: Path, gap: float, limit: float, solvers: Sequence[str], deadline: float) -> Contest:
    model = read(path)
    with tempfile.TemporaryDirectory() as folder:
        write(model, plain := Path(folder, "model.mps"))
        traces = {
            solver: trace("treesearch", plain, limit, gap, solver.removeprefix(POLICY))
            if solver.startswith(POLICY)
            else trace(solver, plain, limit, gap)
            for solver in solvers
        }
    contest = Contest(
        path.name.partition(".mps")[0], -1 if model.maximize else 1, limit, deadline, traces, _published(path)
    )
    _check(contest)
    return contest


def _published(path: Path) -> float | None:
    if not (answers := path.with_name("answers.tsv")).exists():
        return None
    with answers.open() as stream:
        rows = csv.DictReader(stream, delimiter="\t")
        return next((float(row["answer"]) for row in rows if row["file"] == path.name), None)


def _check(contest: Contest) -> None:
    """Our bound must not pass anyone's solution, nor our solution a published optimum."""
    ours, sign, published = contest.traces["treesearch"], contest.sign, contest.published
    known = [made.found[-1][1] for made in contest.traces.values() if made.found] + [published]
    pairs = [(ours.bound, value) for value in known] + [(published, ours.objective_at(math.inf))]
    for low, high in pairs:
        if low is not None and high is not None and sign * (low - high) > 1e-6 * (1 + abs(high)):
            print(f"DISAGREEMENT on {contest.name}: {low} is past {high}", flush=True)


def run_contests(
    paths: Sequence[Path],
    gap: float = GAP,
    limit: float = DEADLINE,
    solvers: Sequence[str] = SOLVERS,
    deadline: float = DEADLINE,
) -> list[Contest]:
    """Print a row for each file, and then the sums."""
    print_header(
        "model",
        *(f"{solver}: {what}" for what in ("seconds", f"objective at {deadline:g} s") for solver in solvers),
        "MB",
    )
    contests = []
    with ThreadPoolExecutor(harness.jobs) as pool:
        for contest in pool.map(lambda path: run_contest(path, gap, limit, solvers, deadline), paths):
            contests.append(contest)
            seconds = [made.seconds if made.solved else "-" for made in contest.traces.values()]
            values = [contest.best([solver]) for solver in solvers]
            peaks = " / ".join(f"{made.megabytes:.0f}" for made in contest.traces.values())
            print_row(
                contest.name,
                *seconds,
                *("none" if value is None else f"{value:.8g}" for value in values),
                peaks,
            )
    print()
    _sum_up(contests, solvers, gap)
    return contests


def _sum_up(contests: Sequence[Contest], solvers: Sequence[str], gap: float) -> None:
    print_header(f"{len(contests)} files", *solvers)
    print_row(f"solved to {gap:g}", *(sum(c.traces[solver].solved for c in contests) for solver in solvers))
    print_row(
        f"with a solution at {contests[0].deadline:g} s",
        *(sum(c.best([solver]) is not None for c in contests) for solver in solvers),
    )
    print_row(
        "mean primal integral", *(mean([c.primal_integral(solver) for c in contests]) for solver in solvers)
    )
    for label, chosen in (
        ("all", contests),
        ("solved by any", [c for c in contests if any(t.solved for t in c.traces.values())]),
    ):
        if chosen:
            ratios = (
                [(c.seconds(solver) + SHIFT) / (c.seconds(solvers[0]) + SHIFT) for c in chosen]
                for solver in solvers
            )
            print_row(f"seconds over ours, shifted geometric mean: {label}", *map(geometric_mean, ratios))
    missed = [c.name for c in contests if c.traces["HiGHS"].solved and not c.traces[solvers[0]].solved]
    behind = [f"{c.name} ({c.behind():.2%})" for c in contests if c.behind() > max(1e-3, gap)]
    print(f"\nSolved by HiGHS and not by us: {', '.join(missed) or 'none'}.")
    print(
        f"Behind the better peer at that time by over {max(1e-3, gap):.1%}: {', '.join(behind) or 'none'}.\n",
        flush=True,
    )


def models_in(folder: Path, pattern: str = "*") -> list[Path]:
    paths = sorted(
        path for path in folder.glob(pattern) if {".mps", ".lp"} & set(map(str.lower, path.suffixes))
    )
    if not paths:
        raise SystemExit(f"{folder} has no MPS or LP files; see --data and --folder")
    return [path for path in paths if harness.only is None or any(name in str(path) for name in harness.only)]
