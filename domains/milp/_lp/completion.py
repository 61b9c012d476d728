"""The best continuous values for given integers, to the last digits."""

from __future__ import annotations

import numpy as np

from domains.milp._lp.frames import solve_root
from domains.milp._lp.scaling import scaled_lp
from domains.milp._model.feasibility import broken_rows, meets_rows, row_tolerances
from domains.milp._model.milp import MILP, changed
from domains.milp._model.origin import moved
from treesearch import TreeSearchError

# Each round solves for what the last one missed, magnified so that the LP's tolerances cannot hide it.
_ZOOMS = (1.0, 2.0**10, 2.0**20)
# Magnified, a row that holds exactly in decimals may not hold in floats. It then gets these shares of its
# tolerance.
_GIVES = (0.0, 1e-3, 0.5)


def complete(model: MILP, cost: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """A cheapest solution with the whole numbers of `x`, or None if there is none.

    The integers leave the matrix first, so that a big M no longer sets the scale of its row.
    """
    from domains.milp._lp.highs_backend import HighsBackend

    matrix = model.matrix.copy()
    matrix.data[model.integer[matrix.indices]] = 0
    matrix.eliminate_zeros()
    settled = np.diff(matrix.indptr) == 0
    if broken_rows(model, x)[settled].any():
        return None
    cost = np.where(model.integer, 0.0, cost)
    point = np.where(model.integer, x, 0.0)
    gives = [share * row_tolerances(model) for share in _GIVES]
    for zoom in _ZOOMS:
        rest, step = moved(model, point), None
        while gives:
            lp = changed(
                rest,
                matrix=matrix,
                row_lower=np.where(settled, -np.inf, zoom * (rest.row_lower - gives[0])),
                row_upper=np.where(settled, np.inf, zoom * (rest.row_upper + gives[0])),
                lower=np.where(model.integer, 0.0, zoom * rest.lower),
                upper=np.where(model.integer, 0.0, zoom * rest.upper),
            )
            step = solve_root(lp, cost, lambda lp: HighsBackend(scaled_lp(lp, cost)))[2].x
            if step is not None or zoom == 1:
                break
            del gives[0]
        if step is None:
            return None
        point = np.where(model.integer, x, np.clip(point + step / zoom, model.lower, model.upper))
        if meets_rows(model, point):
            return point
    raise TreeSearchError("no LP solver can meet the rows within tolerance; rescale the model")
