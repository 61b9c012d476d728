"""The progress of one solve, on standard error."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator

from treesearch._base.compiled import is_compiling
from treesearch._base.deadline import clock
from treesearch._base.table import is_interactive
from treesearch._engine.results import Standing
from treesearch._solving.watch import Watch

_QUIET_SECONDS = 1.0  # A shorter solve shows nothing.
_REDRAW_SECONDS = 0.25  # The time between two updates of the line in a terminal.
_LOG_SHARE = 0.2  # A log gets a line each time that the seconds have grown by this share,
_LEAST_LOG_SECONDS = 1.0  # but at least these seconds after the last line,
_MOST_LOG_SECONDS = 30.0  # and at most these.


def progress_line(standing: Standing, seconds: float) -> str:
    nodes, objective, bound, solutions, latest = standing
    parts = [f"{seconds:4.0f} s", f"{nodes:,} nodes"]
    if solutions is not None:
        parts.append(f"{solutions:,} solutions")
    if objective is not None or bound is not None:
        parts.append("no incumbent" if objective is None else f"incumbent {objective + 0.0:.8g}")
    if objective is not None and latest is not None:
        parts[-1] += f" ({latest.source}, {latest.seconds:.1f} s)"
    if bound is not None:
        parts.append(f"bound {bound + 0.0:.8g}")
    if objective and bound is not None:
        parts.append(f"gap {100 * abs(objective - bound) / abs(objective):.3g}%")
    return "  ".join(parts)


@contextlib.contextmanager
def ticking(watch: Watch, shown: bool | None) -> Iterator[None]:
    """One line, redrawn, in a terminal or a notebook. Elsewhere, `shown=True` logs line after line."""
    if not (is_interactive() if shown is None else shown):
        yield
        return
    done = threading.Event()
    # A thread, since the search says nothing while it prepares its root.
    thread = threading.Thread(target=_redraw if is_interactive() else _log, args=(watch, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _moments(done: threading.Event) -> Iterator[float]:
    started = clock()
    while not done.wait(_REDRAW_SECONDS):
        if not is_compiling() and (seconds := clock() - started) >= _QUIET_SECONDS:
            yield seconds


def _redraw(watch: Watch, done: threading.Event) -> None:
    width = 0
    for seconds in _moments(done):
        line = progress_line(watch.standing, seconds).ljust(width)
        width = len(line)
        print(line, end="\r", file=sys.stderr, flush=True)
    if width:
        print(" " * width, end="\r", file=sys.stderr, flush=True)


def _log(watch: Watch, done: threading.Event) -> None:
    due = 0.0
    for seconds in _moments(done):
        if seconds >= due:
            print(progress_line(watch.standing, seconds), file=sys.stderr, flush=True)
            due = seconds + min(max(_LOG_SHARE * seconds, _LEAST_LOG_SECONDS), _MOST_LOG_SECONDS)
