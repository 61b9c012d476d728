"""Locks: the rows that may become violated when a column moves."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP
from domains.milp._model.sparse import row_of_entries


def locks(model: MILP) -> tuple[np.ndarray, np.ndarray]:
    """The down-locks and up-locks of each column: how many rows a decrease, or an increase, may violate."""
    rows, row_of = model.matrix, row_of_entries(model.matrix)
    has_upper, has_lower = np.isfinite(model.row_upper)[row_of], np.isfinite(model.row_lower)[row_of]
    down, up = np.where(rows.data > 0, has_lower, has_upper), np.where(rows.data > 0, has_upper, has_lower)
    return np.bincount(rows.indices, down, rows.shape[1]), np.bincount(rows.indices, up, rows.shape[1])
