"""every MILP family, tuned, against other solvers on the same test files; and MIPLIB by a bare solve"""

from __future__ import annotations

import math
from pathlib import Path
from statistics import geometric_mean

from benchmarks.families import MILP_FAMILIES, instances, tuned
from benchmarks.harness import check_agreement, chosen, files, mean, print_header, print_row
from benchmarks.milp_peers import ALL_SOLVERS, OPEN_SOLVERS, Run, run_ours, run_peer
from domains.milp import MILP, read
from treesearch import Policy

LIMIT = 10.0  # A run is stopped after these seconds, and counts with them.
#: Once a peer has used this many seconds on a family, it is compared on the files that it has had.
ALLOWANCE = 35.0
GROUPS = {
    "large trees": ("knapsack", "orlib/mknap", "job-shop"),
    "packing and covering": ("arbitrary", "orlib/scp", "set-cover", "capacitated-facilities"),
    "in need of cuts": ("assignment", "orlib/gap", "lot-sizing", "fixed-charge"),
}
# Without presolve and cuts, SCIP is the fastest open solver on some of these, and finishes few of the others.
_STRIPPED_RUNS_ON = (*GROUPS["packing and covering"], "regions", "knapsack", "orlib/mknap")


def contest(
    name: str, models: list[MILP], policy: Policy | None, allowance: float
) -> dict[str, tuple[list[Run | None], float]]:
    """Each solver's runs and peak memory. A run is None where its licence or its allowance does not reach."""
    results = {"treesearch": run_ours(models, policy, LIMIT)}
    for solver in ALL_SOLVERS:
        if solver != "stripped SCIP" or name in _STRIPPED_RUNS_ON:
            results[solver] = run_peer(solver, models, LIMIT, allowance)
    for number, runs in enumerate(zip(*(runs for runs, _ in results.values()), strict=True)):
        check_agreement(f"{name} {number}", *(run.optimum for run in runs if run))
    return results


def _seconds(run: Run) -> float:
    return LIMIT if run.optimum is None else min(run.seconds, LIMIT)


def _lead(ours: list[Run | None], theirs: list[Run | None]) -> float | None:
    """Their total over ours, on the files that both can take."""
    pairs = [(_seconds(a), _seconds(b)) for a, b in zip(ours, theirs, strict=True) if a and b]
    return math.fsum(b for _, b in pairs) / math.fsum(a for a, _ in pairs) if pairs else None


def _cell(runs: list[Run | None], peak: float) -> str:
    made = [run for run in runs if run]
    if not made:
        return "-"
    stopped = sum(run.optimum is None for run in made)
    remarks = [f"{stopped} stopped"] * bool(stopped)
    remarks += [f"{len(made)} of {len(runs)} files"] * (len(made) < len(runs))
    return f"{mean([_seconds(run) for run in made]):.3g} ({', '.join([*remarks, f'{peak:.0f} MB'])})"


def run(data: Path) -> None:
    solvers, leads = ["treesearch", *ALL_SOLVERS], {}
    print_header("family", "files", *solvers, "lead on the faster open solver", "lead on CPLEX")
    for family in chosen(MILP_FAMILIES):
        models = instances(data, family)[1]
        results = contest(family, models, tuned(data, family).policy, ALLOWANCE)
        lead = {solver: _lead(results["treesearch"][0], runs) for solver, (runs, _) in results.items()}
        leads[family] = (
            min(lead[solver] or math.inf for solver in OPEN_SOLVERS if solver in lead),
            lead.get("CPLEX"),
        )
        cells = [_cell(*results[solver]) if solver in results else "-" for solver in solvers]
        print_row(family, len(models), *cells, *(figure or "-" for figure in leads[family]))
    print()
    print_header("group", "lead on the faster open solver", "lead on CPLEX")
    for group, families in GROUPS.items():
        if set(families) <= set(leads):
            known = [[figure for f in families if (figure := leads[f][side])] for side in (0, 1)]
            print_row(f"{group}: {', '.join(families)}", *(geometric_mean(of) if of else "-" for of in known))
    if chosen(["mps"]):
        print()
        _miplib(data)


def _miplib(data: Path) -> None:
    paths = files(data, "mps")
    results = contest("mps", [read(path) for path in paths], None, math.inf)
    print_header("model", *results)
    for path, *runs in zip(paths, *(runs for runs, _ in results.values()), strict=True):
        print_row(
            path.stem,
            *("-" if not run else f"over {LIMIT:g}" if run.optimum is None else run.seconds for run in runs),
        )
    ours = results["treesearch"][0]
    ratios = (
        [_seconds(theirs) / _seconds(our) for our, theirs in zip(ours, runs, strict=True) if our and theirs]
        for runs, _ in results.values()
    )
    print_row("times ours, geometric mean", *map(geometric_mean, ratios))
    print_row("peak MB", *(peak for _, peak in results.values()))
