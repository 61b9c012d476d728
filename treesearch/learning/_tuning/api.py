"""The call `tune`."""

from __future__ import annotations

import contextlib
import numbers
import os
import random
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from treesearch._base.compiled import compile_seconds
from treesearch._base.interrupts import plain_interrupts
from treesearch._engine.domain import Instance, Tuning
from treesearch._engine.rules import Rules
from treesearch._errors import InputError, TreeSearchWarning, check_limits
from treesearch._input.instances import TEST_MARK, check_alike, load_all
from treesearch._input.overlap import check_unseen
from treesearch._solving.solve import warn_of_percent
from treesearch.learning._judging.memory import Memory, starts_of
from treesearch.learning._judging.runner import NotStored, Runner
from treesearch.learning._judging.scoreboard import Scoreboard
from treesearch.learning._regions.study import Study
from treesearch.learning._results import Comparison, Tuned
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._running.experiments import Conditions, Contestant, LoadedInstance, Timing
from treesearch.learning._running.imitation import Imitation
from treesearch.learning._running.session import make_study, open_session
from treesearch.learning._running.target import Target
from treesearch.learning._tuning.aimed import AimedTuner
from treesearch.learning._tuning.outcome import disagreements, tuned_result
from treesearch.learning._tuning.tuner import Tuner
from treesearch.learning._tuning.validation import Validation

_HELD_BACK_ONE_IN = 3  # Without a test set, one instance in this many is held back for judging.
_FEWEST_JUDGED = 2  # At least this many are held back, since an interval needs two.
_JUDGED_AT_MOST = 200  # More unseen instances than this would narrow the interval by little.
# Under a shorter time limit no workers are started at the outset, since that takes a second or two.
_WORTH_WORKERS_SECONDS = 8
_WARM_UP_SECONDS = 0.15  # The limit of each run that only serves to compile the kernels.

# `learn` times its result against the default.
_TIMING_SHARE = 0.1  # That gets this share of the seconds that the learning took,
_LEAST_TIMING_SECONDS = 1.0  # but at least these seconds,
_MOST_TIMING_SECONDS = 30.0  # and at most these.
_ENOUGH_TIMED_SECONDS = 0.1  # Short runs are repeated until they add up to this.


def tune(
    instances: Any,
    *,
    test: Any = None,
    time_limit: float = 120,
    gap: float | None = None,
    deadline: float | None = None,
    experience: bool = True,
    rules: Rules | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Tuned:
    """The fastest policy that `time_limit` seconds can find for instances like these, and a verdict on it.

    Args:
        instances: Domains, models, files or folders; in an iterable, or in a mapping by name.
        test: Unseen instances to judge on; by default, a third of `instances` is held back.
        time_limit: Seconds for everything, the judging too, but for compiling.
        gap: Aim at the least time to prove this gap, such as 0.01, in place of the optimum.
        deadline: Aim at the best solution within these seconds an instance.
        experience: Whether the policy may carry solutions and numbers of the training instances.
        rules: The rules to mix, in place of those that the domain suggests.
        settings: The domain's options that are to stay as given. The policy records them.

    The other options are those of `learn`.
    """
    started, loading = time.monotonic(), compile_seconds()
    check_time_limit(time_limit, "tune")
    train, unseen = _split(load_all(instances, settings), None if test is None else load_all(test, settings))
    everything = train | unseen
    first, fixed = check_alike(everything), dict(settings or {})
    target = checked_target(gap, deadline, first)
    remembers = experience and type(first).memento is not Instance.memento
    remembered = (list(train), starts_of(train, instances)) if remembers else ([], {})
    tuning, overlap = first.tuning(), check_unseen(train, unseen)
    study = make_study(everything, tuning.rules if rules is None else rules, None, "work", None)
    tuning = attrs.evolve(tuning, rules=tuple(study.rules), starts=tuning.starts if rules is None else ())
    default = default_contestant(first, fixed, study.rules)
    if not all(isinstance(rule, str) for rule in study.rules.values()):
        default = without_new_candidates(default, tuning)
        tuning = attrs.evolve(
            tuning, recipes=[r for r in tuning.recipes if r.keys().isdisjoint(tuning.candidate_settings)]
        )
    compile_ahead(first, study, tuning, default)
    with open_session(
        everything,
        study,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        cache_mb=0,
        progress=progress,
    ) as dispatcher:
        if time_limit >= _WORTH_WORKERS_SECONDS:
            dispatcher.use_all_cores()

        def tuner_on(runner: Runner) -> Tuner:
            # The steps of an earlier plan are found only with the default that it had.
            usual = default if runner.plan.has_recipes else without_new_candidates(default, tuning)
            tried = tuning if runner.plan.has_recipes else attrs.evolve(tuning, recipes=())
            validation = Validation(
                runner, usual, list(train), list(unseen)[:_JUDGED_AT_MOST], held_back=test is None
            )
            return (Tuner if target.is_proof else AimedTuner)(runner, first, tried, usual, fixed, validation)

        started_at = started + compile_seconds() - loading
        runner = Runner(
            dispatcher,
            time_limit,
            started_at,
            dispatcher.checkpoint,
            target=target,
            memory=Memory(*remembered),
        )
        tuner, interrupted = tuner_on(runner), False
        try:
            with plain_interrupts():
                tuner.run(_former_leader(runner, tuner_on))
        except KeyboardInterrupt:
            interrupted = True
    for message in disagreements(tuner, runner):
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
    tuned = tuned_result(
        tuner, runner, train, study.rules, interrupted=interrupted, seconds=time.monotonic() - started
    )
    options = {"time_limit": time_limit, **target._asdict(), "experience": None if experience else False}
    options |= {"rules": rules and list(study.rules), "settings": fixed or None}
    return attrs.evolve(tuned, notes=(*tuned.notes, *overlap), options=options, has_test=test is not None)


def check_time_limit(time_limit: float, command: str) -> None:
    check_limits(time_limit=time_limit)
    if time_limit is None or not 0 < time_limit < 1e9:
        raise InputError(f"{command} needs a time limit above 0 and finite, not {time_limit!r}")


def checked_target(gap: float | None, deadline: float | None, instance: Instance) -> Target:
    check_limits(gap=gap)
    warn_of_percent(gap)
    if deadline is not None and (
        isinstance(deadline, bool) or not isinstance(deadline, numbers.Real) or not 0 < deadline < 1e9
    ):
        raise InputError(f"a deadline is a number of seconds above 0, not {deadline!r}")
    target = Target(float(gap) if gap else None, None if deadline is None else float(deadline))
    if gap is not None and deadline is not None:
        raise InputError("tune for a gap or for a deadline, not both")
    if not target.is_proof and getattr(instance, "goal", None) in ("satisfy", "enumerate"):
        raise InputError("a gap or a deadline needs instances with an objective")
    return target


def against_default(
    dispatcher: Dispatcher,
    names: Sequence[str],
    weights: Mapping[str, float],
    fixed: Mapping[str, Any],
    started: float,
) -> Comparison | None:
    """For `learn`: its weights against a `solve` without a policy, unless that is one of its pure rules."""
    study = dispatcher.study
    default = default_contestant(dispatcher.instances[names[0]], fixed, study.rules)
    if (
        not (default.settings or default.selection)
        and len(default.weights) == 1
        and set(default.weights) <= set(study.rules)
    ):
        return None
    now = time.monotonic()
    seconds = min(max(_TIMING_SHARE * (now - started), _LEAST_TIMING_SECONDS), _MOST_TIMING_SECONDS)
    if callable(study.selection) or now + seconds > dispatcher.deadline:
        return None
    compile_ahead(dispatcher.instances[names[0]], study, None, default)
    board = Scoreboard(Runner(dispatcher, seconds, time.monotonic(), None), default)
    learned = Contestant({name: weight for name, weight in weights.items() if weight}, {}, study.selection)
    board.time(names, [learned], seconds)
    board.repeat(names, learned, seconds, enough=_ENOUGH_TIMED_SECONDS)
    return board.compare(names, learned, default)


def _former_leader(runner: Runner, tuner_on: Callable[[Runner], Tuner]) -> list[Contestant]:
    """The last leader of the same call under an earlier version of the domain, in a list of one or none.

    The stored steps are replayed on a runner of their own, so that none of their timings counts now.
    """
    dispatcher = runner.dispatcher
    if dispatcher.checkpoint is None or not runner.plan.races_hints:
        return []
    leaders: list[Contestant] = []
    is_outdated = False
    # Oldest first, since each version's run took the leader of the one before as its hint.
    for former in reversed(dispatcher.checkpoint.formers):
        try:
            memory = runner.memory.blank()
            tuner = tuner_on(
                Runner(
                    dispatcher,
                    runner.seconds,
                    time.monotonic(),
                    former,
                    replay_only=True,
                    target=runner.target,
                    memory=memory,
                )
            )
        except NotStored:
            continue
        with contextlib.suppress(NotStored):
            tuner.search(leaders)
        leaders, is_outdated = tuner.leaders[:1] or leaders, True
    if is_outdated:
        dispatcher.checkpoint.report_outdated(hinted=bool(leaders))
    return leaders


def default_contestant(instance: Instance, fixed: Mapping[str, Any], rules: Iterable[str]) -> Contestant:
    """What a `solve` does that is given only the `fixed` settings."""
    weights = dict(instance.default_weights()) or {next(iter(rules), ""): 1.0}
    settings = {name: value for name, value in instance.default_settings().items() if name not in fixed}
    return Contestant(weights, settings, instance.default_selection())


def without_new_candidates(contestant: Contestant, tuning: Tuning) -> Contestant:
    kept = {
        name: value for name, value in contestant.settings.items() if name not in tuning.candidate_settings
    }
    return attrs.evolve(contestant, settings=kept)


def _split(
    train: dict[str, Instance], test: dict[str, Instance] | None
) -> tuple[dict[str, Instance], dict[str, Instance]]:
    """The training set and the test set, each shuffled, since a run may get through only their start."""
    names = random.Random(0).sample(list(train), len(train))
    if test is not None:
        order = random.Random(0).sample(list(test), len(test))
        unseen = {name + TEST_MARK * (name in train): test[name] for name in order}
        return {name: train[name] for name in names}, unseen
    if len(names) <= _FEWEST_JUDGED:
        raise InputError(
            f"tune holds some instances back to judge on, so it needs {_FEWEST_JUDGED + 1}, or a test set"
        )
    count = max(round(len(names) / _HELD_BACK_ONE_IN), _FEWEST_JUDGED)
    return {name: train[name] for name in names[count:]}, {name: train[name] for name in names[:count]}


def compile_ahead(instance: Instance, study: Study, tuning: Tuning | None, default: Contestant) -> None:
    """Compile the kernels now, so that workers find them cached and the time limit does not pay for it."""
    with contextlib.suppress(Exception):  # The real run reports it, with the instance's name.
        loaded = LoadedInstance(instance, study)
        Timing([default], _WARM_UP_SECONDS).run(loaded, Conditions(), _WARM_UP_SECONDS)
        if tuning is not None:
            Imitation(default, tuning.rules, tuning.teacher, 2, _WARM_UP_SECONDS).run(
                loaded, Conditions(), _WARM_UP_SECONDS
            )
