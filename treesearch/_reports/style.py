"""What all pictures share."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from treesearch._base.files import write_atomically
from treesearch._base.table import printable

BLUE = "#2166ac"
ORANGE = "#d95f02"
GREEN = "#1b9e77"
GREY = "#8a8f98"
INK = "#1f2430"  # For text and outlines.
PALE = "#eceef1"  # For areas whose cost is unknown.
LOG_SCALE_RATIO = 8  # Costs get a log scale if the highest is over this many times the lowest.
PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")


def new_axes(width: float = 6.4, height: float = 3.8, rows: int = 1) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(rows, figsize=(width, height), layout="constrained")[1]


def write_picture(path: Path, size: tuple[float, float], draw: Callable[[Any], object]) -> None:
    """`draw` gets the axes. The suffix is one of `PICTURE_SUFFIXES`."""
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(image, format=path.suffix.lower()[1:])
    write_atomically(path, image.getvalue())


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e8eb", linewidth=0.8)
    axes.set_axisbelow(True)


def use_log_scale(axis: Any, low: float, high: float) -> None:
    """Give the axis a log scale, with plain numbers, and so few of them that they never overlap."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())
