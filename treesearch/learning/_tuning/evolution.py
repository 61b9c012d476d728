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

_POPULATION = 12  # The mixtures that CMA-ES tries in each generation.
_FEWEST_GENERATIONS = 6  # With time for fewer generations, the evolution is skipped, as it would get nowhere.
_WANTED_GENERATIONS = 30  # Time for more generations than this goes into more instances for each.
_MOST_GENERATIONS = 80  # The evolution ends after this many, even with time left.
_MOST_INSTANCES = 24  # The most instances that one generation is run on.
_STEP = 0.7  # The initial step size, for a mixture of length 1 in units of the rules' spreads.
_CAP_FACTOR = 8  # A search is stopped at this many times the least work that its instance last took.
_NEW_INSTANCE_FACTOR = 4  # For that cap, an instance not yet run counts as this many times the median work.
_SHIFT_SHARE = 0.25  # This share of the median work is added to all, so that trivial instances do not decide.
_EXPERIMENTS_PER_WORKER = 3  # A generation is split into about this many for each worker, to balance them.
# Each of these yields a sparser mixture, which keeps this share of the squared length of the weights.
_KEPT_SHARES = (0.98, 0.9)
# Rules are dropped in the order of their squared weight over 1 plus this times their price. So a rule that
# is as expensive as a whole branching needs about this many times the squared weight of a free one.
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
    """Run CMA-ES from `start`. Return its final mixture and sparser forms of it; none if time is short."""
    from cmaes import CMA

    affordable = (until - runner.spent) * runner.slots / (_POPULATION * training.usual_seconds)
    mean = as_vector(start.weights, rules) * spreads
    if len(rules) < 2 or affordable < _FEWEST_GENERATIONS or not mean.any():
        return []
    # Searches that all run until the deadline take the same work, so work cannot rank them.
    if runner.target.deadline is not None and not training.is_proved:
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
        points = [strategy.ask() for _ in range(_POPULATION)]
        before = runner.spent
        runs = _count(runner, names, [contestant(point) for point in points], best_work, until)
        if runs is None:
            break
        # A search that was stopped counts with twice its work.
        works = np.array([[run.work * (2 - run.finished) for run in row] for row in runs])
        best_work.update(zip(names, works.min(axis=1).tolist(), strict=True))
        losses = np.log(works + _SHIFT_SHARE * np.median(works) + 1e-9).mean(axis=0)
        strategy.tell(list(zip(points, losses.tolist(), strict=True)))
        means.append(strategy.mean / np.linalg.norm(strategy.mean))
        seconds_each = (seconds_each + (runner.spent - before) / len(names)) / 2
    if not means:
        return []
    # The mean wanders with the noise of small samples, so the last third of the generations is averaged.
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
    parts = min(math.ceil(_EXPERIMENTS_PER_WORKER * runner.slots / len(names)), len(contestants))
    size = math.ceil(len(contestants) / parts)
    usual = float(np.median(list(best_work.values()))) if best_work else math.inf
    caps = {
        name: _CAP_FACTOR * max(best_work.get(name, _NEW_INSTANCE_FACTOR * usual), usual) for name in names
    }
    experiments = [
        (name, Counting(contestants[first : first + size], caps[name]))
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
