"""Shifting large values, such as Unix times, to the origin, where floats can resolve absolute tolerances."""

from __future__ import annotations

import numpy as np

from domains.milp._model.feasibility import ROUNDING, exact_sum, sides_around
from domains.milp._model.implied import implied_bounds
from domains.milp._model.milp import MILP, changed

#: Values from this size on are moved to the origin, and bounds this far from it count as far.
LARGE = 1e6
_MAX_ROUNDS = 100  # The most rounds of bound propagation. A round carries a large value across one row.
# An absolute rounding error below this is far inside the LP's tolerances, so no row is widened for it.
_HARMLESS = 1e-10


def implied_origin(model: MILP) -> np.ndarray:
    """An integer for each variable that bounds and rows keep far from zero, and 0 for the others."""
    bounds, origin = (model.lower, model.upper), np.zeros(len(model.lower))
    for _ in range(_MAX_ROUNDS):
        bounds = implied_bounds(model, *bounds)
        nearest = np.clip(np.clip(0.0, *bounds), model.lower, model.upper)
        found = (origin == 0) & (np.abs(nearest) >= LARGE) & (np.abs(nearest) < 2.0**53)
        if not found.any():
            break
        origin[found] = np.rint(nearest[found])
    return origin


def moved(model: MILP, origin: np.ndarray) -> MILP:
    """The model in `x - origin`. Rows are widened by the rounding error that fractional data may carry."""
    row_lower, row_upper, rounding, _ = sides_around(model, origin)
    bounds = np.array([model.lower, model.upper])
    inexact = np.where(bounds != np.floor(bounds), np.abs(origin), 0.0).max(axis=0)
    widening = rounding[0] + ROUNDING * (abs(model.matrix) @ inexact)
    widening[widening < _HARMLESS] = 0.0
    return changed(
        model,
        row_lower=row_lower - widening,
        row_upper=row_upper + widening,
        lower=model.lower - origin,
        upper=model.upper - origin,
        constant=exact_sum(np.append(model.objective * origin, model.constant)),
    )
