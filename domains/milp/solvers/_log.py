"""The log file of a solver object."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator

from treesearch import InputError, Result, __version__


@contextlib.contextmanager
def logging_to(path: str | os.PathLike[str] | None) -> Iterator[Callable[[Result], object]]:
    """Yield a function that logs a result. The file is opened at once, so a bad path fails early."""
    if path is None:
        yield lambda result: None
        return
    with contextlib.ExitStack() as stack:
        try:
            stream = stack.enter_context(open(os.fspath(path), "w", encoding="utf-8"))
        except OSError as error:
            raise InputError(f"cannot write the log: {error.strerror}", path) from None
        print(f"treesearch {__version__}", file=stream, flush=True)
        yield lambda result: stream.write(log_text(result))


def log_text(result: Result) -> str:
    lines = [
        f"{found.seconds:8.2f} s  {found.nodes:,} nodes  incumbent {found.objective:.12g} ({found.source})"
        for found in result.incumbents
    ]
    for name in ("status", "stopped", "objective", "bound", "gap", "nodes", "seconds"):
        lines.append(f"{name}: {getattr(result, name)}")
    return "\n".join([*lines, ""])
