"""Numba decorators with one set of options for every kernel."""

from __future__ import annotations

import gc
import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, cached on disk. It must not allocate arrays."""
    from treesearch._base.numba_parts import do_without

    kernel = _jit(function)
    _watch_compiling()
    try:
        from treesearch._base.kernel_cache import KernelCache

        kernel._cache = KernelCache(function)
    except (RuntimeError, OSError):  # It has no source to be known by, so each process compiles it.
        pass
    except (ImportError, AttributeError, TypeError):
        do_without("kernels cannot be cached, so each run compiles them")
    return cast(Function, kernel)


def compiled_helper(function: Function) -> Function:
    """Compile a function that only other compiled functions may call."""
    return cast(Function, _jit(function, _helper_compiler(), no_cpython_wrapper=True))


def _jit(function: Function, compiler: type | None = None, **private_options: bool) -> Any:
    import numba

    from treesearch._base.numba_parts import known_options

    # No fastmath: reordered or fused arithmetic would let two machines build different trees.
    # No runtime (_nrt): kernels work in arrays they are handed, and skip reference counting.
    options = known_options(_nrt=False, no_cfunc_wrapper=True, **private_options)
    return numba.njit(error_model="numpy", pipeline_class=compiler, **options)(function)


def _helper_compiler() -> type | None:
    try:
        from treesearch._base import helper_pipeline
    except ImportError:
        return None
    return helper_pipeline.HelperCompiler if helper_pipeline.IS_AVAILABLE else None


def specialized(kernel: Function, *arguments: Any) -> Function:
    """The kernel for arguments of exactly these types. It skips numba's check, which takes a microsecond."""
    key = kernel, *map(_kind_of, arguments)
    if key not in _specialized:
        import numba

        _specialized[key] = kernel.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
    return cast(Function, _specialized[key])


_specialized: dict[tuple[Any, ...], Any] = {}


def _kind_of(argument: Any) -> Any:
    """What fixes the numba type of a struct, an array or a scalar. Asking numba is slow."""
    if hasattr(argument, "flags"):
        return type(argument), argument.dtype, argument.ndim, argument.flags.num
    return getattr(argument, "_layout", type(argument))


class _Compiling:
    """Counts the time during which any thread compiled or loaded kernels, or waited for numba's lock."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.threads: set[int] = set()
        #: The seconds of all finished periods, and the start of the present one, if any. Read without a lock.
        self.periods: tuple[float, float | None] = 0.0, None
        self.was_collecting = False
        #: Whether this thread holds numba's lock. None until numba is watched.
        self.has_turn: Callable[[], bool] | None = None

    def enter(self) -> None:
        with self.lock:
            self.threads.add(threading.get_ident())
            if self.periods[1] is None:
                self.was_collecting = gc.isenabled()
                self.periods = self.periods[0], time.perf_counter()
                gc.disable()  # Collecting amid the compiler's many objects takes a tenth of its time.

    def leave_if_done(self) -> None:
        """It checks the lock, since numba's start and end events do not pair up if Ctrl-C ends a wait."""
        thread = threading.get_ident()
        if thread not in self.threads or (self.has_turn and self.has_turn()):
            return
        try:
            if self.was_collecting and len(self.threads) == 1:
                gc.collect(1)  # The postponed collection counts as compiling, not as the search after it.
        finally:
            with self.lock:
                seconds, since = self.periods
                if self.threads <= {thread} and since is not None:
                    if self.was_collecting:
                        gc.enable()
                    self.periods = seconds + time.perf_counter() - since, None
                self.threads.discard(thread)

    def forget_other_threads(self) -> None:
        self.lock, self.threads = threading.RLock(), {threading.get_ident()}


_compiling = _Compiling()


def compile_seconds() -> float:
    """The seconds spent compiling so far. Time limits leave them out, or a first run would stop at once."""
    if _compiling.threads:
        _compiling.leave_if_done()
    seconds, since = _compiling.periods
    # The present period counts too. Otherwise the clocks of other threads would jump back when it ends.
    return seconds if since is None else seconds + time.perf_counter() - since


def is_compiling() -> bool:
    return bool(_compiling.threads)


def _watch_compiling() -> None:
    from treesearch._base.numba_parts import do_without

    if _compiling.has_turn is not None:
        return
    try:
        from numba.core import event
        from numba.core.compiler_lock import global_compiler_lock as numbas_lock

        with _compiling.lock:
            if _compiling.has_turn is None:
                _compiling.has_turn = numbas_lock.is_locked
                _listen(event)
                _fork_between_compilations(numbas_lock)
    except (ImportError, AttributeError, ValueError):
        do_without("time limits count the time spent compiling")


def _listen(event: Any) -> None:
    class Watcher(event.Listener):
        """Numba calls it before taking its lock and after giving it up, so in several threads at once."""

        def on_start(self, happening: Any) -> None:
            _compiling.enter()

        def on_end(self, happening: Any) -> None:
            _compiling.leave_if_done()

    class Announcer(event.Listener):
        has_announced = False

        def on_start(self, happening: Any) -> None:
            if not self.has_announced:
                logging.getLogger("treesearch").info("Compiling kernels, once: this takes up to a minute.")
            self.has_announced = True

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compiler_lock", Watcher())  # Numba holds it for loading too.
    event.register("numba:compile", Announcer())


def _fork_between_compilations(numbas_lock: Any) -> None:
    """A child would wait for ever for a lock that a thread of its parent held."""

    def in_child() -> None:
        _compiling.forget_other_threads()
        numbas_lock.release()

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=numbas_lock.acquire, after_in_parent=numbas_lock.release, after_in_child=in_child
        )
