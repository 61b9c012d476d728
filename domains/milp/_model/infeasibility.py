"""Seeing without an LP that a model has no solution."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._model.divisors import common_step
from domains.milp._model.feasibility import ROW_TOLERANCE
from domains.milp._model.milp import MILP


def is_plainly_infeasible(model: MILP) -> bool:
    """Whether bounds cross, an empty row is violated, or an equation has no integer solution."""
    lower, upper = model.lower, model.upper
    for low, high in ((lower, upper), (model.row_lower, model.row_upper)):
        if np.any((low > high) | (low == np.inf) | (high == -np.inf)):
            return True
    empty = np.diff(model.matrix.indptr) == 0
    if np.any(empty & ((model.row_lower > 0) | (model.row_upper < 0))):
        return True
    # Branching settles bounded rows by itself, but would never end on 2x - 2y = 1.
    unbounded = model.integer & ~np.isfinite(upper - lower)
    if not unbounded.any():
        return False
    two_sided = np.isfinite(model.row_upper - model.row_lower)
    return any(
        _misses_every_multiple(model, int(row))
        for row in np.flatnonzero(two_sided & (abs(model.matrix) @ unbounded > 0))
    )


def _misses_every_multiple(model: MILP, row: int) -> bool:
    entries = slice(*model.matrix.indptr[row : row + 2])
    if not model.integer[model.matrix.indices[entries]].all():
        return False
    step = common_step(model.matrix.data[entries])
    if step is None:
        return False
    low, high = model.row_lower[row] / step, model.row_upper[row] / step
    slack = ROW_TOLERANCE / min(step, 1.0) + 1e-14 * abs(low)
    return math.ceil(low - slack) > math.floor(high + slack)
