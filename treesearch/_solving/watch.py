"""Looking in on a search while it runs."""

from __future__ import annotations

import math
from time import perf_counter

from treesearch._base.deadline import expire
from treesearch._engine.results import Standing

_SECONDS_BETWEEN_LOOKS = 0.2  # A search reports no more often, since finding its bound may scan all leaves.


class Watch:
    """A search reports its `standing` whenever `due` has passed, and ends if it is then `stopped`."""

    def __init__(self) -> None:
        self.standing = Standing()
        self.due = -math.inf
        self.stopped = False

    def see(self, standing: Standing) -> bool:
        """Return whether the search is to stop."""
        self.standing, self.due = standing, perf_counter() + _SECONDS_BETWEEN_LOOKS
        if self.stopped:
            self.due = -math.inf
        return self.stopped

    def stop(self) -> None:
        self.stopped, self.due = True, -math.inf
        expire()  # A root that is still being prepared hurries.
