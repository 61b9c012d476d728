"""Easier LPs that settle one which no solver could: they are always feasible, and their duals are small."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse

from domains.milp._lp.interface import Solved
from domains.milp._lp.proofs import lagrangian, proves_unbounded
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.feasibility import ROUNDING, row_tolerances

# What missing a row by 1 costs, in multiples of the largest cost.
_PENALTIES = (1e2, 1e4, 1e6, 1e8)


class Optimum(NamedTuple):
    x: np.ndarray
    duals: np.ndarray


#: Solves an LP under the given bounds, in its own units; None if it finds no optimum.
Solver = Callable[[ScaledLP, np.ndarray, np.ndarray], Optimum | None]


def has_endless_ray(lp: ScaledLP, lower: np.ndarray, upper: np.ndarray, solver: Solver) -> bool:
    """Whether the cost falls for ever in some direction. Sides and bounds, however far, play no part."""
    sides = (np.where(np.isfinite(side), 0.0, side) for side in (lp.row_lower, lp.row_upper))
    cone = attrs.evolve(lp, row_lower=next(sides), row_upper=next(sides))
    found = solver(cone, -1.0 * np.isinf(lower), 1.0 * np.isinf(upper))
    return found is not None and proves_unbounded(lp, found.x, lower, upper)


def solve_elastic(lp: ScaledLP, lower: np.ndarray, upper: np.ndarray, solver: Solver) -> Solved | None:
    """Let rows be missed at a rising price. Its duals prove a bound on `lp`, which must be unscaled."""
    (height, width), allowed = lp.matrix.shape, row_tolerances(lp.model) / 2
    unit = scipy.sparse.eye_array(height)
    matrix = scipy.sparse.hstack([lp.matrix, unit, -unit], format="csr")
    bounds = np.append(lower, np.zeros(2 * height)), np.append(upper, np.full(2 * height, np.inf))
    for penalty in (*_PENALTIES, math.inf):
        own = lp.cost * (penalty < math.inf)
        price = penalty * np.abs(own).max() if own.any() else 1.0
        elastic = attrs.evolve(lp, matrix=matrix, cost=np.append(own, np.full(2 * height, price)))
        if (found := solver(elastic, *bounds)) is None:
            continue
        x = np.clip(found.x[:width], lower, upper)
        activity = lp.matrix @ x
        margin, size = lagrangian(lp, 0 * own, found.duals, lower, upper)
        if np.all(np.maximum(lp.row_lower - activity, activity - lp.row_upper) <= allowed):
            bound, terms = lagrangian(lp, lp.cost, found.duals, lower, upper)[0], lp.cost * x
            if terms.sum() - bound <= 1e-9 * np.abs(terms).sum() + 1e-6:
                return Solved(bound * lp.unit, x)
        elif margin > 8 * ROUNDING * size + 1e-9 * np.abs(found.duals).max():
            return Solved(math.inf)
    return None
