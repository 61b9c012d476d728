"""Improving a mixture on the work of whole searches, by an evolution strategy."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from treesearch.learning._judging.runner import Runner
from treesearch.learning._running.experiments import Contestant, Counting
from treesearch.learning._running.target import Measurement
from treesearch.learning._tuning.mixtures import as_vector, as_weights
from treesearch.learning._tuning.racing import TrainingSet

_POPULATION = 12
# With fewer generations than the first it gets nowhere. Time for more than the second goes into instances.
_FEWEST_GENERATIONS, _WANTED_GENERATIONS = 6, 30
_MOST_GENERATIONS, _MOST_INSTANCES = 80, 24
# The first steps' length, for a mixture of length 1 in units of the rules' spreads.
_STEP = 0.7
# A search is stopped at this many times the best work on its instance in the generation before.
_PATIENCE = 8
# Sparser mixtures keep the rules that carry these shares of the squared length, for their price.
_KEPT_SHARES = (0.98, 0.9)
# A rule as dear as a whole branching must carry this many times what a free one does.
_PRICE_WEIGHT = 10


def evolve(
    runner: Runner,
    training: TrainingSet,
    start: Contestant,
    rules: Sequence[str],
    spreads: np.ndarray,
    prices: np.ndarray,
    until: float,
) -> list[Contestant]:
    """Where the strategy has got to, and sparser forms of that; nothing if time is too short."""
    from cmaes import CMA

    affordable = (until - runner.spent) * runner.slots / (_POPULATION * training.usual_seconds)
    mean = as_vector(start.weights, rules) * spreads
    if len(rules) < 2 or affordable < _FEWEST_GENERATIONS or not mean.any():
        return []
    if (
        runner.target.deadline is not None and not training.is_proved
    ):  # Every search then takes the same work.
        return []

    def contestant(point: np.ndarray) -> Contestant:
        return attrs.evolve(start, weights=as_weights(point / spreads, rules))

    strategy = CMA(
        mean / np.linalg.norm(mean), _STEP / math.sqrt(len(rules)), seed=0, population_size=_POPULATION
    )
    means: list[np.ndarray] = []
    best_work: dict[str, float] = {}
    seconds_each = _POPULATION * training.usual_seconds / runner.slots
    while (
        len(means) < _MOST_GENERATIONS and runner.spent + seconds_each < until and not strategy.should_stop()
    ):
        generations = max(_WANTED_GENERATIONS - len(means), _FEWEST_GENERATIONS)
        count = int((until - runner.spent) / generations / seconds_each)
        names = training.next_names(min(max(count, 1), len(training.names), _MOST_INSTANCES))
        points, before = [strategy.ask() for _ in range(_POPULATION)], runner.spent
        runs = _count(runner, names, [contestant(point) for point in points], best_work, until)
        if runs is None:
            break
        works = np.array([[run.work * (2 - run.finished) for run in row] for row in runs])
        best_work.update(zip(names, works.min(axis=1).tolist(), strict=True))
        strategy.tell(
            list(zip(points, np.log(works + np.median(works) / 4 + 1e-9).mean(axis=0).tolist(), strict=True))
        )
        means.append(strategy.mean / np.linalg.norm(strategy.mean))
        seconds_each = (seconds_each + (runner.spent - before) / len(names)) / 2
    if not means:
        return []
    # The mean wanders with the noise of small samples, and averaging takes that out.
    settled = np.mean(means[-max(len(means) // 3, 1) :], axis=0)
    return [
        contestant(point)
        for point in (settled, *(_sparser(settled, prices, share) for share in _KEPT_SHARES))
    ]


def _count(
    runner: Runner,
    names: Sequence[str],
    contestants: Sequence[Contestant],
    best_work: dict[str, float],
    until: float,
) -> list[list[Measurement]] | None:
    """The runs by instance and contestant; None if time ran out."""
    size = math.ceil(len(contestants) / min(math.ceil(3 * runner.slots / len(names)), len(contestants)))
    usual = float(np.median(list(best_work.values()))) if best_work else math.inf
    experiments = [
        (
            name,
            Counting(
                contestants[first : first + size], _PATIENCE * max(best_work.get(name, 4 * usual), usual)
            ),
        )
        for name in names
        for first in range(0, len(contestants), size)
    ]
    runs = [
        run for of_experiment in runner.run(experiments, until) for run in of_experiment if run is not None
    ]
    if len(runs) < len(names) * len(contestants):
        return None
    return [runs[first : first + len(contestants)] for first in range(0, len(runs), len(contestants))]


def _sparser(point: np.ndarray, prices: np.ndarray, share: float) -> np.ndarray:
    order = np.argsort(point**2 / (1 + _PRICE_WEIGHT * prices), kind="stable")
    dropped = order[np.cumsum(point[order] ** 2) <= (1 - share) * point @ point]
    return np.where(np.isin(np.arange(len(point)), dropped), 0.0, point)
