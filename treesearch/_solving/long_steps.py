"""Getting past steps that outlast the time limit, when a search is run again and again in short slices."""

from __future__ import annotations

import contextvars
import math
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from treesearch._base.deadline import TimeIsUp, limited_to, pausing_at_clock, seconds_left

Value = TypeVar("Value")
# Once work has been lost, the first branching of a slice gets a grace period, which may overrun the slice.
_LEAST_GRACE_SECONDS = 0.01  # The first grace period.
_GRACE_GROWTH = 2.0  # It grows by this factor each time that the branching is cut short again.
_MOST_GRACE_SECONDS = 0.4  # The longest grace period, which bounds the overrun.


class LongSteps:
    """Runs the steps of a search that may take longer than a slice.

    Steps are plain calls until the time limit has cut one short, which loses its work. From then on, a step
    runs in a thread, so that it can pause at the time limit and go on in the next slice.
    """

    def __init__(self) -> None:
        self._has_lost_work = False
        self._grace_seconds = 0.0
        self._paused: _PausableCall[Any] | None = None

    def note_cut_short(self) -> None:
        self._has_lost_work = True

    def call(self, step: Callable[[], Value]) -> Value:
        """Run a step that may pause. It must leave the tree consistent whenever it reads the clock."""
        if not self._has_lost_work or seconds_left() == math.inf:
            return step()
        self._paused = _PausableCall(step)
        return self.finish()

    def finish(self) -> Any:
        """Go on with a paused step, if there is one. It raises `TimeIsUp` if it has to pause again."""
        paused = self._paused
        if paused is None:
            return None
        try:
            return paused.resume()
        finally:
            if paused.is_done:
                self._paused = None

    def with_grace(self, step: Callable[..., None]) -> Callable[..., None]:
        """Give a slice's first branching a grace period.

        A branching cannot pause, since it may hold locks that other searches need.
        """
        if not self._has_lost_work:
            return step

        def run(*arguments: Any) -> None:
            self._grace_seconds = min(
                max(_GRACE_GROWTH * self._grace_seconds, _LEAST_GRACE_SECONDS), _MOST_GRACE_SECONDS
            )
            with limited_to(max(seconds_left(), self._grace_seconds)):
                step(*arguments)
            self._grace_seconds = 0.0

        return run

    def abandon(self) -> None:
        """Let the thread of a paused step end, since nobody will resume it."""
        if self._paused is not None:
            self._paused.abandon()


class _PausableCall(Generic[Value]):
    """A call in a thread of its own, which runs only while its owner waits for it.

    The call sees no time limit. Instead it pauses where it reads the clock, once the owner's time is up.
    """

    def __init__(self, step: Callable[[], Value]) -> None:
        self.is_done = self._is_running = self._is_abandoned = False
        self._pause_at = -math.inf
        self._changed = threading.Condition()
        self._value: Any = None
        self._error: BaseException | None = None
        threading.Thread(target=contextvars.copy_context().run, args=(self._work, step), daemon=True).start()

    def resume(self) -> Value:
        with self._changed:
            self._pause_at, self._is_running = time.perf_counter() + seconds_left(), True
            self._changed.notify_all()
            try:
                self._changed.wait_for(lambda: not self._is_running)
            finally:
                self._pause_at = -math.inf  # After Ctrl-C, the call pauses at its next chance.
        if not self.is_done:
            raise TimeIsUp
        if self._error is not None:
            raise self._error
        return self._value

    def abandon(self) -> None:
        with self._changed:
            self._is_abandoned = True
            self._changed.notify_all()

    def _work(self, step: Callable[[], Value]) -> None:
        try:
            self._wait_for_turn()
            with limited_to(math.inf), pausing_at_clock(self._pause_if_due):
                self._value = step()
        except BaseException as error:
            self._error = error
        with self._changed:
            self.is_done, self._is_running = True, False
            self._changed.notify_all()

    def _pause_if_due(self) -> None:
        if time.perf_counter() >= self._pause_at:
            with self._changed:
                self._is_running = False
                self._changed.notify_all()
            self._wait_for_turn()

    def _wait_for_turn(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_running or self._is_abandoned)
        if self._is_abandoned:
            raise TimeIsUp
