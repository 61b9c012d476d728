"""Detecting that continuous columns are integral at some optimum, as flows and start times often are."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP


def has_integral_optimum(model: MILP) -> bool:
    """Whether the continuous columns form a network with integral data, whatever values the integers take.

    Their matrix is then totally unimodular: a flow's balances, or differences of potentials.
    """
    rows, is_continuous = model.matrix, ~model.integer
    row_of = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    in_continuous = is_continuous[rows.indices]
    per_row = np.bincount(row_of, in_continuous, rows.shape[0])
    data = rows.data[per_row[row_of] > 0], model.row_lower[per_row > 0], model.row_upper[per_row > 0]
    if np.any(np.abs(rows.data[in_continuous]) != 1) or any(
        np.any(part != np.floor(part))
        for part in (*data, model.lower[is_continuous], model.upper[is_continuous])
    ):
        return False
    linking = in_continuous & (per_row[row_of] > 1)  # A row with a single continuous column is only a bound.
    return any(
        all(np.bincount(line[linking & (rows.data == sign)]).max(initial=0) <= 1 for sign in (1, -1))
        for line in (row_of, rows.indices)
    )
