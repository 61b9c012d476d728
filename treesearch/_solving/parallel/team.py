"""The calling process's side of the workers and the checkpoint. Its threads run beside the search."""

from __future__ import annotations

import contextlib
import math
import pickle
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from treesearch._base.deadline import clock
from treesearch._errors import InputError, TreeSearchError
from treesearch._solving.parallel.checkpoint import SolveCheckpoint
from treesearch._solving.parallel.coordinator import Coordinator, Progress
from treesearch._solving.parallel.messages import CALLER, Failure, News, Order, Report, TakeSnapshot, Terms
from treesearch._solving.parallel.worker import work
from treesearch._workers.links import Links

_TEND_SECONDS = 0.05  # The workers and the checkpoint are looked after this often.
_LAST_SNAPSHOT_SECONDS = 0.2  # A solve that stops waits this long for the workers' last snapshots.


class Team:
    def __init__(
        self,
        terms: Terms,
        start: Progress,
        links: Links | None,
        problem: Callable[[], bytes],
        checkpoint: SolveCheckpoint | None,
        end_step: Callable[[], None],
    ) -> None:
        """`end_step` makes the caller give up the step that it is in, once the solve is over."""
        self._terms, self._links, self._problem, self._checkpoint = terms, links, problem, checkpoint
        self._end_step = end_step
        self._coordinator = Coordinator(terms, self._send, start)
        #: Held while the coordinator is used. It is notified of each report.
        self._changed = threading.Condition()
        self._orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
        self._began, self._is_over = clock(), threading.Event()
        self._thread: threading.Thread | None = None
        #: The workers whose last snapshot is awaited.
        self._awaited: set[int] = set()
        self.has_workers = False
        #: For the caller to raise, and to warn of.
        self.error: BaseException | None = None
        self.warnings: list[str] = []

    def begin_if_due(self) -> None:
        """Starting a thread takes as long as the shortest solves."""
        if self._thread is None and clock() - self._began >= _TEND_SECONDS:
            self._thread = threading.Thread(target=self._tend, daemon=True)
            self._thread.start()

    @property
    def is_finished(self) -> bool:
        return self._coordinator.is_finished

    def totals(self) -> tuple[int, float, int]:
        with self._changed:
            return self._coordinator.totals

    def latest_news(self) -> News:
        with self._changed:
            return News(self._coordinator.bound, self._coordinator.found)

    def orders(self, seconds: float) -> list[Order]:
        """The caller's orders. It waits up to these seconds for the first."""
        orders = []
        with contextlib.suppress(queue.Empty):
            if seconds:
                orders.append(self._orders.get(timeout=seconds))
            while not self._orders.empty():
                orders.append(self._orders.get())
        return [order for order in orders if order is not None]

    def hear_caller(self, report: Report) -> None:
        with self._changed:
            self._coordinator.hear(CALLER, report, clock() - self._began)

    def joined(self, number: int) -> None:
        with self._changed:
            if not self._is_over.is_set():
                self._coordinator.join(number)

    def heard(self, number: int, message: Any) -> None:
        try:
            if isinstance(message, Failure):
                self._note_failure(number, message)
            else:
                self._hear_worker(number, message)
        except Exception as error:  # Otherwise it would end a thread that nobody waits for.
            self._fail(error)

    def _hear_worker(self, number: int, report: Report) -> None:
        with self._changed:
            if self._is_over.is_set():
                return
            self._coordinator.hear(number, report, clock() - self._began)
            if report.snapshot is not None:
                self._awaited.discard(number)
                self._changed.notify_all()
            if self.is_finished:
                self._end_step()

    def lost(self, number: int) -> None:
        with self._changed:
            if not self._is_over.is_set():
                self._coordinator.lose(number)

    def warn(self, message: str) -> None:
        self.warnings += [message] * (message not in self.warnings)

    def collect_snapshots(self) -> None:
        with self._changed:
            self._awaited = set() if self.is_finished else set(self._coordinator.workers)
            for number in self._awaited:
                self._send(number, TakeSnapshot())
            self._changed.wait_for(lambda: not self._awaited, _LAST_SNAPSHOT_SECONDS)

    def close(self) -> None:
        """Let the workers go. After this, only the caller's own reports change anything."""
        with self._changed:
            self._is_over.set()
        if self._thread is not None:
            self._thread.join()
        if self._links is not None:
            self._links.close()

    def save(self) -> None:
        assert self._checkpoint is not None
        with self._changed:
            progress = self._coordinator.progress()
        self._checkpoint.write(progress)

    def _send(self, number: int, order: Order) -> None:
        if number == CALLER:
            self._orders.put(order)
        elif self._links is not None and not self._is_over.is_set():
            self._links.send(number, order)

    def _note_failure(self, number: int, failure: Failure) -> None:
        error: BaseException = RuntimeError(f"a worker failed: {failure.text.splitlines()[-1]}")
        with contextlib.suppress(Exception):
            error = pickle.loads(failure.error or b"")
        # Such as an LP that is too hard for it. If the trouble is real, the caller meets it too.
        if isinstance(error, TreeSearchError) and not isinstance(error, InputError):
            self.warn(f"a worker cannot share this search, which goes on without it: {error}")
            self.lost(number)
            return
        if not isinstance(error, TreeSearchError):
            error.add_note(f"It was raised in a worker:\n{failure.text}")
        self._fail(error)

    def _fail(self, error: BaseException) -> None:
        with self._changed:
            if not self._is_over.is_set():
                self.error = self.error or error
                self._orders.put(None)  # This wakes the caller.
                self._end_step()

    def _tend(self) -> None:
        links, checkpoint = self._links, self._checkpoint
        join_after = math.inf if links is None else links.join_after()
        try:
            while not self._is_over.wait(_TEND_SECONDS):
                if links is not None and clock() - self._began >= join_after:
                    self.has_workers = True
                    links.tend(self, partial(work, problem=self._problem(), terms=self._terms))
                if checkpoint is not None and time.monotonic() >= checkpoint.due:
                    self.save()
        except Exception as error:
            self._fail(error)
