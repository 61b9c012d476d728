"""The picture of cost against the weights of three rules."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from treesearch._input.policy import Policy
from treesearch._reports.style import INK, LOG_SCALE_RATIO, ORANGE, PALE, new_axes, plain, use_log_scale
from treesearch._reports.summary import mean_text
from treesearch._reports.view import UNKNOWN, View, is_learned, rule_count, search_seconds, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from treesearch.learning._results import Landscape, Learned

_CORNERS = np.array([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]])
_PIXELS = 500  # Along each side of the image.
_BEYOND = "firebrick"  # The colour of costs above the colour bar's range.
_SAMPLES = 60  # The most points that are solved to fill gaps.
# The steps in x and y of the low-discrepancy sequence R2. However few of its points there is time for, they
# fill a square evenly.
_SAMPLE_STEPS = (0.7548776662, 0.5698402910)


def plot_triangle(
    source: Landscape | Learned, ax: Axes | None = None, *, time_limit: float | None = None
) -> Axes:
    """For three rules: the simplex, coloured by cost. Grey parts were dropped or not reached.

    If `learn` was not exact, sample points are solved now and drawn as dots, for up to `time_limit`
    seconds: by default as long as the learning took, and at least 10.
    """
    from matplotlib.patches import Polygon

    view = view_of(source, rule_count(source) == 3, "three rules")
    axes: Any = ax or new_axes(height=5.4)
    means, dots, captions = _rasterized(view), {}, list(view.rules)
    if is_learned(source):
        dots = {} if source.exact else _samples(source, view, search_seconds(source, time_limit))
        for place, rule in enumerate(view.rules):
            alone = source.baselines[rule].train
            captions[place] += f"\nalone: {mean_text(alone)}"
            dots |= {tuple(_CORNERS[place]): alone.mean_cost} if alone.complete else {}
    has_gaps = np.isnan(means).mean() > 0.505  # Half of the square lies outside.
    label = "cannot win" if is_learned(source) and source.exact else UNKNOWN
    axes.add_patch(
        Polygon(_CORNERS, facecolor=PALE, edgecolor="none", zorder=0, label=label * bool(has_gaps))
    )
    _colour(axes, view, means, dots)
    axes.add_patch(Polygon(_CORNERS, fill=False, edgecolor=INK, linewidth=0.8))
    if view.best_cost is not None:
        star = {"color": ORANGE, "markeredgecolor": "white", "markersize": 16, "zorder": 5, "clip_on": False}
        axes.plot(*view.shown(view.best) @ _CORNERS, "*", label=view.best_label, **star)
    title = "Edges and corners can cost otherwise, through ties."
    title += " Weights are scaled." * (view.weight_label != "weight")
    axes.legend(
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2,
        fontsize=9,
        title=title,
        title_fontsize=8,
    )
    places = zip(_CORNERS, ("left", "right", "center"), ("top", "top", "bottom"), (-9, -9, 9), strict=True)
    for caption, (corner, across, upward, rise) in zip(captions, places, strict=True):
        text = "\n".join(map(plain, caption.rsplit("\n", is_learned(source))))
        axes.annotate(
            text,
            corner,
            xytext=(0, rise),
            textcoords="offset points",
            ha=across,
            va=upward,
            annotation_clip=False,
        )
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.15, 1.0), aspect="equal")
    axes.set_axis_off()
    return axes


def _colour(axes: Any, view: View, means: np.ndarray, dots: dict[Any, float]) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize

    inner = [cost for place, cost in dots.items() if list(place) not in _CORNERS.tolist()]
    costs = np.concatenate([means[~np.isnan(means)], list(dots.values())])
    if not costs.size:
        return
    # A rule alone can cost so much that all the inside would get one colour.
    low, high = costs.min(), np.concatenate([means[~np.isnan(means)], inner]).max(initial=-np.inf)
    high = high if high > low else costs.max()
    is_wide = low > 0 and high > LOG_SCALE_RATIO * low
    palette = colormaps["viridis"].with_extremes(over=_BEYOND)
    colours = {"norm": LogNorm(low, high) if is_wide else Normalize(low, high), "cmap": palette}
    extent = (0, 1, 0, _CORNERS[2, 1])
    image = axes.imshow(means, origin="lower", extent=extent, interpolation="nearest", **colours)
    if dots:
        rim = {"edgecolors": "white", "zorder": 4, "clip_on": False}
        axes.scatter(*zip(*dots, strict=True), s=130, c=list(dots.values()), **rim, **colours)
    extend = "max" if costs.max() > high else "neither"
    bar = axes.figure.colorbar(image, ax=axes, label=view.cost_label, shrink=0.7, extend=extend)
    if is_wide:
        use_log_scale(bar.ax.yaxis, low, high)


def _samples(learned: Learned, view: View, seconds: float) -> dict[Any, float]:
    """Mean costs by place in the picture."""
    square = (0.5 + np.outer(np.arange(_SAMPLES), _SAMPLE_STEPS)) % 1
    reach = np.sqrt(square[:, 0])
    shares = np.column_stack([1 - reach, reach * (1 - square[:, 1]), reach * square[:, 1]])
    points = [
        [Policy(dict(zip(view.rules, row, strict=True))).weights] for row in (shares / view.scales).tolist()
    ]
    return {
        tuple(place): float(np.mean([partition.pieces[()].cost for partition in partitions]))
        for place, partitions in zip(shares @ _CORNERS, learned._slicer.search(points, seconds), strict=True)
        if partitions is not None
    }


def _rasterized(view: View) -> np.ndarray:
    """The mean cost at each pixel; NaN outside the triangle and where some search is unfinished."""
    centers = (np.arange(_PIXELS) + 0.5) / _PIXELS
    x, top = np.meshgrid(centers, centers)
    shares = np.stack([1 - x - top / 2, x - top / 2, top], axis=-1)
    weights, total = shares / view.scales, np.where(shares.min(axis=-1) >= 0, 0.0, np.nan)
    for partition in view.partitions:
        layer = np.full(total.shape, np.nan)
        pieces = [piece for piece in partition.pieces.values() if piece.done]
        if pieces:
            corners = view.shown([vertex for piece in pieces for vertex in piece.cell.vertices])
            places = np.column_stack([corners[:, 2], corners[:, 1] + corners[:, 2] / 2]) * _PIXELS - 0.5
            firsts = np.cumsum([0] + [len(piece.cell.vertices) for piece in pieces[:-1]])
            begins = np.maximum(np.ceil(np.minimum.reduceat(places, firsts) - 1e-6), 0).astype(int)
            ends = np.floor(np.maximum.reduceat(places, firsts) + 1e-6).astype(int) + 1
            for index in np.flatnonzero((begins < ends).all(axis=1)).tolist():
                window, cuts = tuple(map(slice, begins[index], ends[index])), pieces[index].cell.cuts
                widened = np.array(cuts).reshape(-1, 2, 3).sum(axis=1)
                layer[window][(weights[window] @ widened.T >= 0).all(axis=-1)] = pieces[index].cost
        total += layer
    return total / len(view.partitions)
