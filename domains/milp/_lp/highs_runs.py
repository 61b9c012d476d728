"""Loading a model into HiGHS, and running it so that it always comes back."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from domains.milp._model.milp import MILP
from treesearch import TreeSearchError
from treesearch.plugins import TimeIsUp, seconds_left

Status = highspy.HighsModelStatus
_BASE_ITERATIONS = 2000  # The simplex is taken to be cycling after this many iterations,
_ITERATIONS_PER_VARIABLE = 20  # plus this many for each row and column.
# Any LP may take this many seconds, so that a small model has a bound even if its time is up.
_GRACE_SECONDS = 0.05
# On a model with this many entries, HiGHS's presolve can go for long without calling back.
_LONG_PRESOLVE_ENTRIES = 100_000
_POLL_SECONDS = 0.02  # How often the clock is read while HiGHS runs in another thread.


def loaded_highs(model: MILP, options: Mapping[str, Any] | None = None) -> Any:
    """HiGHS with the whole model, silent, and set to leave no gap. Options of None are left out."""
    highs, rows, count = highspy.Highs(), model.matrix, len(model.objective)
    for name, value in {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        **(options or {}),
    }.items():
        if value is not None:
            highs.setOptionValue(name, value)
    every = np.arange(count, dtype=np.int32)
    highs.addVars(count, model.lower, model.upper)
    highs.changeColsCost(count, every, model.objective)
    if model.integer.any():
        highs.changeColsIntegrality(count, every, model.integer.astype(np.uint8))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    starts, indices = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
    added = highs.addRows(
        rows.shape[0], model.row_lower, model.row_upper, rows.nnz, starts, indices, rows.data
    )
    if added == highspy.HighsStatus.kError:
        raise TreeSearchError("HiGHS refuses this model's rows; use the native engine")
    return highs


def run_highs(highs: Any) -> None:
    """Run on one thread, without taking the choice from other users of HiGHS in this process.

    All its models share one pool of threads, and HiGHS refuses to run one that asks for another size.
    """
    highs.setOptionValue("threads", 1)
    if highs.run() == highspy.HighsStatus.kError and _refuses_one_thread():
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(True)


def _refuses_one_thread() -> bool:
    """Ask with a new model, because a refused run keeps the status of the run before it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addVar(0.0, 1.0)
    return bool(highs.run() == highspy.HighsStatus.kError)


def run_bounded(highs: Any, iterations: int | None = None) -> Any:
    """Run within an iteration limit, and return the status. The time limit and Ctrl-C raise `TimeIsUp`."""
    cycling = _BASE_ITERATIONS + _ITERATIONS_PER_VARIABLE * (highs.getNumCol() + highs.getNumRow())
    highs.setOptionValue("simplex_iteration_limit", min(iterations or cycling, cycling))
    highs.setOptionValue("ipm_iteration_limit", _BASE_ITERATIONS)
    # HiGHS compares its limit with the time of all runs on this model.
    highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds_left(), _GRACE_SECONDS))
    grace_ends = perf_counter() + _GRACE_SECONDS

    def is_time_up() -> bool:
        return seconds_left() <= 0 and perf_counter() > grace_ends

    if highs.getNumNz() >= _LONG_PRESOLVE_ENTRIES and highs.getOptionValue("presolve")[1] != "off":
        _run_in_thread(highs, is_time_up)
    else:
        _run_until(highs, is_time_up)
    if (status := highs.getModelStatus()) in (Status.kInterrupt, Status.kTimeLimit):
        raise TimeIsUp
    return status


def _run_until(highs: Any, should_stop: Callable[[], bool]) -> None:
    def check(event: Any) -> None:
        event.interrupt(should_stop())

    callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    for callback in callbacks:
        callback.subscribe(check)
    try:
        run_highs(highs)
    finally:
        for callback in callbacks:
            callback.unsubscribe(check)


def _run_in_thread(highs: Any, is_time_up: Callable[[], bool]) -> None:
    """If time runs out, the thread ends at its next callback, and `highs` must not be used again."""
    is_abandoned, pool = threading.Event(), ThreadPoolExecutor(1)
    run = pool.submit(_run_until, highs, is_abandoned.is_set)
    try:
        while not wait([run], _POLL_SECONDS).done:
            if is_time_up():
                raise TimeIsUp
        run.result()
    finally:
        is_abandoned.set()
        pool.shutdown(wait=False)


def lp_work(model: MILP, iterations: int) -> float:
    """The counted work of one run of HiGHS's simplex, in about microseconds."""
    return 100.0 + (sum(model.matrix.shape) + model.matrix.nnz) * (10 + iterations) / 100
