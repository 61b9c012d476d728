"""When a search found its solutions, and how its bound rose."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

from treesearch._base.deadline import clock
from treesearch._engine.results import Incumbent

_GROWTH = 1.2  # The bound is recorded each time that the work has grown by this factor.


class History:
    """Its attributes are immutable, so a shallow copy is an independent one."""

    def __init__(self) -> None:
        self.incumbents: tuple[Incumbent, ...] = ()
        self._bounds: tuple[tuple[float, float], ...] = ()
        self._seconds = 0.0
        self._started: float | None = None
        #: The work from which on `note_bound` is to be called.
        self.due = 0.0

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._started = clock()
        try:
            yield
        finally:
            self._seconds, self._started = self.seconds(), None

    def seconds(self) -> float:
        return self._seconds if self._started is None else self._seconds + clock() - self._started

    def note_solution(self, objective: float | None, source: str, nodes: int, work: float) -> None:
        if objective is None or math.isfinite(objective):
            value = None if objective is None else objective + 0.0
            found = Incumbent(objective=value, source=source, seconds=self.seconds(), nodes=nodes, work=work)
            self.incumbents += (found,)

    def note_bound(self, bound: float | None, work: float) -> None:
        self._bounds, self.due = self.bounds_until(bound), _GROWTH * work + 1

    def bounds_until(self, bound: float | None) -> tuple[tuple[float, float], ...]:
        """Seconds and bounds, ending on this one."""
        if bound is None or (self._bounds and self._bounds[-1][1] == bound):
            return self._bounds
        return (*self._bounds, (self.seconds(), bound + 0.0))
