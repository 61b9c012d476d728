"""Running tasks on Dask distributed."""

from __future__ import annotations

import contextlib
import logging
import time
from typing import Any

from treesearch._errors import InputError, import_extra
from treesearch._workers.pools import Call, Failure, Pool

_CONNECT_SECONDS = 10  # The longest wait for the scheduler to answer.
_FIRST_WORKER_SECONDS = 60  # The longest wait for a first worker to join.
_REFRESH_SECONDS = 2  # The scheduler is asked for its workers at most this often.


def connected(scheduler: Any) -> Any:
    """A new client for an address, or else the client that was given."""
    distributed = import_extra("distributed", "dask")
    if isinstance(scheduler, distributed.Client):
        return scheduler
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler must be an address or a Dask client, not a {type(scheduler).__name__}")
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


class Cluster(Pool):
    """One slot per worker process: searches hold the GIL, so more threads gain nothing."""

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._distributed = import_extra("distributed", "dask")
        self._owns_client = isinstance(scheduler, str)
        self._client = connected(scheduler)
        self._running: dict[int, Any] = {}
        #: By slot: the worker that its task is meant for.
        self._pinned: dict[int, tuple[str, Call]] = {}
        #: Whichever thread takes a task's key from here decides what becomes of the task.
        self._unreported: dict[str, bool] = {}
        self._workers: list[str] = []
        self._refreshed = -float("inf")
        try:
            self._wait_for_a_worker()
        except BaseException:
            self.close()
            raise

    def _wait_for_a_worker(self) -> None:
        if not self._client.nthreads():
            logging.getLogger("treesearch").info("Waiting for a Dask worker to join.")
            try:
                self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            except TimeoutError:
                raise InputError(
                    f"no worker joined the Dask scheduler in {_FIRST_WORKER_SECONDS} s"
                ) from None

    def tend(self) -> None:
        """Resubmit the tasks whose worker has left. Dask never moves them if it had no other worker then."""
        self.size()
        for slot, (worker, task) in list(self._pinned.items()):
            stranded = self._running[slot]
            if (
                worker not in self._workers
                and not stranded.done()
                and self._unreported.pop(stranded.key, False)
            ):
                self._submit(slot, task, None)
                stranded.cancel()

    def size(self) -> int:
        if time.monotonic() > self._refreshed + _REFRESH_SECONDS:
            if self._client.status != "running":
                raise InputError("the connection to the Dask scheduler was lost")
            try:
                alive = self._client.nthreads()
            except OSError as error:
                raise InputError(f"the connection to the Dask scheduler was lost: {error}") from None
            if self._workers and not alive:
                logging.getLogger("treesearch").warning(
                    "Every Dask worker has left; waiting for one to join."
                )
            self._workers = [w for w in self._workers if w in alive] + sorted(set(alive) - set(self._workers))
            self._refreshed = time.monotonic()
        return max(len(self._workers), 1)

    def start(self, slot: int, task: Call) -> None:
        self._submit(slot, task, self._workers[slot] if slot < len(self._workers) else None)

    def _submit(self, slot: int, task: Call, worker: str | None) -> None:
        finished = self.finished

        def report(future: Any) -> None:
            if not self._unreported.pop(future.key, False):
                return
            outcome = None
            try:
                outcome = future.result()
            except (self._distributed.KilledWorker, self._distributed.CancelledError):
                pass
            except Exception as error:
                outcome = Failure(f"a Dask worker could not run it: {type(error).__name__}: {error}")
            finished.put((slot, outcome))

        where: dict[str, Any] = {}
        self._pinned.pop(slot, None)
        if worker is not None:
            where, self._pinned[slot] = {"workers": [worker], "allow_other_workers": True}, (worker, task)
        self._running[slot] = future = self._client.submit(_Sealed(task), pure=False, key=None, **where)
        self._unreported[future.key] = True
        future.add_done_callback(report)

    def close(self) -> None:
        running, self._running = list(self._running.values()), {}
        with contextlib.suppress(Exception):  # The scheduler may be gone already.
            if self._owns_client:
                self._client.close(timeout=2)
            else:
                self._client.cancel(running)


class _Sealed:
    """A task as one opaque callable, so that Dask does not walk its many tuples looking for futures."""

    def __init__(self, task: Call) -> None:
        self._task = task
        self.__name__ = "treesearch"

    def __call__(self) -> Any:
        return self._task()
