"""The time limit of the running search, for domains whose steps take long."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from treesearch._base.compiled import compile_seconds

#: A cell for each search that is running, the innermost last.
_deadlines: ContextVar[tuple[list[float], ...]] = ContextVar("deadlines", default=())
#: By thread: what to call before the clock is read.
_pause_points: dict[int, Callable[[], None]] = {}
_allowance: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


class TimeIsUp(Exception):
    """Raised by `root`, `branch` or a rule once `seconds_left()` is used up, if it has no answer yet."""


def clock() -> float:
    """Seconds that leave out compiling and loading kernels."""
    if _pause_points and (pause := _pause_points.get(threading.get_ident())):
        pause()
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


def expiry() -> Callable[[], None]:
    """A function by which any thread can leave no time to the innermost search that is running here."""
    cell = _deadlines.get()[-1]
    return lambda: cell.__setitem__(0, -math.inf)


@contextlib.contextmanager
def pausing_at_clock(pause: Callable[[], None]) -> Iterator[None]:
    """Within the block, this thread calls `pause` whenever it reads the clock."""
    _pause_points[threading.get_ident()] = pause
    try:
        yield
    finally:
        del _pause_points[threading.get_ident()]


class Allowance:
    """What is left of a solve's time limit while its model is loaded. Only `on_the_clock` uses any up."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.has_run_out, self._awaits_solve = seconds, False, False

    @classmethod
    def for_solve(cls, time_limit: float | None) -> Allowance:
        """A new one, unless the caller of `solve` has begun one with `sharing_time_limit`."""
        if (begun := _allowance.get()) is not None and begun._awaits_solve:
            begun._awaits_solve = False
            return begun
        return cls(math.inf if time_limit is None else time_limit)

    @contextlib.contextmanager
    def granted(self) -> Iterator[None]:
        token = _allowance.set(self)
        try:
            yield
        finally:
            _allowance.reset(token)


@contextlib.contextmanager
def on_the_clock() -> Iterator[None]:
    """For solving that is done while `solve` reads or converts a model: it counts against the time limit.

    `TimeIsUp` ends the block quietly. Any model may then be returned, since `solve` will not search it.
    """
    allowance, started = _allowance.get(), clock()
    if allowance is None:
        yield
        return
    try:
        with limited_to(allowance.seconds):
            yield
    except TimeIsUp:
        allowance.has_run_out = True
    finally:
        allowance.seconds = max(allowance.seconds - (clock() - started), 0.0)


@contextlib.contextmanager
def sharing_time_limit(seconds: float | None) -> Iterator[None]:
    """For a block that converts a model and then calls `solve` with this time limit, which covers both."""
    # An invalid limit is left for `solve` to report.
    allowance = Allowance(seconds if isinstance(seconds, int | float) and seconds >= 0 else math.inf)
    allowance._awaits_solve = math.isfinite(allowance.seconds)
    with allowance.granted():
        yield
