"""what to branch on: a minute's tuning, and a bare solve, against the fast search on single variables"""

from __future__ import annotations

import importlib.util
import multiprocessing
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import harness
from benchmarks.harness import check_agreement, chosen, print_header, print_row
from domains.milp import MILP, read
from domains.milp._rules.catalog import DEFAULT_WEIGHTS
from domains.milp._settings import FAST
from treesearch import Policy, solve, tune

#: The default of release b8a50dd, as a policy.
SINGLE_VARIABLES = Policy(
    DEFAULT_WEIGHTS,
    settings={name: value for name, value in FAST.items() if name != "try_sums"},
    selection="plunge",
)
_TUNING_SECONDS = 60
_LIMIT_SECONDS = 10.0  # A run is stopped then, and counts with these seconds.
_TRAINING_SEEDS = range(15)
_TEST_SEEDS = range(100, 108)
_SIZE_SEEDS = range(100, 103)
#: The knapsack-like families, each with a smaller and a larger size than the one that is tuned on.
_KNAPSACK_LIKE: dict[str, tuple[dict[str, int], dict[str, int]]] = {
    "knapsack": ({"items": 50}, {"items": 200}),
    "market-split": ({"rows": 3, "retailers": 20}, {"retailers": 30}),
    "machines": ({"jobs": 12}, {"jobs": 18}),
    "rostering": ({"nurses": 7, "days": 7}, {"nurses": 10, "days": 12}),
    "assignment": ({"jobs": 20}, {"jobs": 40}),
}
_OTHERS = ("facilities", "unit-commitment", "lot-sizing", "network-design", "transport")


class Gains(NamedTuple):
    """Geometric means over instances."""

    seconds: float
    #: For each policy, how many times faster it is.
    speedups: list[float]
    #: How many runs were stopped: of the search on single variables, and of each policy.
    stopped: list[int]


def run(data: Path) -> None:
    families = chosen([*_KNAPSACK_LIKE, *_OTHERS])
    print_header(
        "family", "single variables (s)", "tuned", "bare solve", "stopped", "smaller", "larger", "learned"
    )
    speedups = {}
    with ProcessPoolExecutor(harness.jobs, multiprocessing.get_context("spawn")) as pool:
        for family, (gains, sizes, learned) in zip(
            families, pool.map(partial(_measure, data), families), strict=True
        ):
            speedups[family] = gains.speedups
            growth = [f"{'> ' * (size.stopped[0] > 0)}{size.speedups[0]:.3g}" for size in sizes] or ["", ""]
            print_row(
                family, gains.seconds, *gains.speedups, "/".join(map(str, gains.stopped)), *growth, learned
            )
    for label, group in (("knapsack-like", tuple(_KNAPSACK_LIKE)), ("the others", _OTHERS)):
        if set(group) <= set(speedups):
            means = map(statistics.geometric_mean, zip(*(speedups[family] for family in group), strict=True))
            print_row(f"geometric mean: {label}", "", *means, "", "", "", "")


def _measure(data: Path, family: str) -> tuple[Gains, list[Gains], str]:
    models = partial(_models, _generator(data), family)
    train = models(_TRAINING_SEEDS)
    for settings in ({}, {"sums": "thin"}):  # This loads the kernels.
        solve(train[0], settings=settings, time_limit=0.5, progress=False)
    tuned = tune(train, time_limit=_TUNING_SECONDS, jobs=1, progress=False)
    recipes = [*tuned.settings.get("sums", ()), *tuned.settings.get("priorities", ())]
    other = (
        "HiGHS"
        if tuned.settings["engine"] == "highs"
        else "no recipe"
        if tuned.verdict == "use"
        else "the default"
    )
    sizes = [_gains(models(_SIZE_SEEDS, **size), [tuned.policy]) for size in _KNAPSACK_LIKE.get(family, ())]
    return _gains(models(_TEST_SEEDS), [tuned.policy, None]), sizes, "; ".join(recipes) or other


def _generator(data: Path) -> Any:
    path = data / "structured" / "generate.py"
    spec = importlib.util.spec_from_file_location("generate", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise SystemExit(f"{path} is absent; pass --data")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _models(generator: Any, family: str, seeds: range, **sizes: int) -> list[MILP]:
    with tempfile.TemporaryDirectory() as folder:
        return [read(generator.write(family, seed, folder, **sizes)) for seed in seeds]


def _gains(models: list[MILP], policies: list[Policy | None]) -> Gains:
    ways = [SINGLE_VARIABLES, *policies]
    seconds, stopped = [list[float]() for _ in ways], [0] * len(ways)
    for model in models:
        optima = []
        for place, policy in enumerate(ways):
            started = time.process_time()
            result = solve(model, policy, time_limit=_LIMIT_SECONDS, progress=False)
            seconds[place].append(time.process_time() - started)
            stopped[place] += result.status == "limit"
            optima.append(result.objective if result.status == "optimal" else None)
        check_agreement(model, *optima)
    usual, *others = map(statistics.geometric_mean, seconds)
    return Gains(usual, [usual / other for other in others], stopped)
