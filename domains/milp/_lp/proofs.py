"""Checking another solver's verdict on a scaled LP. All arguments are in that LP's units."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.program import INFEASIBLE_BY
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.feasibility import ROUNDING

# A ray may run into a row by this share of the row's terms. Any more, and the row does stop it, far out.
_RAY_NOISE = 1e-13


def proven_bound(
    lp: ScaledLP, x: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float | None:
    """The bound that row duals give, if `x` is feasible and reaches it."""
    activity = lp.matrix @ x
    excess = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
    bound, terms = lagrangian(lp, lp.cost, duals, lower, upper)[0], lp.cost * x
    reached = abs(terms.sum() - bound) <= 1e-10 * np.abs(terms).sum() + 1e-7
    return bound if reached and np.all(excess <= 1e-8 * (1 + np.abs(activity))) else None


def proves_infeasible(lp: ScaledLP, ray: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    margins = (lagrangian(lp, 0 * lp.cost, sign * ray, lower, upper) for sign in (1, -1))
    return any(margin > INFEASIBLE_BY * np.abs(ray).sum() + 8 * ROUNDING * size for margin, size in margins)


def proves_unbounded(lp: ScaledLP, ray: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    ray = np.where(np.isinf(np.where(ray > 0, upper, lower)), ray, 0.0)
    ray[np.abs(ray) <= _RAY_NOISE * np.abs(ray).max(initial=0.0)] = 0.0
    drift = lp.matrix @ ray
    blocked = np.isfinite(np.where(drift > 0, lp.row_upper, lp.row_lower))
    stays = np.all(np.abs(drift[blocked]) <= _RAY_NOISE * (abs(lp.matrix) @ np.abs(ray))[blocked])
    return bool(stays and np.sum(lp.cost * ray) < -1e-9 * np.sum(np.abs(lp.cost * ray)))


def lagrangian(
    lp: ScaledLP, cost: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[float, float]:
    """The least of (c - A'y) . x + y . s over the bounds, a valid bound for any y, and its terms' size."""
    row_sides = np.where(duals > 0, lp.row_lower, lp.row_upper)
    usable = np.isfinite(row_sides)
    reduced = cost - np.where(usable, duals, 0.0) @ lp.matrix
    sides = np.where(reduced > 0, lower, upper)
    noise = 1e-10 * (np.abs(duals).max(initial=0) + np.abs(cost))
    is_open = np.isinf(sides)
    is_real = is_open & (np.abs(reduced) > np.minimum(noise, lp.faintest_cost if cost.any() else math.inf))
    if is_real.any():
        # Duals as large as a penalty cannot hold the last digits of a small cost.
        rounding = 8 * ROUNDING * (np.abs(np.where(usable, duals, 0.0)) @ abs(lp.matrix) + np.abs(cost))
        if np.any(is_real & (np.abs(reduced) > rounding)):
            return -math.inf, 0.0
    terms = np.append(reduced[~is_open] * sides[~is_open], duals[usable] * row_sides[usable])
    return float(terms.sum()), float(np.abs(terms).sum())
