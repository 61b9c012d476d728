"""The time limit of the running search, for domains whose steps take long."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

from treesearch._base.compiled import compile_seconds

#: A cell for each search that is running, the innermost last.
_deadlines: ContextVar[tuple[list[float], ...]] = ContextVar("deadlines", default=())


class TimeIsUp(Exception):
    """Raised by `root`, `branch` or a rule once `seconds_left()` is used up, if it has no answer yet."""


def clock() -> float:
    """Seconds that leave out compiling and loading kernels."""
    return time.perf_counter() - compile_seconds()


def seconds_left() -> float:
    """What is left of the search's time limit; nothing after Ctrl-C. Infinite while exact regions are sought.

    A root that hurries on account of it must not be kept for later searches.
    """
    running = _deadlines.get()
    return running[-1][0] - clock() if running else math.inf


@contextlib.contextmanager
def limited_to(seconds: float) -> Iterator[None]:
    """Within the block, `seconds_left` counts down from at most these seconds."""
    token = _deadlines.set((*_deadlines.get(), [clock() + seconds]))
    try:
        yield
    finally:
        _deadlines.reset(token)


def expire() -> None:
    """Leave no time to any search that is running in this thread."""
    for cell in _deadlines.get():
        cell[0] = -math.inf
