"""Lines to worker processes on this machine, which are kept from one job to the next.

They are plain subprocesses, so a script needs no `__main__` guard. A pool of executors would not do,
since its tasks cannot be told anything while they run.
"""

from __future__ import annotations

import atexit
import contextlib
import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading

from treesearch._workers.frames import BEGIN, END, MESSAGE, read_frames, write_frame
from treesearch._workers.links import Links, Listener, Session
from treesearch._workers.pools import ONE_THREAD

_JOIN_AFTER_IF_NEW = 0.5  # Seconds. A new worker takes about a second to import what it needs.
_JOIN_AFTER_IF_KEPT = 0.15  # Seconds.
_REPLACEMENTS = 2  # Dead workers are replaced, up to this many times their number.
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from treesearch._workers.local_worker import main; main()"

_lock = threading.Lock()
#: Every worker that is alive, and those of them that no job is using.
_alive: set[_Process] = set()
_idle: list[_Process] = []
_session_numbers = itertools.count(1)


class _Process:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=os.name == "posix",  # Ctrl-C in a terminal must not hit it while it imports.
        )
        self._frames: queue.SimpleQueue[tuple[int, int, bytes] | None] = queue.SimpleQueue()
        #: The number of its present session, who listens to that, and its number there.
        self._job: tuple[int, Listener, int] | None = None
        self.is_alive = True
        with _lock:
            _alive.add(self)
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, daemon=True).start()

    def begin(self, listener: Listener, number: int, session: Session) -> None:
        self._job = next(_session_numbers), listener, number
        self.post(BEGIN, pickle.dumps((os.getcwd(), list(sys.path), number, pickle.dumps(session))))

    def post(self, kind: int, content: bytes) -> None:
        if (job := self._job) is not None:
            self._frames.put((kind, job[0], content))

    def end(self) -> None:
        self.post(END, b"")
        self._job = None
        with _lock:
            if self.is_alive:
                _idle.append(self)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _write(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while (frame := self._frames.get()) is not None:
                write_frame(stream, *frame)

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            for _, session, content in read_frames(stream):
                if (job := self._job) is not None and job[0] == session:
                    job[1].heard(job[2], pickle.loads(content))
        self._frames.put(None)
        self.kill()
        with _lock:
            self.is_alive = False
            _alive.discard(self)
            _idle[:] = [process for process in _idle if process is not self]


class LocalLinks(Links):
    def __init__(self, count: int) -> None:
        self._count, self._started = count, 0
        self._processes: dict[int, _Process] = {}

    def join_after(self) -> float:
        return _JOIN_AFTER_IF_KEPT if len(_idle) >= self._count else _JOIN_AFTER_IF_NEW

    def tend(self, listener: Listener, session: Session) -> None:
        for number in [number for number, process in self._processes.items() if not process.is_alive]:
            del self._processes[number]
            listener.lost(number)
        if len(self._processes) >= self._count:
            return
        if self._started >= (1 + _REPLACEMENTS) * self._count:
            listener.warn("workers kept dying, perhaps for lack of memory, so the solve goes on with fewer")
            return
        while len(self._processes) < self._count:
            with _lock:
                kept = _idle.pop() if _idle else None
            self._started += 1
            try:
                process = self._processes[self._started] = kept or _Process()
            except OSError as error:
                listener.warn(f"a worker could not be started ({error}), so the solve goes on with fewer")
                self._count = len(self._processes)
                return
            process.begin(listener, self._started, session)
            listener.joined(self._started)

    def send(self, number: int, message: object) -> None:
        if (process := self._processes.get(number)) is not None:
            process.post(MESSAGE, pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def close(self) -> None:
        processes, self._processes = self._processes, {}
        for process in processes.values():
            process.end()


@atexit.register
def stop_workers() -> None:
    """The next job starts new ones."""
    with _lock:
        processes, _idle[:] = list(_alive), []
    for process in processes:
        process.kill()


def _forget_parents_workers() -> None:
    global _lock
    _lock = threading.Lock()
    _alive.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_workers)
