"""Facts about a model that hold whatever an LP solver says."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.arrays import Sparse, sparse_arrays
from domains.milp._model import MILP, NEGLIGIBLE, changed
from treesearch.plugins import compiled

_ROW_TOLERANCE = 1e-6


def _largest_by_row(model: MILP) -> np.ndarray:
    matrix = model.matrix
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def row_tolerances(model: MILP) -> np.ndarray:
    """By how much a solution may miss each row."""
    return _ROW_TOLERANCE * np.minimum(_largest_by_row(model), 1.0)


def without_noise(model: MILP) -> MILP:
    """The model with whole bounds on its integers, and without what is only the rounding of its data."""
    lower = np.where(model.integer, np.ceil(model.lower - _ROW_TOLERANCE), model.lower) + 0.0
    upper = np.where(model.integer, np.floor(model.upper + _ROW_TOLERANCE), model.upper)
    matrix = model.matrix
    if np.abs(matrix.data).min(initial=1.0) <= NEGLIGIBLE:
        matrix, largest = matrix.copy(), np.repeat(_largest_by_row(model), np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= NEGLIGIBLE * np.minimum(largest, 1.0)] = 0
        matrix.eliminate_zeros()
    empty = np.diff(matrix.indptr) == 0
    row_lower, row_upper = (
        np.where(empty & (np.abs(side) <= 1e-9), 0.0, side) for side in (model.row_lower, model.row_upper)
    )
    return changed(
        model,
        matrix=matrix,
        lower=_uncrossed(lower, upper),
        upper=upper,
        row_lower=_uncrossed(row_lower, row_upper),
        row_upper=row_upper,
    )


def _uncrossed(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    crossed = lower > upper
    if not crossed.any():
        return lower
    return np.where(crossed & np.isclose(lower, upper, rtol=1e-14, atol=1e-12), upper, lower)


def meets_rows(model: MILP, x: np.ndarray) -> bool:
    """Whether the model's rows accept `x`, whose integers are whole."""
    return _meets_rows(sparse_arrays(model.matrix), model.row_lower, model.row_upper, model.integer, x)


@compiled
def _meets_rows(
    rows: Sparse, lower: np.ndarray, upper: np.ndarray, integer: np.ndarray, x: np.ndarray
) -> bool:
    starts, columns, weights = rows
    for row in range(len(lower)):
        activity = noise = largest = 0.0
        for entry in range(starts[row], starts[row + 1]):
            term = weights[entry] * x[columns[entry]]
            activity += term
            # Rounded integers are exact, so only continuous terms earn a real relative tolerance.
            noise += abs(term) * (1e-15 if integer[columns[entry]] else 1e-9)
            largest = max(largest, abs(weights[entry]))
        slack = _ROW_TOLERANCE * min(largest, 1.0) + noise
        if not (lower[row] - activity <= slack and activity - upper[row] <= slack):
            return False
    return True


def is_plainly_infeasible(model: MILP) -> bool:
    """Crossed bounds, an empty row that asks for something, or an equation with no whole solution."""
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
    slack = _ROW_TOLERANCE / min(step, 1.0) + 1e-14 * abs(low)
    return math.ceil(low - slack) > math.floor(high + slack)


def common_step(values: np.ndarray) -> float | None:
    """The largest number that all `values` are whole multiples of, if they have three decimals at most."""
    for factor in (1, 10, 100, 1000):
        whole = np.rint(values * factor)
        if np.all(whole / factor == values) and 0 < np.abs(whole).max(initial=0) < 2**52:
            return int(np.gcd.reduce(whole.astype(np.int64))) / factor
    return None
