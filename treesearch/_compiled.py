"""Numba decorators with one set of options for every kernel."""

from __future__ import annotations

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: reordered or fused arithmetic would let two machines build different trees.
# No runtime (_nrt): kernels work in arrays they are handed, and skip reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, cached on disk. It must not allocate arrays."""
    import numba

    _announce_compiling()
    # Numba sees edits to this function's file only, not to the helpers compiled into it.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No writable cache folder: compile in each process.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def compiled_helper(function: Function) -> Function:
    """Compile a function that only other compiled functions may call."""
    import numba

    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@functools.cache
def _folder_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"@compiled" in text)).hexdigest()[:8]


@functools.cache
def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: Any) -> None:
            if not self.announced:
                self.announced = True
                logging.getLogger("treesearch").info("Compiling kernels; later runs reuse them.")

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
