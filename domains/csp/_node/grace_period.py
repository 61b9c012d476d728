"""The time limit, for the part of a branching that runs in Python."""

from __future__ import annotations

from time import perf_counter

from domains.csp._root.limits import check_time

#: Interrupted work in Python starts over, so it may run for this many seconds whatever the time limit.
#: Otherwise a search that is run in short stages would never get past it.
_GRACE_SECONDS = 0.1


class GracePeriod:
    """Checks the time limit, but only once the grace period since the last `renew` is over."""

    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        self._due = perf_counter() + _GRACE_SECONDS

    def check(self) -> None:
        if perf_counter() >= self._due:
            check_time()
