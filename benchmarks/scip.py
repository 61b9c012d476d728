"""SCIP's nodes and seconds on unseen instances, with and without our policies"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.harness import LINEAR, check_agreement, mean, print_header, print_row, timed
from domains.milp import MILP, generators, scip
from domains.milp.scip._search import build
from treesearch import learn, solve

LEARNING_SECONDS = 30


def measure(models: list[MILP], set_up: Callable[[Any], None]) -> tuple[float, float]:
    nodes, seconds = [], []
    for model in models:
        solver, _ = build(model, {})
        set_up(solver)
        seconds.append(timed(solver.optimize)[1])
        nodes.append(solver.getNTotalNodes())
        check_agreement(model, solver.getObjVal(), solve(model).objective)
    return mean(nodes), mean(seconds)


def compare(family: str, train: list[MILP], test: list[MILP]) -> None:
    native = learn(train, rules=LINEAR, time_limit=LEARNING_SECONDS)
    on_scip = learn(train, rules=LINEAR, settings={"engine": "scip"}, time_limit=LEARNING_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        exported = str(Path(folder, "policy.set"))
        scip.export(on_scip.policy, exported)
        set_ups: dict[str, Callable[[Any], None]] = {
            "default SCIP": lambda solver: None,
            f"learned natively ({native.weights['min-gain']:.2f})": lambda solver: scip.attach(
                solver, native.policy
            ),
            f"learned on SCIP ({on_scip.weights['min-gain']:.2f}{', not exact' * (not on_scip.exact)})": (
                lambda solver: scip.attach(solver, on_scip.policy)
            ),
            "that policy, exported": lambda solver: solver.readParams(exported),
        }
        for name, set_up in set_ups.items():
            print_row(family, name, *measure(test, set_up))


def run(data: Path) -> None:
    print_header("family", "branching (weight of min-gain)", "mean nodes", "mean seconds")
    auctions = [generators.auction_arbitrary(seed, goods=60, bids=110) for seed in range(14)]
    separators = [generators.linear_separator(seed, points=45, flips=9) for seed in range(14)]
    compare("auctions, 60 goods", auctions[:4], auctions[4:])
    compare("separators, 45 points", separators[:4], separators[4:])
