"""Comparing two ways to solve in CPU seconds, and the test that a verdict of `use` must pass."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from treesearch.learning._results import Comparison
from treesearch.learning._running.target import Measurement, Target, is_tie

CONFIDENCE = 0.95  # The confidence level of every interval.
#: A run that was stopped counts as this many times its seconds, as in a penalised average runtime (PAR).
UNFINISHED_FACTOR = 1.5
LOSS_FACTOR = 2.0  # A run is a loss if it takes over this many times the other side's seconds.
_RARE_SHARE = 0.25  # Losses count as rare while they occur on at most this share of the instances.
# At a deadline, this share of the mean run's seconds is added to both sides of a ratio. Without that shift,
# a difference of milliseconds at the start of two runs could decide.
_SHIFT_SHARE = 0.1
# A mean relative gain in the objective proves a lead by itself if its whole interval is above this share.
_LEAST_MARGIN = 1e-4
_LARGEST_EXPONENT = 700  # `math.exp` overflows a little above this.
_GAP_EXPONENT = 0.25  # A stopped run's penalty grows with its gap to this power, so small gaps differ too.


def comparison_of(
    timings: Mapping[str, tuple[Sequence[Measurement], Sequence[Measurement]]], target: Target | None = None
) -> Comparison | None:
    """Compare our runs with theirs, which `timings` holds by instance.

    The result is None unless some instance has runs of both sides, of which one reached the target.
    """
    pairs = {name: (typical_run(a), typical_run(b)) for name, (a, b) in timings.items() if a and b}
    if target is None or target.is_proof:
        return _in_seconds(pairs)
    comparison = _in_seconds({name: _to_one_level(target, *pair) for name, pair in pairs.items()})
    if comparison is None:
        return None
    # A deadline needs both runs to last until it. For a gap, it is enough that one run reaches it.
    are_enough = all if target.deadline is not None else any
    cut_short = tuple(name for name, pair in pairs.items() if not are_enough(run.finished for run in pair))
    comparison = attrs.evolve(comparison, cut_short=cut_short)
    return comparison if target.deadline is None else _with_objectives(comparison, target, pairs)


def _to_one_level(target: Target, ours: Measurement, theirs: Measurement) -> tuple[Measurement, Measurement]:
    """Both runs, as if stopped at the objective that theirs ends with, or at the gap that both reach."""
    if not target.needs_histories(ours, theirs):
        return ours, theirs
    levels = target.levels(ours, theirs)
    level = max(levels) if target.deadline is None else levels[1]

    def stopped(run: Measurement) -> Measurement:
        seconds = target.seconds_to(run, level)
        return run._replace(
            seconds=seconds or run.seconds, status="limit", reached_target=seconds is not None
        )

    return stopped(ours), stopped(theirs)


def _with_objectives(
    comparison: Comparison, target: Target, pairs: Mapping[str, tuple[Measurement, Measurement]]
) -> Comparison:
    """Add what counts at a deadline: which side ends with the better objective, and by how much."""
    levels = {name: target.levels(*pair) for name, pair in pairs.items()}
    unequal = {name: pair for name, pair in levels.items() if not is_tie(*pair)}
    gains = [(b - a) / (max(abs(a), abs(b)) or 1) for a, b in levels.values() if math.isfinite(a + b)]
    has_missed = any(ours == math.inf > theirs for ours, theirs in levels.values())
    shift = _SHIFT_SHARE * statistics.fmean(run.seconds for pair in pairs.values() for run in pair)
    shifted = np.array([penalized_pair(target, *pair) for pair in pairs.values()]) + shift
    return attrs.evolve(
        comparison,
        better=tuple(name for name, (ours, theirs) in unequal.items() if ours < theirs),
        worse=tuple(name for name, (ours, theirs) in unequal.items() if ours > theirs),
        margin=statistics.fmean(gains) if gains else None,
        lead=_geometric_mean(shifted[:, 1] / shifted[:, 0]),
        has_sure_margin=bool(gains) and not has_missed and _mean(np.array(gains))[1] > _LEAST_MARGIN,
    )


def _mean(values: np.ndarray) -> tuple[float, float]:
    """The mean, and the lower end of its confidence interval."""
    from scipy.special import stdtrit

    if (count := len(values)) < 2:
        return float(values[0]), -math.inf
    width = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * values.std(ddof=1) / math.sqrt(count)
    return float(values.mean()), float(values.mean() - width)


def _geometric_mean(ratios: np.ndarray) -> tuple[float, float]:
    mean, least = _mean(np.log(ratios))
    return math.exp(mean), math.exp(least)


def _in_seconds(pairs: Mapping[str, tuple[Measurement, Measurement]]) -> Comparison | None:
    measured = [
        (ours.seconds, theirs.seconds) for ours, theirs in pairs.values() if ours.finished or theirs.finished
    ]
    if not measured:
        return None
    speedup, interval = ratio_of_totals([pair[1] for pair in measured], [pair[0] for pair in measured])
    return Comparison(
        speedup=speedup,
        interval=interval,
        ours={name: ours.seconds for name, (ours, _) in pairs.items()},
        theirs={name: theirs.seconds for name, (_, theirs) in pairs.items()},
        ours_stopped=tuple(name for name, (ours, _) in pairs.items() if not ours.finished),
        theirs_stopped=tuple(name for name, (_, theirs) in pairs.items() if not theirs.finished),
    )


def typical_run(runs: Sequence[Measurement]) -> Measurement:
    """A finished run with the median seconds of all finished runs. If none finished, the longest run."""
    if finished := [run for run in runs if run.finished]:
        return finished[0]._replace(seconds=statistics.median(run.seconds for run in finished))
    return max(runs, key=lambda run: run.seconds)


def is_faster(comparison: Comparison | None) -> bool:
    """Whether our side is significantly faster.

    It is not if it was stopped where the other side finished, since that run might have taken any time.
    """
    if comparison is not None and comparison._lead is not None:
        is_ahead = comparison._lead[1] > 1 or comparison._has_sure_margin
        return is_ahead and len(comparison.better) >= len(comparison.worse)
    return comparison is not None and comparison.interval[0] > 1 and not comparison._only_ours_stopped


def lead_of(comparison: Comparison) -> float:
    """The ratio that ranks the two sides. Above 1, ours is ahead."""
    return comparison.speedup if comparison._lead is None else comparison._lead[0]


def leads(comparison: Comparison | None) -> bool:
    """Whether our side is ahead, significantly or not."""
    if comparison is None:
        return False
    return lead_of(comparison) > 1 and (comparison._lead is not None or not comparison._only_ours_stopped)


def is_confirmed(unseen: Comparison | None, seen: Comparison | None) -> bool:
    """The test for a verdict of `use`.

    Only the `unseen` instances can show a gain. They are too few to show rare losses, so the comparison on
    all instances that were timed, `seen`, has a veto.
    """
    if seen is not None and seen._lead is not None:
        return is_faster(unseen) and leads(seen)
    return is_faster(unseen) and seen is not None and not seen._only_ours_stopped and _outweighs_losses(seen)


def has_losses(comparison: Comparison) -> bool:
    """Whether we lost badly on some instance, or at a deadline ended worse more often than better."""
    if comparison._lead is not None:
        return len(comparison.worse) > len(comparison.better)
    return bool(losses(comparison))


def losses(comparison: Comparison) -> list[str]:
    """The instances on which our run is a loss.

    A run below the other side's median seconds never is one, since noise or a fixed cost explains it.
    """
    ours, theirs, names = comparison.ours, comparison.theirs, comparison._measured
    usual = statistics.median(theirs[name] for name in names)
    return [name for name in names if ours[name] > max(LOSS_FACTOR * theirs[name], usual)]


def _outweighs_losses(seen: Comparison) -> bool:
    """Whether the gain is still significant with each rare loss scaled up to an instance of median seconds.

    A loss that hit a small instance in this sample may hit a larger one next time.
    """
    names, lost = seen._measured, losses(seen)
    usual = statistics.median(seen.theirs[name] for name in names)
    are_rare = len(lost) <= _RARE_SHARE * len(names)
    scales = {name: max(usual / seen.theirs[name], 1) for name in lost if are_rare}
    theirs, ours = ([side[name] * scales.get(name, 1) for name in names] for side in (seen.theirs, seen.ours))
    return ratio_of_totals(theirs, ours)[1][0] > 1


def ratio_of_totals(above: Sequence[float], below: Sequence[float]) -> tuple[float, tuple[float, float]]:
    """The ratio of the two sums, and its confidence interval.

    The interval is a jackknife with Student's t. Unlike a bootstrap, that is wide when instances are few.
    """
    from scipy.special import stdtrit

    tops, bottoms, count = np.array(above), np.array(below), len(above)
    ratio = float(tops.sum() / bottoms.sum())
    if count < 2:
        return ratio, (0.0, math.inf)
    without_one = np.log((tops.sum() - tops) / (bottoms.sum() - bottoms))
    width = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * math.sqrt((count - 1) * without_one.var())
    return ratio, (ratio * math.exp(-width), ratio * math.exp(min(width, _LARGEST_EXPONENT)))


def penalized_pair(target: Target, ours: Measurement, theirs: Measurement) -> tuple[float, float]:
    """The penalised seconds of two runs on one instance. The run with fewer did better."""
    if target.needs_histories(ours, theirs):
        return target.penalized_seconds(ours, theirs, UNFINISHED_FACTOR)
    return penalized_seconds(ours), penalized_seconds(theirs)


def penalized_seconds(run: Measurement) -> float:
    """A run's seconds, with a penalty if it was stopped. The penalty is smaller for a narrower gap."""
    if run.finished:
        return run.seconds
    gap = 1.0
    if run.objective is not None and run.bound is not None:
        size = max(abs(run.objective), abs(run.bound), 1e-9)
        gap = min(abs(run.objective - run.bound) / size, 1.0) ** _GAP_EXPONENT
    return run.seconds * (UNFINISHED_FACTOR + gap)
