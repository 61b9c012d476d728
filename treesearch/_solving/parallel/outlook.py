"""Whether a solve under a time limit should put better solutions before its proof."""

from __future__ import annotations

import math

from treesearch._solving.parallel.messages import Terms

_GROWTH = 1.25  # The gap is noted each time that the seconds have grown by this factor.
_NOTES_PER_DOUBLING = 3
# A gap usually closes by the same amount each time that the seconds double, and faster near the end. A proof
# is out of reach if this many times that pace would not do.
_OPTIMISM = 2.0
# Early on, the pace says little. So heuristics are favoured only after this share of the time limit,
_EARLIEST_SHARE = 0.15
_RECENT_SHARE = 0.4  # and only while the best solution came after this share of the time so far.


class Outlook:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.favours_heuristics = False
        self._value, self._found_at = math.inf, 0.0
        #: Pairs of seconds and the bound by then.
        self._bounds: list[tuple[float, float]] = []

    def note(self, seconds: float, value: float, bound: float) -> None:
        terms = self._terms
        has_deadline = terms.time_limit < math.inf and terms.node_limit == math.inf
        if not has_deadline or terms.goal not in ("minimize", "maximize") or seconds <= 0:
            return
        if value < self._value:
            self._value, self._found_at = value, seconds
        if not self._bounds or seconds >= _GROWTH * self._bounds[-1][0]:
            self._bounds = [*self._bounds[-_NOTES_PER_DOUBLING:], (seconds, bound)]
        then, earlier = self._bounds[0]
        gain = bound - earlier if math.isfinite(earlier) and seconds > then else 0.0
        expected = gain and gain * math.log(max(terms.time_limit / seconds, 1.0)) / math.log(seconds / then)
        missing = value - bound - max(terms.gap * abs(value), terms.absolute_gap)
        is_time = seconds >= _EARLIEST_SHARE * terms.time_limit and self._found_at >= _RECENT_SHARE * seconds
        self.favours_heuristics = is_time and _OPTIMISM * expected < missing
