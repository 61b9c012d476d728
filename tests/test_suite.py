"""The suite itself never hangs."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.conftest import SLOW_TIMEOUT_SECONDS
from tests.support import ROOT

STUCK = """
import numpy as np, pytest
from treesearch.plugins import compiled

@compiled
def spin(flag):
    while flag[0] != 0:
        flag[1] = flag[1] * 0.5 + 1

spin(np.zeros(2))

@pytest.mark.timeout(1)
def test_stuck():
    spin(np.ones(2))
"""
INTERRUPTED = """
import signal, subprocess, sys, pytest

def test_here_and_in_a_child():
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    child = [sys.executable, "-c", "import signal; signal.raise_signal(signal.SIGINT)"]
    assert b"KeyboardInterrupt" in subprocess.run(child, capture_output=True).stderr
"""


def run_suite(folder, text, **options):
    shutil.copy(ROOT / "tests" / "conftest.py", folder)
    (folder / "test_it.py").write_text(text)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    options |= {"cwd": folder, "env": environment, "capture_output": True, "text": True, "timeout": 300}
    return subprocess.run([sys.executable, "-m", "pytest", "-q"], **options)


def test_every_test_has_a_timeout_and_slow_ones_a_longer_one(request):
    assert 0 < float(request.config.getini("timeout")) < SLOW_TIMEOUT_SECONDS
    slow = [item for item in request.session.items if item.get_closest_marker("slow")]
    assert all(item.get_closest_marker("timeout") for item in slow)


@pytest.mark.slow
def test_a_test_that_is_stuck_in_a_kernel_is_ended_and_named(tmp_path):
    done = run_suite(tmp_path, STUCK)
    assert done.returncode == 1 and "Timeout" in done.stderr and "in test_stuck" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs inherited signal handlers")
def test_interrupts_arrive_in_a_suite_that_was_started_in_the_background(tmp_path):
    done = run_suite(tmp_path, INTERRUPTED, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN))
    assert done.returncode == 0 and "1 passed" in done.stdout
