"""The LP that is left of a model once its integers are fixed, which is how a MILP gets its prices."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP, changed

# A bound within this absolute distance of an integer counts as that integer, as values do in the search.
_INTEGRALITY_TOLERANCE = 1e-6


def as_lp(model: MILP) -> MILP | None:
    """The model as an LP if bounds or singleton rows fix every integer, and otherwise None."""
    if not (integer := model.integer).any():
        return model
    lower, upper = _tightened_bounds(model)
    value = np.ceil(lower - _INTEGRALITY_TOLERANCE)
    if (value < np.floor(upper + _INTEGRALITY_TOLERANCE))[integer].any():
        return None
    # An integer that is fixed only by rounding its bounds must be fixed explicitly in the LP. The others keep
    # their bounds, so that a singleton row which fixes one keeps its dual.
    is_loose = integer & (upper > lower + _INTEGRALITY_TOLERANCE)
    return changed(
        model,
        lower=np.where(is_loose, value, model.lower),
        upper=np.where(is_loose, value, model.upper),
        integer=np.zeros_like(integer),
    )


def _tightened_bounds(model: MILP) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, tightened by the singleton rows."""
    matrix, lower, upper = model.matrix, model.lower.copy(), model.upper.copy()
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = model.row_lower[rows] / entries, model.row_upper[rows] / entries
    np.maximum.at(lower, columns, np.minimum(*ends))
    np.minimum.at(upper, columns, np.maximum(*ends))
    return lower, upper
