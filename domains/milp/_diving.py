"""Looking for a good solution below the root, so that every node can be cut off by it."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from domains.milp._state import Incumbent, MILPState

_DIVES = 6
# The dives may take this many times the root's work, and a little more.
_EFFORT, _FREE_WORK = 3.0, 10_000.0


def dive(
    root: MILPState, cost: np.ndarray, child: Callable[[MILPState, int, bool], MILPState]
) -> tuple[Incumbent | None, float]:
    """Round one column up after another, from several starts; return the best find and the work."""
    top, work, budget = copy.copy(root), 0.0, _EFFORT * root._work + _FREE_WORK
    for column in _by_promise(root, cost)[:_DIVES]:
        state = top
        while work < budget:
            below = child(state, int(column), True)
            work += below._work
            if below._reason == "infeasible":
                below = child(state, int(column), False)
                work += below._work
            state, top._known = below, below._known
            if state._reason is not None or (state._known and state._limit >= state._known.cost):
                break
            column = _by_promise(state, cost)[0]
    return top._known, work


def _by_promise(state: MILPState, cost: np.ndarray) -> np.ndarray:
    """The candidates, those first that are nearly at their ceiling and earn the most there."""
    earnings = np.maximum(-cost[state.columns], 0.0)
    promise = (state.values % 1) ** 2 * (earnings + 1e-3 * (earnings.max() or 1.0))
    return state.columns[np.argsort(-promise, kind="stable")]
