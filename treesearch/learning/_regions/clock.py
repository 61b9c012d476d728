"""When an exploration must pause."""

from __future__ import annotations

import time


class Clock:
    """A task's two deadlines. At `pause` it stops if that loses no work, and at `limit` it stops anyway."""

    def __init__(self, slice_seconds: float, limit_seconds: float) -> None:
        self._started = time.monotonic()
        self._slice = slice_seconds
        self.limit = self._started + limit_seconds
        self.pause = min(self._started + slice_seconds, self.limit)
        self._advanced = False

    def note_progress(self) -> None:
        """The slice starts at the first progress. Otherwise a long replay could use up every slice."""
        if not self._advanced:
            self._advanced = True
            self.pause = min(time.monotonic() + self._slice, self.limit)

    def should_pause(self) -> bool:
        return time.monotonic() >= (self.pause if self._advanced else self.limit)
