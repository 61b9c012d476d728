"""Two-way lines to workers that each run one long session. Messages on a line keep their order."""

from __future__ import annotations

import contextlib
import pickle
import queue
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias


class Port:
    """The worker's end of a line. One thread runs the session, and another delivers to it."""

    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._on_close: Callable[[], None] = lambda: None
        self.is_closed = False

    def send(self, message: object) -> None:
        self._send(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def receive(self, seconds: float) -> list[Any]:
        """All messages that have come. It waits up to these seconds for the first."""
        messages = []
        with contextlib.suppress(queue.Empty):
            if seconds:
                messages.append(self._inbox.get(timeout=seconds))
            while not self._inbox.empty():
                messages.append(self._inbox.get())
        return [] if self.is_closed else [pickle.loads(message) for message in messages if message]

    def on_close(self, action: Callable[[], None]) -> None:
        """The action is called by the thread that closes the port, to cut a long step short."""
        self._on_close = action
        if self.is_closed:
            action()

    def deliver(self, message: bytes) -> None:
        self._inbox.put(message)

    def close(self) -> None:
        self.is_closed = True
        self._inbox.put(None)
        self._on_close()


#: What a worker runs. It gets its port and its number, from 1 up, and must catch its own errors.
Session: TypeAlias = Callable[[Port, int], None]


class Listener(Protocol):
    """It is called from several threads."""

    def joined(self, number: int) -> None:
        """Messages may now be sent to this worker, though it may take a while to start."""

    def heard(self, number: int, message: Any) -> None: ...

    def lost(self, number: int) -> None:
        """No more will be heard of this worker."""

    def warn(self, message: str) -> None: ...


class Links(ABC):
    """The caller's end of the lines for one job."""

    @abstractmethod
    def join_after(self) -> float:
        """The seconds that a job must have taken to be worth these workers."""

    @abstractmethod
    def tend(self, listener: Listener, session: Session) -> None:
        """Start the session on any worker that is wanted and lacks it. It is called often, and is quick."""

    @abstractmethod
    def send(self, number: int, message: object) -> None:
        """It does not wait for the worker."""

    @abstractmethod
    def close(self) -> None:
        """End the sessions, without waiting for them."""
