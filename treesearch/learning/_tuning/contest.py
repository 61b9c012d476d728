"""The call `compare`."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from treesearch._base.interrupts import carrying, plain_interrupts
from treesearch._engine.domain import Domain, Instance, Memento
from treesearch._engine.rules import AGAINST, Rule, RuleLike, Rules, name_rules, resolve_rules
from treesearch._errors import InputError, TreeSearchWarning
from treesearch._input.instances import as_policy, check_alike, load, load_all
from treesearch._input.policy import Policy
from treesearch.learning._compared import Compared, Totals
from treesearch.learning._judging.comparing import comparison_of, is_faster, typical_run
from treesearch.learning._judging.runner import contradicts
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._running.experiments import Conditions, Contestant, Timing
from treesearch.learning._running.session import make_study, open_session
from treesearch.learning._running.target import Measurement, Target
from treesearch.learning._tuning.api import (
    check_time_limit,
    checked_target,
    compile_ahead,
    default_contestant,
    without_new_candidates,
)

_DEFAULT = "default"
_ENOUGH_SECONDS = 2.0  # Short runs are noisy, so they are repeated until the fastest way has had this long,
_MOST_ROUNDS = 3  # but each at most this often.
_INSTANCES_PER_WORKER = 2  # In one batch of runs.
_NO_END_SECONDS = 1e9

#: By label, and then by instance.
Runs = dict[str, dict[str, list[Measurement]]]


class _Way(NamedTuple):
    contestant: Contestant
    rules: Mapping[str, RuleLike]
    experience: tuple[Memento, ...] = ()


def compare(
    ways: Any,
    instances: Any,
    *,
    gap: float | None = None,
    deadline: float | None = None,
    time_limit: float = 60,
    rules: Rules = (),
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Compared:
    """Solve each instance in several ways, and compare each way with the first, in seconds and in nodes.

    Args:
        ways: A list of ways, or a mapping from labels to them. A way is `"default"`, a policy or its file, a
            rule or its name, weights by name, or another solver by the name of its engine. Rules and
            weights all get the same fast settings. One way alone is compared with the default.
        instances: Domains, models, files or folders; in an iterable, or in a mapping by name.
        gap: Compare the time to prove this gap, in place of the optimum.
        deadline: Compare the best solutions within these seconds an instance.
        time_limit: Stop each run after these seconds.
        rules: Your own rules, if weights or a policy name any.
        settings: The domain's options, for all ways alike.

    The other options are those of `learn`. Ctrl-C is raised, with the runs so far as its `result`.
    """
    check_time_limit(time_limit, "compare")
    loaded, fixed = load_all(instances, settings), dict(settings or {})
    first = check_alike(loaded)
    target = checked_target(gap, deadline, first)
    chosen = {label: _way(given, first, fixed, name_rules(rules)) for label, given in _labelled(ways).items()}
    study = make_study(loaded, _all_rules(chosen.values()) or None, None, "work", None)
    for way in chosen.values():
        compile_ahead(first, study, None, way.contestant)
    runs: Runs = {label: {name: [] for name in loaded} for label in chosen}
    try:
        with open_session(
            loaded, study, jobs=jobs, scheduler=scheduler, checkpoint=None, cache_mb=0, progress=progress
        ) as dispatcher, plain_interrupts():  # fmt: skip
            _time(dispatcher, chosen, target, target.deadline or time_limit, runs)
    except KeyboardInterrupt as interrupt:
        carrying(interrupt, _result(runs, target))
        raise
    result = _result(runs, target)
    for note in result.notes:
        warnings.warn(note, TreeSearchWarning, stacklevel=2)
    return result


def _labelled(ways: Any) -> dict[str, Any]:
    is_weights = isinstance(ways, Mapping) and all(isinstance(v, int | float) for v in ways.values())
    if isinstance(ways, Mapping) and not is_weights:
        labelled = {str(label): way for label, way in ways.items()}
    else:
        labelled = {}
        for number, way in enumerate(ways if isinstance(ways, list | tuple) else [ways], 1):
            label = _label(way) or f"policy {number}"
            labelled[f"{label} ({number})" if label in labelled else label] = way
    if len(labelled) == 1 and _DEFAULT not in labelled:
        labelled = {_DEFAULT: _DEFAULT, **labelled}
    if len(labelled) < 2:
        raise InputError("compare needs a policy, a rule or a solver to compare with the default")
    return labelled


def _label(way: Any) -> str | None:
    if way is None:
        return _DEFAULT
    if isinstance(way, str | os.PathLike):
        return os.fspath(way)
    if isinstance(way, Mapping):
        return ",".join(
            f"{name}={weight}" for name, weight in zip(name_rules(list(way)), way.values(), strict=True)
        )
    return next(iter(name_rules([way]))) if callable(way) or isinstance(way, Rule) else None


def _way(given: Any, instance: Instance, fixed: Mapping[str, Any], own: Mapping[str, RuleLike]) -> _Way:
    default = default_contestant(instance, fixed, [*instance.rules(), *own])
    if given is None or given == _DEFAULT:
        return _Way(default, {})
    is_rule = isinstance(given, str) and given.removeprefix(AGAINST) in {*instance.rules(), *own}
    if is_rule or callable(given) or isinstance(given, Rule):
        given = {given: 1.0}
    if isinstance(given, Mapping):
        named = name_rules(list(given))
        policy = Policy(dict(zip(named, given.values(), strict=True)), rules=named | dict(own))
        resolve_rules(instance, list(policy.weights), policy.rules)
        # Not every rule knows the candidates that a run may add, so none gets them.
        settings = without_new_candidates(default, instance.tuning()).settings
        return _Way(Contestant(policy.weights, settings, default.selection), policy.rules)
    if isinstance(given, str) and given.isidentifier() and not os.path.exists(given):
        return _Way(_other_solver(given, instance, default), {})
    return _policy_way(as_policy(given), instance, fixed, own)


def _policy_way(
    policy: Policy | None, instance: Instance, fixed: Mapping[str, Any], own: Mapping[str, RuleLike]
) -> _Way:
    assert policy is not None
    under_policy = load(instance, fixed, policy)
    resolve_rules(under_policy, list(policy.weights), policy.rules | dict(own))
    settings = {k: v for k, v in policy.settings.items() if k not in fixed and k not in instance.question}
    selection = policy.selection if isinstance(under_policy, Domain) else None
    contestant = Contestant(policy.weights, settings, selection, bool(policy.experience))  # type: ignore[arg-type]
    return _Way(contestant, policy.rules | dict(own), tuple(policy.experience))


def _other_solver(name: str, instance: Instance, default: Contestant) -> Contestant:
    try:
        other = instance.configure(engine=name.lower())
    except InputError as error:
        raise InputError(f"'{name}' is no file, no rule and no solver: {error}") from None
    return default if isinstance(other, Domain) else Contestant(default.weights, {"engine": name.lower()})


def _all_rules(ways: Iterable[_Way]) -> dict[str, RuleLike]:
    rules: dict[str, RuleLike] = {}
    for name, rule in (pair for way in ways for pair in way.rules.items() if not isinstance(pair[1], str)):
        if rules.setdefault(name, rule) is not rule:
            raise InputError(f"two different rules are called '{name}'; give one of them another name")
    return rules


def _time(dispatcher: Dispatcher, ways: Mapping[str, _Way], target: Target, cap: float, runs: Runs) -> None:
    dispatcher.progress.describe("Comparing")
    names, labels = list(next(iter(runs.values()))), list(ways)
    for _ in range(_MOST_ROUNDS):
        # The ways take turns on each instance, so that a change in the machine's speed hits them all.
        waiting = names
        while waiting:
            batch = _INSTANCES_PER_WORKER * dispatcher.slots()
            pairs, waiting = [(name, label) for name in waiting[:batch] for label in labels], waiting[batch:]
            experiments = [
                (name, Timing([ways[label].contestant], cap), Conditions(target, ways[label].experience))
                for name, label in pairs
            ]
            answers = dispatcher.run_experiments(experiments, time.monotonic() + _NO_END_SECONDS)
            for (name, label), answer in zip(pairs, answers, strict=True):
                runs[label][name] += answer or ()
        labels.reverse()
        totals = [
            math.fsum(run.seconds for of in by_name.values() for run in of) for by_name in runs.values()
        ]
        if min(totals) >= _ENOUGH_SECONDS or max(totals) >= _MOST_ROUNDS * _ENOUGH_SECONDS:
            return


def _result(runs: Runs, target: Target) -> Compared:
    baseline, *others = runs
    names = [name for name in runs[baseline] if all(by_name[name] for by_name in runs.values())]
    typical = {label: {name: typical_run(runs[label][name]) for name in names} for label in runs}
    against, ahead = {}, {}
    for label in others:
        pairs = {name: (runs[label][name], runs[baseline][name]) for name in names}
        if comparison := comparison_of(pairs, target):
            turned = comparison_of({name: pair[::-1] for name, pair in pairs.items()}, target)
            against[label] = comparison
            ahead[label] = label if is_faster(comparison) else baseline if is_faster(turned) else None
    notes = [
        f"The answers disagree on {name}: {a.status} {a.objective} with {first}, "
        f"but {b.status} {b.objective} with {second}. One of them is wrong."
        for name in names
        for first in runs
        for second in runs
        if (a := typical[first][name]).is_proved and contradicts(b := typical[second][name], a)
    ]
    totals = {
        label: Totals(
            seconds={name: run.seconds for name, run in by_name.items()},
            nodes={name: run.nodes for name, run in by_name.items()},
            objectives={name: run.objective for name, run in by_name.items()},
            stopped=tuple(name for name, run in by_name.items() if not run.finished),
        )
        for label, by_name in typical.items()
    }
    return Compared(
        baseline=baseline,
        ways=totals,
        against_baseline=against,
        ahead=ahead,
        notes=tuple(notes[:1]),
        **target._asdict(),
    )
