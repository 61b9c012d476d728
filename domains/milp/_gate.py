"""The gate: the feasibility check for every solution, from the tree, heuristics, starts or other solvers."""

from __future__ import annotations

import numpy as np

from domains.milp._model.cleaning import without_noise
from domains.milp._model.feasibility import exact_sum, meets_rows
from domains.milp._model.milp import MILP, changed, minimized_cost
from domains.milp._model.units import Units, better_units, with_fine_tolerances


class SolutionGate:
    """Takes points over the user's columns, and accepts only those that satisfy the user's rows."""

    def __init__(self, model: MILP, units: Units | None, *, is_trusting: bool = False) -> None:
        """With `is_trusting`, rows are not checked. That is for a sub-MIP, whose main search checks them."""
        self.model, self._is_trusting = with_fine_tolerances(model, units), is_trusting

    @classmethod
    def of(cls, model: MILP) -> SolutionGate:
        model = without_noise(model)
        return cls(model, better_units(model))

    def admit(self, x: np.ndarray) -> np.ndarray | None:
        """The point with its integers rounded and within its bounds, or None if it then violates a row."""
        x = self._rounded(x)
        return x if self._is_trusting or meets_rows(self.model, x) else None

    def complete(self, x: np.ndarray, *, ignores_cost: bool = False) -> np.ndarray | None:
        """The best solution with the integers of `x`, or None if it is proven that there is none.

        It raises `TreeSearchError` if neither can be shown.
        """
        from domains.milp._lp.checked_lp import solve_checked

        model, x = self.model, self._rounded(x)
        lower, upper = (np.where(model.integer, x, bound) for bound in (model.lower, model.upper))
        cost = np.where(model.integer | ignores_cost, 0.0, minimized_cost(model))
        point = solve_checked(changed(model, lower=lower, upper=upper), cost).x
        return None if point is None else self.admit(point)

    def admit_or_complete(self, x: np.ndarray) -> np.ndarray | None:
        """`admit`, or else `complete`: for a point that may be feasible only to another solver."""
        return self.complete(x) if (point := self.admit(x)) is None else point

    def objective_of(self, x: np.ndarray) -> float:
        return exact_sum(self.model.objective * x) + self.model.constant

    def _rounded(self, x: np.ndarray) -> np.ndarray:
        model = self.model
        return np.minimum(np.maximum(np.where(model.integer, np.rint(x), x), model.lower), model.upper) + 0.0
