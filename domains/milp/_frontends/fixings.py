"""The LP that is left of a model once its integers are fixed, which is how a MILP gets its prices."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP, changed

# How far from a whole number a bound may be, in the variable's unit, and still count as that number.
_WHOLE = 1e-6


def as_lp(model: MILP) -> MILP | None:
    """None while an integer has a choice. Bounds may fix it, or rows that have no other variable."""
    if not (integer := model.integer).any():
        return model
    lower, upper = _limits(model)
    value = np.ceil(lower - _WHOLE)
    if (value < np.floor(upper + _WHOLE))[integer].any():
        return None
    # Limits that fix it only by rounding would leave the LP room. Others stay, so that a row keeps its price.
    is_loose = integer & (upper > lower + _WHOLE)
    return changed(
        model,
        lower=np.where(is_loose, value, model.lower),
        upper=np.where(is_loose, value, model.upper),
        integer=np.zeros_like(integer),
    )


def _limits(model: MILP) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, tightened by the rows that have one entry."""
    matrix, lower, upper = model.matrix, model.lower.copy(), model.upper.copy()
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = model.row_lower[rows] / entries, model.row_upper[rows] / entries
    np.maximum.at(lower, columns, np.minimum(*ends))
    np.minimum.at(upper, columns, np.maximum(*ends))
    return lower, upper
