"""The limits on the time and memory of setting a search up."""

from __future__ import annotations

from treesearch import InputError
from treesearch.plugins import TimeIsUp, seconds_left

_MAX_VALUES_IN_ALL = 800_000_000
_STEPS_BETWEEN_CLOCKS = 256


def check_time() -> None:
    if seconds_left() <= 0:
        raise TimeIsUp


class Pace:
    """Looks at the clock now and then, for a loop whose steps take microseconds."""

    def __init__(self) -> None:
        self._steps = 0

    def count(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps >= _STEPS_BETWEEN_CLOCKS:
            self._steps = 0
            check_time()


def check_size(words: int) -> None:
    """`words` hold a bit for each value of each variable."""
    if 64 * words > _MAX_VALUES_IN_ALL:
        raise InputError(
            f"this CSP's variables have more values in all than the limit of {_MAX_VALUES_IN_ALL:,}"
        )
