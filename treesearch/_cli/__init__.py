"""The command line. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import sys
import warnings
from typing import Any

from treesearch._base.table import printable
from treesearch._errors import TreeSearchError

_GC_THRESHOLD = 100_000  # The allocations between two garbage collections.


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since the progress bar stands in for standard error while it shows.
        print(printable(record.getMessage()), file=sys.stderr)


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def _answer_ampl(arguments: list[str]) -> None:
    """Answer a call by AMPL's protocol, which is how Pyomo calls a solver that it has no interface for."""
    from treesearch._input.registry import installed_plugins, refusal

    for plugin in installed_plugins():
        if plugin.ampl is not None:
            plugin.ampl(arguments)
            sys.exit(0)
    raise refusal("no installed domain reads AMPL's files")


def program() -> None:
    """`main` in a process of its own."""
    # Garbage collection, while libraries load and again at exit, would take a fifth of a small solve.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    from treesearch._cli.app import build_app

    # Our arrays are too small for threads, and starting them takes longer than many a solve.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger, notes = logging.getLogger("treesearch"), _Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if "-AMPL" in arguments:
                _answer_ampl([argument for argument in arguments if argument != "-AMPL"])
            build_app()(arguments, prog_name="treesearch", obj=arguments)
    except (TreeSearchError, OSError, MemoryError) as error:
        print(f"error: {printable(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        logger.removeHandler(notes)
