"""What a root or a heuristic has spent."""

from __future__ import annotations

import math

import attrs

from treesearch.plugins import seconds_left


@attrs.define
class Effort:
    #: One unit takes about a microsecond. Work is counted, not timed, so budgets hold on every machine.
    work: float = 0.0
    #: Once the work reaches this, `is_out_of_time` is true.
    limit: float = math.inf
    #: Whether the time limit has cut any step short.
    hurried: bool = False
    _seconds: float = attrs.field(factory=seconds_left)

    def is_out_of_time(self, *, reserve: float = 0.0) -> bool:
        """`reserve` is the share of the time that is to be left for later steps."""
        # Even without a limit, Ctrl-C can leave no time.
        is_out = seconds_left() <= (reserve * max(self._seconds, 0.0) if self._seconds < math.inf else 0.0)
        self.hurried |= is_out
        return is_out or self.work >= (1 - reserve) * self.limit
