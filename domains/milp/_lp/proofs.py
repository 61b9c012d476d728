"""Checking another solver's verdict on a scaled LP. All arguments are in that LP's units."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.program import INFEASIBLE_BY
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.feasibility import ROUNDING

# A ray may violate a row by this share of the row's terms. With more, the row does block it eventually.
_RAY_NOISE = 1e-13
_GAP_SHARE = 1e-10  # The objective and the bound may differ by this share of the objective's terms,
_GAP = 1e-7  # plus this much in the scaled LP's units.
_ROW_TOLERANCE = 1e-8  # The violation allowed in a scaled row. It is relative for activities above 1.
_LEAST_DESCENT = 1e-9  # Along a ray, the cost must fall by this share of its terms, to rule out rounding.
# Against an infinite bound, a reduced cost up to this share of the largest dual plus its cost counts as zero.
_CANCELLED = 1e-10


def proven_bound(
    lp: ScaledLP, x: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float | None:
    """The bound that row duals give, if `x` is feasible and reaches it."""
    activity = lp.matrix @ x
    excess = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
    bound = lagrangian(lp, lp.cost, duals, lower, upper)[0]
    terms = lp.cost * x
    reached = abs(terms.sum() - bound) <= _GAP_SHARE * np.abs(terms).sum() + _GAP
    return bound if reached and np.all(excess <= _ROW_TOLERANCE * (1 + np.abs(activity))) else None


def proves_infeasible(lp: ScaledLP, ray: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    margins = (lagrangian(lp, 0 * lp.cost, sign * ray, lower, upper) for sign in (1, -1))
    return any(margin > INFEASIBLE_BY * np.abs(ray).sum() + 8 * ROUNDING * size for margin, size in margins)


def proves_unbounded(lp: ScaledLP, ray: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    ray = np.where(np.isinf(np.where(ray > 0, upper, lower)), ray, 0.0)
    ray[np.abs(ray) <= _RAY_NOISE * np.abs(ray).max(initial=0.0)] = 0.0
    drift = lp.matrix @ ray
    blocked = np.isfinite(np.where(drift > 0, lp.row_upper, lp.row_lower))
    stays = np.all(np.abs(drift[blocked]) <= _RAY_NOISE * (abs(lp.matrix) @ np.abs(ray))[blocked])
    return bool(stays and np.sum(lp.cost * ray) < -_LEAST_DESCENT * np.sum(np.abs(lp.cost * ray)))


def lagrangian(
    lp: ScaledLP, cost: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[float, float]:
    """The least of (c - A'y) . x + y . s over the bounds, a valid bound for any y, and its terms' size."""
    row_sides = np.where(duals > 0, lp.row_lower, lp.row_upper)
    usable = np.isfinite(row_sides)
    reduced = cost - np.where(usable, duals, 0.0) @ lp.matrix
    sides = np.where(reduced > 0, lower, upper)
    noise = _CANCELLED * (np.abs(duals).max(initial=0) + np.abs(cost))
    is_infinite = np.isinf(sides)
    is_significant = is_infinite & (
        np.abs(reduced) > np.minimum(noise, lp.significant_cost if cost.any() else math.inf)
    )
    if is_significant.any():
        # With duals as large as a penalty, rounding alone can leave a reduced cost the size of a small cost.
        rounding = 8 * ROUNDING * (np.abs(np.where(usable, duals, 0.0)) @ abs(lp.matrix) + np.abs(cost))
        if np.any(is_significant & (np.abs(reduced) > rounding)):
            return -math.inf, 0.0
    terms = np.append(reduced[~is_infinite] * sides[~is_infinite], duals[usable] * row_sides[usable])
    return float(terms.sum()), float(np.abs(terms).sum())
