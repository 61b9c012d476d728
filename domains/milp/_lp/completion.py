"""The best continuous values for given integers, to the last digits."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP, changed


def complete(model: MILP, cost: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """A cheapest solution with the whole numbers of `x`, or None if it is proven that there is none.

    It raises `TreeSearchError` if neither can be shown.
    """
    from domains.milp._lp.checked_lp import solve_checked

    fixed = changed(
        model, lower=np.where(model.integer, x, model.lower), upper=np.where(model.integer, x, model.upper)
    )
    return solve_checked(fixed, np.where(model.integer, 0.0, cost)).x
