"""Pictures of cost against weights, for one instance or for the mean over a training set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from treesearch._errors import InputError
from treesearch._input.policy import Policy
from treesearch._reports.style import (
    BLUE,
    GREY,
    INK,
    LOG_SCALE_RATIO,
    ORANGE,
    PALE,
    new_axes,
    plain,
    tidy,
    use_log_scale,
)
from treesearch._reports.view import UNKNOWN, View, is_learned, rule_count, search_seconds, view_of
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.steps import Steps, steps_along, summed_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from treesearch.learning._results import Landscape, Learned


def plot_steps(source: Landscape | Learned, ax: Axes | None = None) -> Axes:
    """For two rules: the exact cost against the first rule's weight."""
    view = view_of(source, rule_count(source) == 2, "two rules")
    axes = ax or new_axes()
    _draw_slice(view, 0, _along(view.partitions, view.segment(0)), axes)
    axes.set_xlabel(plain(f"{view.weight_label} of {view.rules[0]} (the rest goes to {view.rules[1]})"))
    if is_learned(source):
        known = [b for b in source.baselines.values() if b.train.complete]
        places = [view.shown([b.weights.get(rule, 0.0) for rule in view.rules])[0] for b in known]
        axes.plot(
            places,
            [b.train.mean_cost for b in known],
            "o",
            color=INK,
            markersize=4,
            label="baselines",
            clip_on=False,
        )
    _finish(axes)
    axes.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), fontsize=9)
    return axes


def plot_slices(
    source: Landscape | Learned, axes: Sequence[Axes] | None = None, *, time_limit: float | None = None
) -> list[Axes]:
    """An axes per rule: the exact cost as its weight goes from 0 to 1, the others keeping their ratios.

    What `learn` left open is searched now, for up to `time_limit` seconds: by default as long as
    the learning took, and at least 10.
    """
    view = view_of(source, rule_count(source) >= 2, "two rules or more")
    places = range(len(view.rules))
    panels = list(new_axes(height=2.0 * len(places), rows=len(places)) if axes is None else axes)
    if len(panels) != len(places):
        raise InputError(f"slices need one axes for each of the {len(places)} rules")
    slices = [_along(view.partitions, view.segment(place)) for place in places]
    unknown = [place for place in places if any(curve.unfinished.any() for curve in slices[place])]
    if unknown and is_learned(source):
        seconds = search_seconds(source, time_limit)
        searched = source._slicer.search(
            [[Policy(end).weights for end in view.segment(place)] for place in unknown], seconds
        )
        for place, partitions in zip(unknown, searched, strict=True):
            if partitions is not None:
                slices[place] = _along(partitions, view.segment(place))
    for place, panel in enumerate(panels):
        _draw_slice(view, place, slices[place], panel)
        panel.set_xlabel(plain(f"{view.weight_label} of {view.rules[place]}"))
        _finish(panel)
    keys = {
        label: key for panel in panels for key, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    panels[0].legend(
        keys.values(), keys, frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), fontsize=9
    )
    return panels


def _along(partitions: list[Partition], ends: list[dict[str, float]]) -> list[Steps]:
    return [
        steps_along(partition, *([end[rule] for rule in partition.rules] for end in ends))
        for partition in partitions
    ]


def _draw_slice(view: View, place: int, curves: list[Steps], axes: Any) -> None:
    starts, totals = summed_steps([(curve.starts, curve.costs) for curve in curves])
    unfinished = summed_steps([(curve.starts, curve.unfinished) for curve in curves])[1] > 0
    x, y = np.repeat(np.append(starts, 1), 2)[1:-1], np.repeat(totals / len(curves), 2)
    bounded = np.repeat(unfinished, 2)
    axes.plot(x, np.where(bounded, np.nan, y), color=BLUE, linewidth=1.2)
    if bounded.any():
        # A lower bound below the best cost says nothing, and as a line it would look like a better cost.
        is_beaten = bounded & (y >= (np.inf if view.best_cost is None else view.best_cost))
        label = "at least this, so it cannot win" if is_beaten.any() else None
        axes.plot(x, np.where(is_beaten, y, np.nan), color=GREY, linewidth=1, label=label)
        if (is_unknown := bounded & ~is_beaten).any():
            across = {"transform": axes.get_xaxis_transform(), "linewidth": 0, "zorder": 0}
            axes.fill_between(x, 0, 1, where=is_unknown, color=PALE, label=UNKNOWN, **across)
    if view.best_cost is not None:
        position = view.shown(view.best)[place]
        axes.plot(
            position,
            view.best_cost,
            "*",
            color=ORANGE,
            markersize=13,
            label=view.best_label,
            clip_on=False,
            zorder=5,
        )
    axes.set(xlim=(0, 1), ylabel=view.cost_label)


def _finish(axes: Any) -> None:
    low, high = axes.dataLim.intervaly
    if low > 0 and high > LOG_SCALE_RATIO * low:
        use_log_scale(axes.yaxis, low, high)
    tidy(axes)
