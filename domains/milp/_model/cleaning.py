"""Removing from a model the tiny entries and crossed bounds that come from rounding its data."""

from __future__ import annotations

import numpy as np

from domains.milp._model.feasibility import ROUNDING, ROW_TOLERANCE
from domains.milp._model.milp import MILP, NEGLIGIBLE, changed
from domains.milp._model.sparse import largest_by_row

_EMPTY_ROW_TOLERANCE = 1e-9  # The side of an empty row counts as zero up to this absolute size.
_CROSSING_TOLERANCE = 1e-12  # Bounds that cross by this much, plus their rounding error, count as equal.


def without_noise(model: MILP) -> MILP:
    """The model with integral bounds on its integers, and with the rounding noise of its data removed."""
    lower = np.where(model.integer, np.ceil(model.lower - ROW_TOLERANCE), model.lower) + 0.0
    upper = np.where(model.integer, np.floor(model.upper + ROW_TOLERANCE), model.upper)
    matrix = model.matrix
    if np.abs(matrix.data).min(initial=1.0) <= NEGLIGIBLE:
        matrix, largest = matrix.copy(), np.repeat(largest_by_row(matrix), np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= NEGLIGIBLE * np.minimum(largest, 1.0)] = 0
        matrix.eliminate_zeros()
    empty = np.diff(matrix.indptr) == 0
    row_lower, row_upper = (
        np.where(empty & (np.abs(side) <= _EMPTY_ROW_TOLERANCE), 0.0, side)
        for side in (model.row_lower, model.row_upper)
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
    return np.where(
        crossed & np.isclose(lower, upper, rtol=4 * ROUNDING, atol=_CROSSING_TOLERANCE), upper, lower
    )
