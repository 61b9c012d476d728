"""The bounds that rows imply."""

from __future__ import annotations

import numpy as np

from domains.milp._model.feasibility import ROW_TOLERANCE
from domains.milp._model.milp import MILP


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
            floors = weights * np.where(weights > 0, lower[columns], upper[columns])
            is_open = ~np.isfinite(floors)
            floors[is_open] = 0.0
            noise = tolerance + 1e-14 * (np.bincount(row_of, np.abs(floors), count) + np.abs(side))
            limits = ((side - np.bincount(row_of, floors, count) + noise)[row_of] + floors) / weights
        usable = np.bincount(row_of, is_open, count)[row_of] == is_open
        caps, lifts = usable & (weights > 0), usable & (weights < 0)
        np.fmin.at(new_upper, columns[caps], limits[caps])
        np.fmax.at(new_lower, columns[lifts], limits[lifts])
    return new_lower, new_upper
