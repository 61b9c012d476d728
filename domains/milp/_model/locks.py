"""Which rows stand in a column's way."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP
from domains.milp._model.sparse import row_of_entries


def locks(model: MILP) -> tuple[np.ndarray, np.ndarray]:
    """For each column, how many rows its falling may break, and how many its rising."""
    rows, row_of = model.matrix, row_of_entries(model.matrix)
    capped, floored = np.isfinite(model.row_upper)[row_of], np.isfinite(model.row_lower)[row_of]
    down, up = np.where(rows.data > 0, floored, capped), np.where(rows.data > 0, capped, floored)
    return np.bincount(rows.indices, down, rows.shape[1]), np.bincount(rows.indices, up, rows.shape[1])
