"""What runs on a worker."""

from __future__ import annotations

import gc
import pickle
import time
import traceback
from pathlib import Path as FilePath
from typing import Any

from treesearch._errors import TreeSearchError
from treesearch._solving.external import ExternalSearch
from treesearch.learning._regions.clock import Clock
from treesearch.learning._regions.explorer import Explorer
from treesearch.learning._regions.rerunner import Rerunner
from treesearch.learning._regions.study import Path, Piece
from treesearch.learning._running.cache import NodeCache
from treesearch.learning._running.experiments import LoadedInstance
from treesearch.learning._running.task import Outcome, Task

#: The last task's explorer by token: one instance, so memory does not grow with their number.
_kept: dict[str, Explorer | Rerunner] = {}
#: For experiments, which come back to the same instances again and again: the latest ones by token.
_held: dict[str, LoadedInstance] = {}
_MOST_HELD = 24  # The most instances in `_held`, which bounds a worker's memory.
# The allocations between two garbage collections. Searches make millions of tuples, and no cycles to collect.
_GC_THRESHOLD = 100_000


def run_task(task: Task) -> Outcome:
    started = time.monotonic()
    refined: list[dict[Path, list[Piece]]] = [{} for _ in task.jobs]
    clock, thresholds = Clock(task.slice_seconds, task.limit_seconds), gc.get_threshold()
    gc.set_threshold(_GC_THRESHOLD)
    try:
        if task.experiment is not None:
            answer = task.experiment.run(_loaded(task), task.conditions, task.limit_seconds)
            return Outcome(refined, time.monotonic() - started, answer=answer)
        explorer = _kept.pop(task.token, None)
        forget()
        explorer = explorer or _new_explorer(task)
        for number, job in enumerate(task.jobs):
            if not clock.should_pause():
                explorer.advance(job, task.jobs[number + 1 :], clock, refined[number])
        _kept[task.token] = explorer
    except Exception as error:
        local = not isinstance(task.payload, bytes)
        return Outcome(refined, time.monotonic() - started, _describe(error), error if local else None)
    finally:
        if thresholds[0] != _GC_THRESHOLD:  # Else another thread has set it, and will put it back.
            gc.set_threshold(*thresholds)
    return Outcome(refined, time.monotonic() - started)


def forget() -> None:
    _kept.clear()
    _held.clear()


def _unpacked(task: Task) -> Any:
    """The instance and the study."""
    return pickle.loads(task.payload) if isinstance(task.payload, bytes) else task.payload


def _loaded(task: Task) -> LoadedInstance:
    loaded = _held[task.token] = (
        _held.pop(task.token) if task.token in _held else LoadedInstance(*_unpacked(task))
    )
    if len(_held) > _MOST_HELD:
        del _held[next(iter(_held))]
    return loaded


def _new_explorer(task: Task) -> Explorer | Rerunner:
    instance, study = _unpacked(task)
    if isinstance(instance, ExternalSearch):
        return Rerunner(instance, study)
    return Explorer(instance, study, NodeCache(task.cache_bytes, instance))


def _describe(error: Exception) -> str:
    if isinstance(error, TreeSearchError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} (in {frame.name}, {FilePath(frame.filename).name}, "
        f"line {frame.lineno})"
    )
