"""mean nodes, train / test, against tuners that drive our `solve`, at equal wall time on two cores"""

from __future__ import annotations

import functools
import itertools
import math
import multiprocessing
import time
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.harness import LINEAR, mean, print_header, print_row
from domains import csp, milp
from domains.csp.generators import coloring
from domains.milp.generators import auction_arbitrary
from treesearch import Instance, evaluate, learn, solve

SECONDS = 20  # The wall time that each tuner gets.
CAP = 5000  # The nodes at which a search is stopped.
TRAIN = range(20)  # The seeds of the training instances.
TEST = range(20, 80)  # The seeds of the test instances.
RULES = {
    "colouring": ["deg/dom", "smallest-domain", "ddeg/dom", "wdeg/dom"],
    "auctions": [*LINEAR, "most-fractional", "product"],
}
#: Yields weights, and is sent their mean cost.
Tuner = Generator[np.ndarray, float, None]


@functools.cache
def instance(family: str, seed: int) -> Instance:
    if family == "colouring":
        return csp.CSPDomain(coloring(seed, vertices=120))
    return milp.MILPDomain(auction_arbitrary(seed, goods=40, bids=70))


def nodes(family: str, weights: dict[str, float], seed: int) -> int:
    return solve(instance(family, seed), weights=weights, node_limit=CAP).nodes


def random_search(rules: int) -> Tuner:
    rng = np.random.default_rng(0)
    while True:
        yield rng.dirichlet(np.ones(rules))


def grid(rules: int) -> Tuner:
    """Ever finer lattices over the simplex, so that it can stop at any time."""
    for steps in (2**level for level in itertools.count()):
        points = [
            p
            for p in itertools.product(range(steps + 1), repeat=rules - 1)
            if sum(p) <= steps and math.gcd(steps, *p) == 1
        ]
        for place in np.random.default_rng(0).permutation(len(points)):
            yield np.array([*points[place], steps - sum(points[place])]) / steps


def tpe(rules: int) -> Tuner:
    """On a logarithmic scale, since the rules' own scales differ."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    while True:
        trial = study.ask()
        cost = yield np.array([trial.suggest_float(str(rule), 1e-3, 1, log=True) for rule in range(rules)])
        study.tell(trial, cost)


def tune(tuner: Tuner, family: str, rules: list[str]) -> tuple[dict[str, float], int]:
    """The best weights found, and the number of trials. Its workers are warm before its time starts."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(functools.partial(nodes, family, dict.fromkeys(rules, 1.0)), [*TRAIN] * 3))
        point, trials, deadline = next(tuner), [], time.monotonic() + SECONDS
        while time.monotonic() < deadline:
            weights = dict(zip(rules, point.tolist(), strict=True))
            trials.append((mean(list(pool.map(functools.partial(nodes, family, weights), TRAIN))), weights))
            point = tuner.send(trials[-1][0])
    return min(trials, key=lambda trial: trial[0])[1], len(trials)


def costs(family: str, weights: dict[str, float]) -> str:
    sets = ([instance(family, seed) for seed in seeds] for seeds in (TRAIN, TEST))
    return " / ".join(f"{evaluate(weights, instances, cap=CAP, jobs=1).mean_cost:.2f}" for instances in sets)


def run(data: Path) -> None:
    print_header("family", "rules", "treesearch", "TPE", "random", "grid")
    for (family, offered), count in itertools.product(RULES.items(), (2, 3, 4)):
        rules = offered[:count]
        nodes(family, dict.fromkeys(rules, 1.0), TRAIN[0])  # Compiles the kernels, on a first run.
        learned = learn(
            [instance(family, seed) for seed in TRAIN], rules=rules, cap=CAP, time_limit=SECONDS, jobs=2
        )
        cells = [costs(family, learned.weights) + f" (exact in {learned.seconds:.0f} s)" * learned.exact]
        for tuner in (tpe, random_search, grid):
            weights, trials = tune(tuner(count), family, rules)
            cell = costs(family, weights)
            # A lattice point can lie on a boundary, where ties build trees that no region has.
            nudged = {
                rule: weight + 1e-7 * math.sqrt(2 + place)
                for place, (rule, weight) in enumerate(weights.items())
            }
            beside = costs(family, nudged).split()[0]
            cells.append(
                f"{cell} ({trials} trials{f'; a tie, {beside} beside it' * (beside != cell.split()[0])})"
            )
        print_row(family, count, *cells)
