"""Every test ends in time, and Ctrl-C works in it however the suite was started."""

import faulthandler
import os
import signal
import sys

import pytest
import pytest_timeout

# `timeout` in pyproject.toml is for the others.
SLOW_TIMEOUT_SECONDS = 3600
# A test that has not ended when this much of its timeout has passed again is stuck outside Python.
GRACE_SHARE = 0.1
LEAST_GRACE_SECONDS = 2

STANDARD_ERROR = pytest.StashKey[int]()


def pytest_configure(config):
    # Shells start background jobs with SIGINT ignored, and the processes that tests start would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    config.stash[STANDARD_ERROR] = os.dup(sys.__stderr__.fileno())  # During a test it is captured.
    config.add_cleanup(lambda: os.close(config.stash[STANDARD_ERROR]))


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow") and not item.get_closest_marker("timeout"):
            item.add_marker(pytest.mark.timeout(SLOW_TIMEOUT_SECONDS))


@pytest.hookimpl(tryfirst=True)
def pytest_timeout_set_timer(item, settings):
    """A kernel keeps the interpreter lock, which pytest-timeout's timers need and faulthandler's does not."""
    if not pytest_timeout.is_debugging():
        seconds = settings.timeout + max(GRACE_SHARE * settings.timeout, LEAST_GRACE_SECONDS)
        faulthandler.dump_traceback_later(seconds, exit=True, file=item.config.stash[STANDARD_ERROR])


@pytest.hookimpl(tryfirst=True)
def pytest_timeout_cancel_timer(item):
    faulthandler.cancel_dump_traceback_later()
