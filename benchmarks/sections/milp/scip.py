"""SCIP's own rule against our tuned mixture inside it, with cuts at the root only and no restarts"""

from __future__ import annotations

from pathlib import Path

from benchmarks.families import TUNING_SECONDS
from benchmarks.harness import check_agreement, mean, print_header, print_row, timed
from domains.milp import MILP, generators, scip
from domains.milp.scip._search import build
from treesearch import Policy, tune

LIMIT = 40.0  # A run is stopped after these seconds, and counts with them.
PARAMETERS = {"separating/maxrounds": 0, "presolving/maxrestarts": 0, "limits/time": LIMIT}


def measure(model: MILP, policy: Policy | None) -> tuple[float | None, float, float]:
    """The optimum if it was proved, the nodes and the seconds."""
    solver, _ = build(model, PARAMETERS)
    if policy is not None:
        scip.attach(solver, policy)
    seconds = timed(solver.optimize)[1]
    return solver.getObjVal() if solver.getStatus() == "optimal" else None, solver.getNTotalNodes(), seconds


def run(data: Path) -> None:
    print_header("family", "files", "branching", "mean nodes", "mean seconds", "stopped", "times ours")
    families = {
        "set cover 500 x 1,000": ([generators.set_cover(seed) for seed in range(28)]),
        "auctions 100 x 500": (
            [generators.auction_arbitrary(seed, goods=100, bids=500) for seed in range(23)]
        ),
    }
    for family, models in families.items():
        # Our own search solves these many times faster, and so has the time to tune on them.
        policy = tune(models[:20], time_limit=TUNING_SECONDS, settings={"engine": "native"}).policy
        runs = {
            label: [measure(model, p) for model in models[20:]]
            for label, p in (("ours", policy), ("SCIP's", None))
        }
        for model, *pair in zip(models[20:], *runs.values(), strict=True):
            check_agreement(model, *(optimum for optimum, _, _ in pair))
        for label, of_rule in runs.items():
            nodes, seconds = (mean([run[place] or 0.0 for run in of_rule]) for place in (1, 2))
            stopped, ours = sum(run[0] is None for run in of_rule), mean([run[2] for run in runs["ours"]])
            print_row(family, len(of_rule), label, nodes, seconds, stopped, seconds / ours)
