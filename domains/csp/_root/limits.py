"""The limits on the time and memory of setting a search up."""

from __future__ import annotations

from treesearch import InputError
from treesearch.plugins import TimeIsUp, seconds_left

_MAX_VALUES_IN_ALL = 800_000_000  # Each value takes a bit, so one copy of the domains stays within 100 MB.
_TICKS_BETWEEN_CHECKS = 256  # A tick is some microseconds, so the time is checked about every millisecond.


def check_time() -> None:
    if seconds_left() <= 0:
        raise TimeIsUp


class Clock:
    """Checks the time limit now and then, in a loop whose iterations are too short to check it each time."""

    def __init__(self) -> None:
        self._ticks = 0

    def tick(self, ticks: int = 1) -> None:
        self._ticks += ticks
        if self._ticks >= _TICKS_BETWEEN_CHECKS:
            self._ticks = 0
            check_time()


def check_size(words: int) -> None:
    """Refuse a model whose domains are too large. They take `words` words, with a bit for each value."""
    if 64 * words > _MAX_VALUES_IN_ALL:
        raise InputError(
            f"this CSP's variables have more values in all than the limit of {_MAX_VALUES_IN_ALL:,}"
        )
