"""The objective as the search minimises it, and when two of its values differ."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._model.feasibility import ROUNDING, exact_sum
from domains.milp._model.milp import MILP


class Incumbent(NamedTuple):
    """A solution of the user's model that `SolutionGate` has accepted."""

    #: Its objective as the search minimises it, without the searched model's constant.
    cost: float
    #: Its objective in the user's model.
    value: float
    x: np.ndarray


class Objective:
    def __init__(
        self, model: MILP, costs: np.ndarray, *, step: float | None, is_dropped: bool = False
    ) -> None:
        """`model` is the one that is searched. The user's `costs` decide how small a difference still counts.

        With `is_dropped`, all costs are zero. That is for an unbounded LP, where any solution proves that the
        MILP is unbounded too.
        """
        self.sign = -1.0 if model.maximize else 1.0
        self.constant = model.constant
        self.cost = np.zeros(len(model.objective)) if is_dropped else self.sign * model.objective
        self.is_dropped = is_dropped
        #: The cost of every solution is a multiple of this. None if bounds are not to be rounded.
        self.step = step
        #: The last argument and result of `cutoff_for`.
        self._latest = math.nan, math.nan
        sizes = np.abs(costs[(costs != 0) & (not is_dropped)])
        self._smallest = float(sizes.min(initial=1.0))
        #: Two costs differ if they are further apart than this plus rounding error, however large they are.
        self.resolution = 1e-6 * float(np.clip(1.0, sizes.min(), sizes.max()) if len(sizes) else 1.0)

    def valued(self, original: MILP, x: np.ndarray | None) -> Incumbent | None:
        """`x` with its objective. It is a point of the user's model, `original`, that the gate accepted."""
        if x is None:
            return None
        if self.is_dropped:
            return Incumbent(0.0, -self.sign * math.inf, x)
        total = exact_sum(original.objective * x)
        cost = self.sign * math.fsum([total, original.constant, -self.constant])
        return Incumbent(cost, total + original.constant, x)

    def in_model_sense(self, cost: float) -> float:
        return self.sign * cost + self.constant

    def tolerance(self, cost: float) -> float:
        """Costs near `cost` that differ by no more than this are equal."""
        return min(self.noise(cost), self.resolution + 4 * ROUNDING * abs(cost))

    def noise(self, cost: float) -> float:
        """How far apart the computed objectives of two LPs may be if their true ones are equal."""
        return 1e-11 * abs(cost) + 1e-9 * self._smallest

    def cutoff(self, cost: float) -> float:
        """The LP bound at or above which a node holds no better solution than one of this cost."""
        if cost == math.inf:
            return cost
        cutoff = cost - self.tolerance(cost)
        if self.step is None:
            return cutoff
        # A solution may use cheap columns that presolve has fixed, and then lies between two multiples.
        steps = math.ceil(cost / self.step - min(1e-6, self.resolution / self.step)) - 1
        return min(cutoff, self.step * (steps + 1e-3 + 1e-9 * abs(steps)))

    def cutoff_for(self, value: float) -> float:
        """`cutoff`, for a solution's objective in the model's sense."""
        latest = self._latest  # Another thread may replace it.
        if value != latest[0]:
            self._latest = latest = value, math.inf if self.is_dropped else self.cutoff(self.cost_of(value))
        return latest[1]

    def cost_of(self, value: float) -> float:
        return self.sign * (value - self.constant)

    def rounded_up(self, bound: float) -> float:
        if self.step is None or math.isinf(bound):
            return bound
        steps = bound / self.step
        return max(bound, self.step * math.ceil(steps - 1e-6 - 1e-9 * abs(steps)))


def infeasible_gain(cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, root_x: np.ndarray) -> float:
    """The gain assigned to an infeasible child: above the costs' 1-norm, and what branching can gain."""
    spans = np.where(np.isfinite(upper - lower), upper - lower, np.inf)
    reach = np.maximum(1.0, np.minimum(spans, 10 * np.abs(root_x).max(initial=1.0)))
    # Unlike `sum`, this adds in the same order on every machine.
    return 2 * float(np.cumsum(np.abs(cost) * reach).max(initial=0.0)) or 1.0
