"""Looking for a good solution below the root, so that every node can be cut off by it."""

from __future__ import annotations

import numpy as np

from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent
from domains.milp._node.state import MILPState
from treesearch.plugins import seconds_left

_DIVES = 6  # The most dives. Each begins with another of the root's candidates.
_EFFORT = 3.0  # Together they may take this many times the root's work,
_FREE_WORK = 4000.0  # plus this many microseconds.
_STEP_WORK = 15.0  # Microseconds that Python spends on a step.


def dive(root: MILPState, maker: StateMaker, most_work: float) -> tuple[Incumbent | None, float]:
    """Round one column up after another, from several starts; return the best solution and the work."""
    relaxation, best, cutoff = maker.relaxation, root._found, root._cutoff
    profits = np.zeros(len(relaxation.gate.model.lower))
    profits[relaxation.columns] = np.maximum(-relaxation.objective.cost, 0.0)
    work, budget = 0.0, min(_EFFORT * root._work + _FREE_WORK, most_work)
    for column in root.columns[np.argsort(-_dive_scores(root, profits), kind="stable")[:_DIVES]]:
        state = root
        while work < budget and seconds_left() > 0:
            for side in (1, 0):
                (below,) = maker.children(state, int(column), cutoff, side, side)
                work += below._work + _STEP_WORK
                if below._reason != "infeasible":
                    break
            if below._found is not None and (best is None or below._found.cost < best.cost):
                best = below._found
            state, cutoff = below, below._cutoff
            if state._reason is not None or state._cost >= cutoff:
                break
            column = state.columns[_dive_scores(state, profits).argmax()]
    return best, work


def _dive_scores(state: MILPState, profits: np.ndarray) -> np.ndarray:
    """Highest for the candidates that are just below an integer, and whose rise lowers the cost most."""
    profits = profits[state.columns]
    return (state.values % 1) ** 2 * (profits + 1e-3 * (profits.max() or 1.0))
