"""What a known solution rules out."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._lp.interface import Solved
from domains.milp._model.feasibility import ROUNDING
from domains.milp._model.milp import MILP, changed
from domains.milp._node.objective import Objective

_SMALLEST_REDUCED_COST = 1e-7  # Below this share of the largest cost, a reduced cost may be the LP's noise.
_WIDEST_RANGE = 1e6  # A bound is set only if it leaves the integer fewer values than this.


def cost_limit_for(objective: Objective, cost: float) -> float:
    """If a solution of this cost is not optimal, the optimum is at most this."""
    if objective.step is not None and cost < math.inf:
        cost = objective.step * math.floor(objective.cutoff(cost) / objective.step + 1e-4)
    return cost + 8 * ROUNDING * (abs(cost) + abs(objective.constant))


def bounded_by_reduced_costs(model: MILP, solved: Solved, cutoff: float) -> MILP:
    """Reduced-cost fixing: remove the values of integers that would raise the LP's bound above `cutoff`."""
    if solved.x is None or solved.reduced is None:
        return model
    room = max(cutoff - solved.bound, 0.0) + 1e-9 * abs(cutoff)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        steps = np.floor(room / np.abs(solved.reduced) * (1 + 1e-6) + 1e-6)
        is_priced = (
            model.integer
            & (np.abs(solved.reduced) > _SMALLEST_REDUCED_COST * np.abs(model.objective).max())
            & (steps < _WIDEST_RANGE)
        )
        capped = is_priced & (solved.reduced > 0) & (solved.x == model.lower)
        floored = is_priced & (solved.reduced < 0) & (solved.x == model.upper)
        return changed(
            model,
            lower=np.where(floored, np.maximum(model.lower, model.upper - steps), model.lower),
            upper=np.where(capped, np.minimum(model.upper, model.lower + steps), model.upper),
        )
