"""The constraint network as arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The kinds of constraint, and what `data` holds for each.
DIFFERENT = 0  # Nothing.
BINARY = 1  # For each value of the first variable and then of the second, the other's supporting bits.
ALLOWED = 2  # Rows of value numbers, with -1 for any.
FORBIDDEN = 3  # The same.
SUM = 4  # The least and greatest total, whether that range is forbidden instead, then each value's term.
CLAUSE = 5  # For each variable, the bits that satisfy it.
PYTHON = 6  # Nothing: Python checks it.

NONE, FORWARD, ARC = 0, 1, 2
CONSISTENT = -1
# Places in `Network.counters`.
HEAD, TAIL, CLOCK = 0, 1, 2


class Network(NamedTuple):
    sizes: np.ndarray
    kind: np.ndarray
    scope_start: np.ndarray
    scope: np.ndarray
    data_start: np.ndarray
    data_end: np.ndarray
    data: np.ndarray
    #: The constraints on each variable.
    incident_start: np.ndarray
    incident: np.ndarray
    #: Variables with the same list of values share a group. Equal values share a symbol across groups.
    group: np.ndarray
    symbol: np.ndarray
    #: By group and symbol: the value's number, or -1.
    position: np.ndarray
    # Work space from here on.
    counters: np.ndarray
    queue: np.ndarray
    queued: np.ndarray
    #: When each variable last shrank, and each constraint was last revised as a whole.
    changed_at: np.ndarray
    revised_at: np.ndarray
    kept: np.ndarray
    tally: np.ndarray
