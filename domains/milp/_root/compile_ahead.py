"""A first run compiles on two cores: the simplex here, and the cuts and rules in a process beside it.

The other process solves a small model with HiGHS's LPs, and leaves its kernels in the cache. Nothing waits
for it: whatever it has not finished in time is compiled here. Without a cache to write, it is not started.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import multiprocessing
import os
import subprocess
import sys
from typing import Any

import numpy as np
from numba.core import event

from domains.milp._kernel.dense.factor import factorize
from domains.milp._model.milp import MILP
from treesearch import solve


@functools.cache
def arrange() -> None:
    """Start the other process if and when the simplex turns out not to be compiled."""
    has_spare_core = (os.cpu_count() or 1) > 1 and multiprocessing.parent_process() is None
    # Where Python is embedded or frozen, the executable is some other program.
    if has_spare_core and os.path.basename(sys.executable or "").lower().startswith("python"):
        event.register("numba:compile", _Starter())


class _Starter(event.Listener):
    has_started = False

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] is factorize and not self.has_started:
            self.has_started = True
            if factorize.stats.cache_path is not None:  # type: ignore[attr-defined]
                _start()

    def on_end(self, happening: Any) -> None:
        pass


def _command() -> list[str]:
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; print(m._solve_sample())"
    return [sys.executable, "-c", code, *map(str, sys.path)]


def _start() -> None:
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError):
        process = subprocess.Popen(_command(), **silent)
        atexit.register(process.wait)
        atexit.register(process.kill)  # The last one registered runs first.


def _solve_sample() -> int:
    _Starter.has_started = True
    sizes = np.random.default_rng(0).integers(10, 100, (4, 20))
    model = MILP(sizes[0], sizes[1:], row_upper=400, upper=1, integer=True, maximize=True)
    return solve(model, settings={"lp": "highs", "presolve": False}, node_limit=20).nodes
