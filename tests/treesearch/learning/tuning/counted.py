"""Time that is counted, so that the tuner does the same on any machine, however busy."""

import time

import pytest

from treesearch._base import compiled
from treesearch._solving.external import ExternalSearch
from treesearch.learning._running import experiments

#: What a look at the clock costs. A search looks once for each branching.
TICK = 3e-5


class CountedClock:
    def __init__(self):
        self.now, self.tick = 0.0, TICK

    def read(self):
        self.now += self.tick
        return self.now


CLOCK = CountedClock()


@pytest.fixture
def counted_time(monkeypatch):
    """Every clock of this process moves only when it is read, or when a test adds to `CLOCK.now`."""
    solve = experiments._solve

    def charged(instance, *limits):
        result = solve(instance, *limits)
        if isinstance(instance, ExternalSearch):  # It looks at a clock of its own.
            CLOCK.now += CLOCK.tick * (100 + result.nodes)
        return result

    CLOCK.now, CLOCK.tick = 0.0, TICK
    for name in ("monotonic", "perf_counter", "process_time", "thread_time"):
        monkeypatch.setattr(time, name, CLOCK.read)
    monkeypatch.setattr(experiments, "_solve", charged)
    monkeypatch.setattr(compiled._compiling, "periods", (0.0, None))
    return CLOCK
