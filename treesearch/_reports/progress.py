"""A picture of how a search's best solution and its bound came together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from treesearch._engine.results import Result
from treesearch._errors import InputError
from treesearch._reports.style import BLUE, GREEN, GREY, INK, ORANGE, new_axes, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Pairs of seconds and a value from then on.
Steps = Sequence[tuple[float, float]]
# The picture is scaled to the values from this share of the time on, since first solutions can be far off.
_SETTLED_SHARE = 0.1
_MARKERS = "os^Dv<>pPXh*"


def plot_progress(result: Result, axes: Axes | None = None) -> Axes:
    """The best solution's objective and the bound over time, with a mark for what found each solution."""
    found = [(each.seconds, each.objective) for each in result.incumbents if each.objective is not None]
    if not found and not result.bounds:
        raise InputError("this result has neither a solution with an objective nor a bound to draw")
    axes = axes or new_axes()
    draw_steps(axes, found, result.seconds, color=INK, label="best solution")
    draw_steps(axes, result.bounds, result.seconds, color=GREY, linestyle="--", label="bound")
    for place, source in enumerate(dict.fromkeys(each.source for each in result.incumbents if found)):
        own = [(each.seconds, each.objective) for each in result.incumbents if each.source == source]
        marker, color = _MARKERS[place % len(_MARKERS)], (BLUE, ORANGE, GREEN)[place % 3]
        axes.plot(*zip(*own, strict=True), marker, color=color, markersize=5, label=plain(source))
    frame(axes, [found, result.bounds], result.seconds)
    axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    return axes


def draw_steps(axes: Axes, steps: Steps, end: float, **style: object) -> None:
    if steps:
        axes.step(*zip(*steps, (max(end, steps[-1][0]), steps[-1][1]), strict=True), where="post", **style)  # type: ignore[arg-type]


def frame(axes: Axes, curves: Sequence[Steps], end: float) -> None:
    values = []
    for steps in filter(None, curves):
        early = sum(seconds <= _SETTLED_SHARE * end for seconds, _ in steps)
        values += [value for _, value in steps[max(early - 1, 0) :]]
    margin = 0.1 * (max(values) - min(values)) or 0.01 * abs(values[0]) or 1.0
    axes.set(xlabel="seconds", ylabel="objective", xlim=(0, 1.02 * end or 1.0))
    axes.set_ylim(min(values) - margin, max(values) + margin)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes)
