"""The bounds that rows imply."""

from __future__ import annotations

import numpy as np

from domains.milp._model.feasibility import ROW_TOLERANCE
from domains.milp._model.milp import MILP

_SUM_ERROR = 1e-14  # The rounding error allowed for in a row's activity, as a share of its absolute terms.


def implied_bounds(
    model: MILP, lower: np.ndarray, upper: np.ndarray, tolerance: float = ROW_TOLERANCE
) -> tuple[np.ndarray, np.ndarray]:
    """One round of tightening `lower` and `upper` by each row. Nothing within `tolerance` is cut off."""
    matrix = model.matrix
    columns, count = matrix.indices, matrix.shape[0]
    row_of = np.repeat(np.arange(count), np.diff(matrix.indptr))
    new_lower, new_upper = lower.copy(), upper.copy()
    for weights, side in ((matrix.data, model.row_upper), (-matrix.data, -model.row_lower)):
        with np.errstate(all="ignore"):
            min_terms = weights * np.where(weights > 0, lower[columns], upper[columns])
            is_infinite = ~np.isfinite(min_terms)
            min_terms[is_infinite] = 0.0
            noise = tolerance + _SUM_ERROR * (np.bincount(row_of, np.abs(min_terms), count) + np.abs(side))
            limits = ((side - np.bincount(row_of, min_terms, count) + noise)[row_of] + min_terms) / weights
        usable = np.bincount(row_of, is_infinite, count)[row_of] == is_infinite
        bounds_above, bounds_below = usable & (weights > 0), usable & (weights < 0)
        np.fmin.at(new_upper, columns[bounds_above], limits[bounds_above])
        np.fmax.at(new_lower, columns[bounds_below], limits[bounds_below])
    return new_lower, new_upper
