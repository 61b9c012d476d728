"""The time limit, for the part of a branching that runs in Python."""

from __future__ import annotations

from time import perf_counter

from domains.csp._root.limits import check_time

#: Such work starts over if it is given up. So it gets this long, and a search run in short stages goes on.
_GRACE_SECONDS = 0.1


class Patience:
    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        self._due = perf_counter() + _GRACE_SECONDS

    def check(self) -> None:
        if perf_counter() >= self._due:
            check_time()
