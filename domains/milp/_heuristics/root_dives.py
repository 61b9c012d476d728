"""Looking for a good solution below the root, so that every node can be cut off by it."""

from __future__ import annotations

import numpy as np

from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent
from domains.milp._node.state import MILPState
from treesearch.plugins import seconds_left

_DIVES = 6
# The dives may take this many times the root's work, and a little more.
_EFFORT, _FREE_WORK = 3.0, 4000.0
# Python's share of a step, in microseconds.
_STEP_WORK = 15.0


def dive(root: MILPState, maker: StateMaker, most_work: float) -> tuple[Incumbent | None, float]:
    """Round one column up after another, from several starts; return the best find and the work."""
    relaxation, best, ceiling = maker.relaxation, root._found, root._ceiling
    earnings = np.zeros(len(relaxation.gate.model.lower))
    earnings[relaxation.columns] = np.maximum(-relaxation.objective.cost, 0.0)
    work, budget = 0.0, min(_EFFORT * root._work + _FREE_WORK, most_work)
    for column in root.columns[np.argsort(-_promise(root, earnings), kind="stable")[:_DIVES]]:
        state = root
        while work < budget and seconds_left() > 0:
            for side in (1, 0):
                (below,) = maker.children(state, int(column), ceiling, side, side)
                work += below._work + _STEP_WORK
                if below._reason != "infeasible":
                    break
            if below._found is not None and (best is None or below._found.cost < best.cost):
                best = below._found
            state, ceiling = below, below._ceiling
            if state._reason is not None or state._cost >= ceiling:
                break
            column = state.columns[_promise(state, earnings).argmax()]
    return best, work


def _promise(state: MILPState, earnings: np.ndarray) -> np.ndarray:
    """Highest for the candidates that are nearly at their ceiling, and earn the most there."""
    earnings = earnings[state.columns]
    return (state.values % 1) ** 2 * (earnings + 1e-3 * (earnings.max() or 1.0))
