"""Noticing candidates that come in the order of a set of strings, which differs in each process."""

from __future__ import annotations

import enum
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from treesearch._engine.domain import Domain

_HASH_SEEDS = ("1", "2", "3")  # With three other orders, even two candidates are likely to swap in one.
_TIMEOUT_SECONDS = 30  # For each of those processes.
_ORDER_DIFFERS = 3  # The exit status with which the script below reports another order.
_SCRIPT = """
import pickle, sys
sys.path[:], payload = pickle.load(sys.stdin.buffer)
domain, states, expected = pickle.loads(payload)
found = [list(domain.candidates(state)) for state in [domain.root(), *states[1:]]]
sys.exit(3 * any(a != b and set(a) == set(b) for a, b in zip(found, expected)))
"""


def _has_text(candidate: object) -> bool:
    if isinstance(candidate, tuple | frozenset):
        return any(map(_has_text, candidate))
    return isinstance(candidate, str | bytes | enum.Enum)


def depends_on_hashing(domain: Domain[Any, Any], states: Sequence[Any]) -> bool:
    """Whether other processes order these states' candidates otherwise. The first state is the root."""
    import cloudpickle

    expected = [list(domain.candidates(state)) for state in states]
    if not any(len(candidates) > 1 and _has_text(candidates[0]) for candidates in expected):
        return False
    try:
        message = cloudpickle.dumps((sys.path, cloudpickle.dumps((domain, states, expected))))
        for seed in _HASH_SEEDS:
            environment = os.environ | {"PYTHONHASHSEED": seed}
            command = [sys.executable, "-c", _SCRIPT]
            ended = subprocess.run(
                command, input=message, env=environment, capture_output=True, timeout=_TIMEOUT_SECONDS
            )
            if ended.returncode:
                return ended.returncode == _ORDER_DIFFERS
    except Exception:  # A domain that cannot leave this process is never searched in another.
        pass
    return False
