"""Muting warnings from several threads. Python's own way restores the wrong filters if two overlap."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Iterator

_lock = threading.Lock()
_holders: list[None] = []
_muting = contextlib.ExitStack()


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """All threads are muted from when the first enters until the last leaves."""
    with _lock:
        if not _holders:
            _muting.enter_context(warnings.catch_warnings(action="ignore"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _muting.close()
