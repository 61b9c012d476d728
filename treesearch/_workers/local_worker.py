"""The program of a local worker process. It runs one session after another, and ends with its parent."""

from __future__ import annotations

import contextlib
import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import IO

from treesearch._base.compiled import is_compiling
from treesearch._workers.frames import BEGIN, MESSAGE, read_frames, write_frame
from treesearch._workers.links import Port

_WATCH_SECONDS = 0.25  # It checks this often whether it is still wanted.
_STUCK_SECONDS = 5.0  # It exits if a session goes on this long after its end, unless it is compiling.
_IDLE_SECONDS = 600.0  # It exits after this long without a session, to give its memory back.


class _Worker:
    def __init__(self, orders: IO[bytes], answers: IO[bytes]) -> None:
        self._orders, self._answers = orders, answers
        self._sessions: queue.SimpleQueue[tuple[Port, bytes]] = queue.SimpleQueue()
        self._running: Port | None = None
        #: When each loaded module's file was last changed, as of the first session that ended with it.
        self._changed_at: dict[str, int] = {}

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=self._watch, args=(os.getppid(),), daemon=True).start()
        while True:
            port, content = self._sessions.get(timeout=_IDLE_SECONDS)
            # Someone in a notebook may have edited and reloaded their domain. A new worker gets the new code.
            if any(self._changed_at.get(file, moment) != moment for file, moment in _loaded_files()):
                return
            folder, sys.path[:], number, session = pickle.loads(content)
            with contextlib.suppress(OSError):
                os.chdir(folder)
            importlib.invalidate_caches()
            self._running = port
            pickle.loads(session)(port, number)
            self._running = None
            self._changed_at = dict(_loaded_files()) | self._changed_at

    def _listen(self) -> None:
        port = None
        for kind, session, content in read_frames(self._orders):
            if kind == BEGIN:
                port = Port(partial(write_frame, self._answers, MESSAGE, session))
                self._sessions.put((port, content))
            elif port is not None:
                port.deliver(content) if kind == MESSAGE else port.close()
        os._exit(0)

    def _watch(self, parent: int) -> None:
        """The pipe does not tell of the parent's death if a process that the parent forked holds it too."""
        overdue = 0.0
        while os.getppid() == parent and overdue < _STUCK_SECONDS:
            time.sleep(_WATCH_SECONDS)
            port = self._running
            overdue = overdue + _WATCH_SECONDS if port and port.is_closed and not is_compiling() else 0.0
        os._exit(0)


def _loaded_files() -> Iterator[tuple[str, int]]:
    for module in list(sys.modules.values()):
        with contextlib.suppress(KeyError, TypeError, OSError):
            file = vars(module)["__file__"]
            yield file, os.stat(file).st_mtime_ns


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's hooks read or print must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        _Worker(orders, answers).run()
    os._exit(0)
