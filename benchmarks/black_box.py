"""Optuna driving our `solve` on two cores, over the rules and settings that `tune` gets."""

from __future__ import annotations

import math
import multiprocessing
import time
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Any

from domains.csp import CSP, CSPDomain
from domains.milp import MILPDomain
from treesearch import Policy, solve

WORKERS = 2  # As many as `tune` has on the two cores.
_WANTED_TRIALS = (
    100  # All trials run on the same first instances: as many as leave time for this many trials,
)
_FEWEST_INSTANCES = 3  # but at least this many instances,
_MOST_INSTANCES = 20  # and at most this many.
_CAP_FACTOR = 2.0  # A trial is pruned once it has taken this many times the best trial's seconds.
_models: list[Any] = []


def _start_worker(models: list[Any], default: Policy) -> None:
    _models[:] = models
    solve(models[0], default, node_limit=50, time_limit=1)


def _seconds(policy: Policy, count: int, allowed: float) -> float:
    """The CPU seconds for the first `count` models. For a pruned trial, they are extrapolated."""
    started = time.process_time()
    for done, model in enumerate(_models[:count], 1):
        if solve(model, policy, time_limit=max(allowed - time.process_time() + started, 0)).status == "limit":
            return (time.process_time() - started) * count / (done - 0.5)
    return time.process_time() - started


def optuna_policy(models: list[Any], seconds: float) -> tuple[Policy, int, Policy]:
    """Its best policy and number of trials; and the default, which is its first trial.

    Starting its workers is not counted against it.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    domain = CSPDomain(models[0]) if isinstance(models[0], CSP) else MILPDomain(models[0])
    tuning, settings, weights = domain.tuning(), dict(domain.default_settings()), domain.default_weights()
    default = Policy(weights, settings=settings, selection=domain.default_selection())
    choices = {name: [settings.get(name), *values] for name, values in tuning.settings.items()}
    selections = [default.selection, *tuning.selections]

    def suggest(trial: Any) -> Policy:
        signed = {
            rule: trial.suggest_float(rule, -1, 1)
            for rule in tuning.rules
            if trial.suggest_categorical(f"use {rule}", [0, 1])
        }
        picked = {
            name: values[trial.suggest_categorical(name, range(len(values)))]
            for name, values in choices.items()
        }
        return Policy(
            {"-" * (weight < 0) + rule: abs(weight) for rule, weight in signed.items() if weight} or weights,
            settings=settings | {name: value for name, value in picked.items() if value is not None},
            selection=selections[trial.suggest_categorical("selection", range(len(selections)))],
        )

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, constant_liar=True))
    first = {rule: weights.get(rule, 0.0) - weights.get(f"-{rule}", 0.0) for rule in tuning.rules}
    study.enqueue_trial(
        {f"use {rule}": int(bool(weight)) for rule, weight in first.items()}
        | first
        | dict.fromkeys([*choices, "selection"], 0)
    )
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(WORKERS, context, _start_worker, (models, default)) as pool:
        wait([pool.submit(time.sleep, 0.5) for _ in range(WORKERS)])
        deadline = time.monotonic() + seconds
        usual = pool.submit(_seconds, default, _FEWEST_INSTANCES, seconds / 10).result() / _FEWEST_INSTANCES
        affordable = round(seconds * WORKERS / _WANTED_TRIALS / usual)
        count = min(max(affordable, _FEWEST_INSTANCES), _MOST_INSTANCES, len(models))
        best, least, trials = default, math.inf, 0
        running: dict[Future[float], tuple[Any, Policy]] = {}
        while time.monotonic() < deadline or running:
            while len(running) < WORKERS and time.monotonic() < deadline:
                policy = suggest(trial := study.ask())
                allowed = min(_CAP_FACTOR * least, seconds / 4)
                running[pool.submit(_seconds, policy, count, allowed)] = trial, policy
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                trial, policy = running.pop(future)
                trials += 1
                study.tell(trial, math.log(future.result()))
                if future.result() < least:
                    best, least = policy, future.result()
    return best, trials, default
