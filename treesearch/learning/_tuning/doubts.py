"""Whether a verdict is conclusive, and what it would take to make it so."""

from __future__ import annotations

import math
import statistics

from treesearch.learning._judging.comparing import lead_of, typical_run
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._tuning.tuner import Tuner

_FEWEST_INSTANCES = 3  # A comparison on fewer instances than this is not conclusive.
_LARGE_GAIN = 1.25  # If a contestant with this speedup is rejected as unproven, the verdict stays open.
# A comparison is not conclusive if over this share of its instances was finished by neither side.
_UNFINISHED_SHARE = 0.25
# The time limit that is suggested to the user has room for the survey and the validation. They need:
_RUNS_IN_A_ROW = 60  # this many of the default's median runs, one after the other,
_RUNS_IN_ALL = 150  # and this many of its mean runs, spread over all workers.


def doubt(tuner: Tuner, runner: Runner) -> str | None:
    """What keeps a finished run's verdict from being conclusive, as a clause; None if nothing does."""
    validation, training = tuner.validation, tuner.training
    default, winner = tuner.default, tuner.winner
    assert training is not None
    #: Each comparison that leaves the verdict open, and how many instances there were for it.
    unsettled: list[tuple[Comparison | None, int]] = []
    everything = len(validation.train) + len(validation.test)
    if not validation.is_confirmed:
        unsettled.append((None if runner.target.deadline else validation.seen(winner, default), everything))
    elif winner != default:
        if _has_too_few_runs(judged := validation.board.compare(validation.judged_on, winner, default)):
            unsettled.append((judged, len(validation.test)))
    elif validation.challenger is None and (
        training.is_hard or len(training.raced) < min(len(training.asked), _FEWEST_INSTANCES)
    ):
        unsettled.append((None, everything))
    for other in (validation.challenger, *tuner.rivals.values()):
        if other is None or other == winner or validation.is_disqualified(other):
            continue
        is_rival = other != validation.challenger
        names = validation.fair_sample(other) if is_rival else [*validation.test, *validation.train]
        unseen = validation.unseen(other, winner)
        seen = validation.board.compare(names, other, winner)
        if winner == default and _has_too_few_runs(unseen):
            unsettled.append((unseen, len(validation.test)))
        elif (_shows_large_gain(seen) and (validation.held_back or _shows_large_gain(unseen))) or (
            is_rival and _shows_large_gain(unseen)
        ):
            unsettled.append((seen, everything))
    if any(_needs_more_time(*entry) for entry in unsettled):
        return _too_little_time(tuner, runner)
    return "too few instances to tell; more of the same kind would do" if unsettled else None


def _has_too_few_runs(comparison: Comparison | None) -> bool:
    if comparison is None:
        return True
    measured = set(comparison._measured if comparison._lead is None else comparison.ours)
    return len(measured - set(comparison._cut_short)) < max(
        _FEWEST_INSTANCES, (1 - _UNFINISHED_SHARE) * len(comparison.ours)
    )


def _shows_large_gain(comparison: Comparison | None) -> bool:
    return comparison is not None and lead_of(comparison) >= _LARGE_GAIN


def _needs_more_time(comparison: Comparison | None, instances: int) -> bool:
    """Whether more time would add to a comparison for which there were this many `instances`."""
    if comparison is None or len(comparison.ours) < instances:
        return True
    if comparison._cut_short or comparison._lead is not None:
        return bool(comparison._cut_short)
    return bool(comparison.ours_stopped or comparison.theirs_stopped)


def _too_little_time(tuner: Tuner, runner: Runner) -> str:
    names = [*tuner.validation.train, *tuner.validation.test]
    runs = [typical_run(runs) for name in names if (runs := runner.runs(tuner.default, name))]
    # A run that was stopped is as likely as not to need as long again.
    seconds = [run.seconds * (1 if run.finished else 2) for run in runs] or [0.0]
    wanted = max(
        2 * runner.seconds,
        _RUNS_IN_A_ROW * statistics.median(seconds),
        _RUNS_IN_ALL * statistics.fmean(seconds) / runner.slots,
        2,
    )
    unit = 10 ** math.floor(math.log10(wanted))
    qualifier = (
        "" if runs and all(run.finished for run in runs) else ", unless stopped runs were far from done"
    )
    return f"too little time to tell; about {math.ceil(wanted / unit) * unit:,} seconds would do{qualifier}"
