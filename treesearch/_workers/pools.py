"""Where tasks run: in this process, or on local cores."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

# Each core has its own worker, so libraries must not start threads beside it.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# Loky would take a growing node cache for a leak, and restart the worker.
_NO_LEAK_CHECK = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_ORPHAN_CHECK_SECONDS = 0.25  # A worker checks this often whether its parent is still alive.

#: What a worker is to call. It must not return None, and catches its own errors.
Call = Callable[[], Any]


class Failure(NamedTuple):
    """In place of a result: the worker could not even start the call."""

    cause: str


class Pool(ABC):
    """Numbered slots that run one task at a time. A slot keeps its worker, and so its suspended searches."""

    needs_pickling = True

    def __init__(self) -> None:
        #: (slot, result), with None for a task whose worker died.
        self.finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def start(self, slot: int, task: Call) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Stop at once, whatever is running."""

    def tend(self) -> None:
        """Called while no task finishes."""
        return None

    def abandon(self) -> None:
        """Forget the running tasks, and stay ready for new ones."""
        self.finished = queue.SimpleQueue()


class InProcess(Pool):
    needs_pickling = False

    def size(self) -> int:
        return 1

    def start(self, slot: int, task: Call) -> None:
        self.finished.put((slot, task()))

    def close(self) -> None:
        pass


class Processes(Pool):
    """Local worker processes.

    Loky's need no `__main__` guard. Each slot has its own executor, so a worker's death affects no other.
    """

    def __init__(self, count: int) -> None:
        super().__init__()
        self._executors: list[Any] = [None] * count

    def size(self) -> int:
        return len(self._executors)

    def start(self, slot: int, task: Call) -> None:
        import loky

        finished = self.finished

        def report(future: Any) -> None:
            finished.put((slot, None if future.cancelled() or future.exception() else future.result()))

        if self._executors[slot] is not None:
            try:
                self._executors[slot].submit(task).add_done_callback(report)
                return
            except loky.BrokenProcessPool:
                self._executors[slot].shutdown(kill_workers=True)
        self._executors[slot] = loky.ProcessPoolExecutor(
            1, initializer=_become_worker, initargs=(os.getpid(),), env=ONE_THREAD | _NO_LEAK_CHECK
        )
        with _interrupts_held():
            self._executors[slot].submit(task).add_done_callback(report)

    def abandon(self) -> None:
        super().abandon()
        self.close()

    def close(self) -> None:
        executors, self._executors = self._executors, [None] * len(self._executors)
        for executor in executors:
            if executor is not None:
                executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here inherits the mask, so Ctrl-C cannot hit it while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_CHECK_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
