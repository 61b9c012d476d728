"""The sentences and tables that the results of `learn` and `tune` share."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from treesearch._base.table import Table

if TYPE_CHECKING:
    from treesearch.learning._results import Comparison


class Pace(NamedTuple):
    """One way to solve, and its mean seconds."""

    label: str
    seconds: float
    #: Whether some of its runs were stopped, so that it needs more.
    stopped: bool


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1.1 else f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"


def faster_than(comparison: Comparison, other: str) -> str:
    """With runs stopped on one side the ratio is a bound. With runs stopped on each, it says nothing."""
    slower, faster = comparison._only_theirs_stopped, comparison._only_ours_stopped
    ratio, way = comparison.speedup, "faster"
    if times(ratio) == times(1) and not (slower or faster):
        return f"as fast as {other}"
    if ratio < 1:
        slower, faster, ratio, way = faster, slower, 1 / ratio, "slower"
    if slower and faster:
        return f"not comparable with {other}, as each was stopped where the other finished"
    return f"{'over ' if slower else 'at most ' if faster else ''}{times(ratio)} times {way} than {other}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def evidence(comparison: Comparison, which: str = "unseen") -> str:
    (low, high), measured = comparison.interval, len(comparison._measured)
    count = counted(measured, f"{which} instance".lstrip())
    if unfinished := len(comparison.ours) - measured:
        count += f", without {unfinished} that neither finished"
    if not math.isfinite(high):
        return f"{count}, too few for an interval"
    if comparison.speedup < 1:  # As `faster_than` has it.
        low, high = 1 / high, 1 / low
    as_far = " for the seconds that they got" * bool(
        comparison._only_ours_stopped or comparison._only_theirs_stopped
    )
    return f"{count}; 95% interval {low:.2f} to {high:.2f}{as_far}"


def paces(comparison: Comparison, ours: str, theirs: str) -> list[Pace]:
    sides = (
        (ours, comparison.ours, comparison._only_ours_stopped),
        (theirs, comparison.theirs, comparison._only_theirs_stopped),
    )
    return [
        Pace(label, statistics.fmean(seconds[name] for name in comparison._measured), bool(stopped))
        for label, seconds, stopped in sides
    ]


def pace_table(ways: Sequence[Pace], heading: str = "seconds each") -> Table:
    rows = [(way.label, f"{'> ' * way.stopped}{way.seconds:.3g}") for way in ways]
    return Table(("solving with", heading), rows, bars=[way.seconds for way in ways])


def rule_table(weights: Mapping[str, float], descriptions: Mapping[str, str]) -> Table:
    rows = [(name, f"{weight:.3g}") for name, weight in weights.items()]
    remarks = [descriptions.get(name, "") for name in weights]
    return (
        Table(("rule", "weight", "prefers"), rows, remarks)
        if any(remarks)
        else Table(("rule", "weight"), rows)
    )


def sooner_than(comparison: Comparison, other: str) -> str:
    """At a deadline: how our solutions compare with theirs, and how soon we had one like their last."""
    count, better, worse = len(comparison.ours), len(comparison.better), len(comparison.worse)
    ending = f"as good as {other} on all {count}" if count > 1 else f"as good as {other} on one instance"
    if better or worse:
        ending = f"better than {other} on {better} of {count} and worse on {worse or 'none'}"
        if comparison.margin:
            way = "better" if comparison.margin > 0 else "worse"
            ending += f" ({100 * abs(comparison.margin):.2g}% {way} on average)"
    if not set(comparison.ours) - set(comparison.ours_stopped):
        return ending
    ratio, way = (
        (comparison.speedup, "sooner") if comparison.speedup >= 1 else (1 / comparison.speedup, "later")
    )
    missed = ", counting a miss with its whole time" * bool(comparison._only_ours_stopped)
    return f"{ending}, and reached its last objective {times(ratio)} times {way}{missed}"
