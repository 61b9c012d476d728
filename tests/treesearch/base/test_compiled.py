"""Compiling beside other threads, and on a numba whose private parts have changed."""

import gc
import os
import subprocess
import sys
import threading

import pytest
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from tests.support import ROOT
from treesearch._base.compiled import compile_seconds, compiled, compiled_helper, is_compiling
from treesearch._base.helper_pipeline import HelperCompiler
from treesearch._base.kernel_cache import KernelCache

KERNEL = """
import numpy as np
from treesearch.plugins import Struct, compiled, compiled_helper

class Pair(Struct):
    values: np.ndarray

@compiled_helper
def first(pair):
    return pair.values[:1][0]

@compiled
def kernel(pair):
    return first(pair) + 1

print(kernel(Pair(values=np.array([41]))))
"""
CHANGES = {
    "no cache class": "del numba.core.caching.FunctionCache",
    "another cache call": "numba.core.caching.Cache.load_overload = lambda self, sig, context, more: None",
    "another cache layout": "del numba.core.caching.Cache._index_key",
    "no library class": "del numba.core.codegen.JITCodeLibrary",
    "another library": (
        "from treesearch._base.helper_pipeline import _LinkOnlyLibrary as library\n"
        "library._finalize_dynamic_globals = None"
    ),
    "no lock": "sys.modules['numba.core.compiler_lock'] = None",
    "no options": (
        "for base in numba.core.cpu.CPUTargetOptions.__mro__:\n"
        "    [delattr(base, name) for name in ('_nrt', 'no_cfunc_wrapper') if name in vars(base)]"
    ),
}
LOADED = "import sys, numba, numba.core.registry as r\nr.cpu_target.target_context.refresh()\n"


def run(folder, code):
    (folder / "script.py").write_text(code)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    options = {"cwd": folder, "env": environment, "capture_output": True, "text": True, "timeout": 200}
    return subprocess.run([sys.executable, "script.py"], **options)


@pytest.fixture
def watched():
    compiled(run)  # Only kernels start the watch.


def test_threads_that_overlap_make_one_spell_and_leave_the_collector_on(watched):
    has_started, may_end = threading.Event(), threading.Event()

    def wait_and_compile():
        event.start_event("numba:compiler_lock")  # As numba does before it waits for the lock.
        has_started.set()
        may_end.wait()
        event.end_event("numba:compiler_lock")

    other, before = threading.Thread(target=wait_and_compile), compile_seconds()
    with global_compiler_lock:
        other.start()
        has_started.wait()
    during, states = compile_seconds(), (is_compiling(), gc.isenabled())
    may_end.set()
    other.join()
    assert states == (True, False) and (is_compiling(), gc.isenabled()) == (False, True)
    assert before < during < compile_seconds() == compile_seconds()


def test_a_wait_that_ctrl_c_ended_does_not_stop_the_clock_or_the_collector(watched):
    event.start_event("numba:compiler_lock")
    assert compile_seconds() == compile_seconds() and gc.isenabled() and not is_compiling()


def test_a_collector_that_the_user_turned_off_stays_off(watched):
    gc.disable()
    try:
        with global_compiler_lock:
            assert is_compiling()
        assert not gc.isenabled()
    finally:
        gc.enable()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_another_thread_compiles_can_compile(watched):
    is_held, is_forking = threading.Event(), threading.Event()

    def compile_until_the_fork():
        with global_compiler_lock:
            is_held.set()
            is_forking.wait()

    os.register_at_fork(before=is_forking.set)  # The last one registered runs first.
    (other := threading.Thread(target=compile_until_the_fork)).start()
    is_held.wait()
    if not (child := os.fork()):
        try:
            is_sound = global_compiler_lock._lock.acquire(False) and gc.isenabled() and not is_compiling()
            os._exit(0 if is_sound else 1)
        finally:
            os._exit(2)
    other.join()
    assert os.waitpid(child, 0)[1] == 0 and gc.isenabled() and not is_compiling()


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_only_costs_time(tmp_path, change):
    done = run(tmp_path, LOADED + CHANGES[change] + KERNEL)
    assert done.stdout == "42\n", done.stderr
    assert ("cannot be cached" in done.stderr) == ("cache" in change)
    assert ("time limits count" in done.stderr) == ("lock" in change)


def test_this_numba_has_all_that_makes_a_start_quick():
    helper, kernel = compiled_helper(run), compiled(run)
    assert {"_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"} <= helper.targetoptions.keys()
    assert helper._compiler.pipeline_class is HelperCompiler and isinstance(kernel._cache, KernelCache)


@pytest.mark.slow
def test_a_numba_that_lacks_what_is_essential_is_named(tmp_path):
    change = "import numba.cpython.unsafe.numbers as numbers\ndel numbers.trailing_zeros\n"
    done = run(tmp_path, f"{change}from treesearch._cli import main\nmain(['demo', 'coloring'])")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "numba.cpython.unsafe.numbers:trailing_zeros" in done.stderr and "pip install" in done.stderr
