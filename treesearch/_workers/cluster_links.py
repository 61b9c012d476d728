"""Lines to the workers of a Dask cluster. Each runs one long task, and messages go through Dask's queues."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import importlib.util
import logging
import math
import pickle
import queue
import secrets
import sys
import threading
import time
from typing import Any

from treesearch._errors import InputError, TreeSearchError, import_extra
from treesearch._workers.cluster import connected
from treesearch._workers.links import Links, Listener, Port, Session

_JOIN_AFTER = 0.5  # Seconds.
_REFRESH_SECONDS = 0.5  # The scheduler is asked for its workers this often.
_HEARTBEAT_SECONDS = 2.0  # Each worker gets a message at least this often,
_LEASE_SECONDS = 20.0  # and takes the caller for dead after this long without one.
_FAREWELL_SECONDS = 0.25  # The caller waits this long for the workers to be told of the end.
_CLOSING_SECONDS = 2.0  # Threads and clients get this long to end.
# In place of a message:
_HEARTBEAT = b""
_END = b"end"
_BEGUN = b"begun"


class ClusterLinks(Links):
    """All talk with the scheduler is done by threads of its own, so that the search never waits for it."""

    def __init__(self, scheduler: Any, most: float) -> None:
        client_class = getattr(sys.modules.get("distributed"), "Client", ())
        if not isinstance(scheduler, str) and not isinstance(scheduler, client_class):
            raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}")
        if importlib.util.find_spec("distributed") is None:
            import_extra("distributed", "dask")
        self._scheduler, self._most, self._name = scheduler, most, f"treesearch-{secrets.token_hex(8)}"
        self._outbox: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._is_closed = False
        #: By number: the worker's address, its task, and the queue to it.
        self._lines: dict[int, tuple[str, Any, Any]] = {}
        #: The addresses that have had a task. One whose task has ended gets no other.
        self._addresses: list[str] = []

    def join_after(self) -> float:
        return _JOIN_AFTER

    def tend(self, listener: Listener, session: Session) -> None:
        if self._thread is None:
            self._thread = threading.Thread(
                target=self._run, args=(listener, pickle.dumps(session)), daemon=True
            )
            self._thread.start()

    def send(self, number: int, message: object) -> None:
        self._outbox.put((number, pickle.dumps(message, pickle.HIGHEST_PROTOCOL)))

    def close(self) -> None:
        self._is_closed = True
        self._outbox.put(None)
        if self._thread is not None and self._lines:
            self._thread.join(_FAREWELL_SECONDS)

    def _run(self, listener: Listener, session: bytes) -> None:
        try:
            client = connected(self._scheduler)
        except TreeSearchError as error:
            listener.warn(f"the solve goes on without workers: {error}")
            return
        is_ours, dasks_log = client is not self._scheduler, logging.getLogger("distributed.client")
        quiet = functools.partial(
            _is_not_about_the_connection
        )  # A filter of its own, since others may run too.
        if is_ours:
            dasks_log.addFilter(quiet)
        try:
            self._serve(client, listener, session)
        except Exception as error:
            listener.warn(f"the Dask scheduler was lost ({error}), so the solve goes on without its workers")
            for number in list(self._lines):
                listener.lost(number)
        if is_ours:
            with contextlib.suppress(Exception):
                client.close(timeout=_CLOSING_SECONDS)
            dasks_log.removeFilter(quiet)

    def _serve(self, client: Any, listener: Listener, session: bytes) -> None:
        from distributed import Queue

        inbox = Queue(self._name, client=client)
        reader = threading.Thread(target=_read, args=(inbox, listener), daemon=True)
        reader.start()
        refreshed = beaten = -math.inf
        while not self._is_closed:
            if (now := time.monotonic()) >= refreshed + _REFRESH_SECONDS:
                if client.status != "running" or not reader.is_alive():
                    raise OSError("the connection has closed")
                self._refresh(client, listener, session)
                refreshed = now
            if now >= beaten + _HEARTBEAT_SECONDS:
                for number in self._lines:
                    self._outbox.put((number, _HEARTBEAT))
                beaten = now
            self._put(client, self._waiting())
        self._put(client, {number: [_END] for number in self._lines})
        for _, task, _ in self._lines.values():
            task.release()  # If it is still waiting for its worker, it will never run.
        inbox.put([0, _END])
        reader.join(_CLOSING_SECONDS)
        for line in (inbox, *(line for _, _, line in self._lines.values())):
            line.close()

    def _put(self, client: Any, batches: dict[int, list[bytes]]) -> None:
        """One item for each worker, and all at once, since each takes a round trip to the scheduler."""

        async def put_all() -> None:
            numbers = batches.keys() & self._lines.keys()
            await asyncio.gather(*(self._lines[number][2].put(batches[number]) for number in numbers))

        if batches:
            client.sync(put_all)

    def _waiting(self) -> dict[int, list[bytes]]:
        waiting, batches = [], dict[int, list[bytes]]()
        with contextlib.suppress(queue.Empty):
            waiting.append(self._outbox.get(timeout=_REFRESH_SECONDS))
        while not self._outbox.empty():
            waiting.append(self._outbox.get())
        for number, message in filter(None, waiting):
            batches.setdefault(number, []).append(message)
        return batches

    def _refresh(self, client: Any, listener: Listener, session: bytes) -> None:
        from distributed import Queue

        alive = client.nthreads()
        for number, (address, task, line) in list(self._lines.items()):
            if address not in alive or task.done():
                if task.status == "error" and address in alive:
                    listener.warn(f"the Dask worker {address} could not take part: {task.exception()!r}")
                del self._lines[number]
                task.release()
                line.close()
                listener.lost(number)
        for address in alive:
            if address not in self._addresses and len(self._lines) < self._most:
                self._addresses.append(address)
                number = len(self._addresses)
                line = Queue(f"{self._name}-{number}", client=client)
                task = client.submit(
                    _run_on_worker, self._name, number, session, workers=[address], pure=False, retries=0
                )
                self._lines[number] = address, task, line
                listener.joined(number)


def _is_not_about_the_connection(record: logging.LogRecord) -> bool:
    """Dask logs tracebacks when it loses its scheduler, where our one warning says it all."""
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))


def _read(inbox: Any, listener: Listener) -> None:
    begun = set[int]()
    with contextlib.suppress(Exception):  # The thread that serves the lines notices that this one has ended.
        while True:
            for number, message in [inbox.get(), *inbox.get(batch=True)]:
                if message == _END:
                    return
                if message != _BEGUN:
                    listener.heard(number, pickle.loads(message))
                elif number in begun:  # Dask has run the task again, on a new worker at the old address.
                    listener.lost(number)
                begun.add(number)


def _run_on_worker(name: str, number: int, session: bytes) -> None:
    from distributed import Queue, get_client

    client = get_client()
    outbox, inbox = Queue(name, client=client), Queue(f"{name}-{number}", client=client)
    unsent: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    port, heard_at = Port(unsent.put), [time.monotonic()]

    def listen() -> None:
        with contextlib.suppress(Exception):
            while _END not in (batch := inbox.get()):
                heard_at[0] = time.monotonic()
                for message in batch:
                    port.deliver(message)
        port.close()

    def forward() -> None:
        with contextlib.suppress(Exception):
            while time.monotonic() < heard_at[0] + _LEASE_SECONDS:
                with contextlib.suppress(queue.Empty):
                    if (message := unsent.get(timeout=_HEARTBEAT_SECONDS)) is None:
                        break
                    outbox.put([number, message])
        port.close()

    unsent.put(_BEGUN)
    threads = [threading.Thread(target=target, daemon=True) for target in (listen, forward)]
    for thread in threads:
        thread.start()
    try:
        pickle.loads(session)(port, number)
    finally:
        unsent.put(None)
        threads[1].join(_CLOSING_SECONDS)
        # A failure is reported by a message, and the caller must get that before it sees the task end.
        threads[0].join(_CLOSING_SECONDS)
        with contextlib.suppress(Exception):
            if threads[0].is_alive():
                inbox.put([_END])
            inbox.close()
            outbox.close()
