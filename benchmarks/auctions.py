"""solving the test auctions to zero gap, with a policy learned on the training ones"""

from __future__ import annotations

from pathlib import Path

from benchmarks.harness import check_agreement, files, mean, print_header, print_row
from benchmarks.milp_peers import ALL_SOLVERS, run_ours, run_peer
from domains.milp import read
from treesearch import learn

RULES = ["reliability", "most-fractional"]
LEARNING_SECONDS = 45
LIMIT = 300.0
#: The slowest solvers get only the first files, and are compared with our time on those.
FILES = {"HiGHS": 6, "SCIP": 6}


def run(data: Path) -> None:
    print_header("family", "solver", "files", "mean seconds", "times ours", "peak MB")
    for family in ("arbitrary", "regions"):
        train = files(data, f"auctions/{family}/train")
        learned = learn(
            train, rules=RULES, cost="work", settings={"tighten": "all"}, time_limit=LEARNING_SECONDS
        )
        models = [read(path) for path in files(data, f"auctions/{family}/test")]
        ours, peak = run_ours(models, learned.policy, LIMIT)
        weights = ", ".join(f"{name} {weight:.3g}" for name, weight in learned.weights.items())
        print_row(
            family, f"treesearch ({weights})", len(models), mean([run.seconds for run in ours]), 1, peak
        )
        for name, peer in ALL_SOLVERS.items():
            theirs, peak = run_peer(peer, models[: FILES.get(name)], LIMIT)
            for model, our_run, their_run in zip(models, ours, theirs, strict=False):
                check_agreement(model, our_run.optimum, their_run.optimum)
            their_mean = mean([run.seconds for run in theirs])
            our_mean = mean([run.seconds for run in ours[: len(theirs)]])
            print_row(family, name, len(theirs), their_mean, their_mean / our_mean, peak)
