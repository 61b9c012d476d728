"""The dual values of a solved LP. Our presolve keeps none, so HiGHS finds them, and we check them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domains.milp._frontends.fixings import as_lp
from domains.milp._lp.checked_lp import solve_checked
from domains.milp._lp.highs_runs import loaded_highs, run_bounded
from domains.milp._model.milp import MILP, changed
from treesearch import Result, TreeSearchError, TreeSearchWarning

# The accepted duality gap and dual residual, relative to the size of their terms. This is the usual
# tolerance of LP solvers.
_DUAL_TOLERANCE = 1e-6


class Duals(NamedTuple):
    """By how much the optimum grows for each unit that a row's side, or a column's bound, is raised."""

    rows: np.ndarray
    columns: np.ndarray


def duals_of(model: MILP, result: Result | None) -> Duals | None:
    """None unless the model is solved, and is an LP or has all its integers fixed."""
    if result is None or result.status != "optimal" or (lp := as_lp(model)) is None:
        return None
    model = lp
    if not model.objective.any():
        return Duals(np.zeros(len(model.row_lower)), np.zeros(len(model.names)))
    x = np.array([result.solution[name] for name in model.names])
    for duals in _candidates(model):
        if duals is not None and _prove_optimal(model, duals, x):
            return duals
    warnings.warn("no dual values could be found that prove this optimum", TreeSearchWarning, stacklevel=2)
    return None


def _candidates(model: MILP) -> Iterator[Duals | None]:
    sizes = np.abs(model.objective[model.objective != 0])
    # HiGHS's tolerances are absolute, so scale the costs: first their mid-range to 1, then the smallest.
    for size in (math.sqrt(sizes.min() * sizes.max()), sizes.min()):
        yield _by_highs(model, 2.0 ** -round(math.log2(size)))
    yield _by_refinement(model)


def _by_refinement(model: MILP) -> Duals | None:
    """The duals from iterative refinement, which also works on models too badly scaled for HiGHS alone."""
    sign = -1.0 if model.maximize else 1.0
    try:
        prices = solve_checked(model, sign * model.objective).duals
    except TreeSearchError:
        return None
    if prices is None:
        return None
    return Duals(sign * prices + 0.0, model.objective - sign * prices @ model.matrix + 0.0)


def _by_highs(model: MILP, factor: float) -> Duals | None:
    try:
        highs = loaded_highs(changed(model, objective=factor * model.objective))
    except TreeSearchError:
        return None
    run_bounded(highs)
    if not (solution := highs.getSolution()).dual_valid:
        return None
    return Duals(np.array(solution.row_dual) / factor + 0.0, np.array(solution.col_dual) / factor + 0.0)


def _prove_optimal(model: MILP, duals: Duals, x: np.ndarray) -> bool:
    """Check complementary slackness with `x`, and that the duals and reduced costs add up to the costs."""
    prices = np.concatenate(duals) * (-1 if model.maximize else 1)
    values = np.append(model.matrix @ x, x)
    sides = np.where(
        prices > 0, np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    )
    gap = np.abs(prices) @ np.minimum(np.abs(values - sides), 1 + np.abs(values))
    terms = np.abs(model.objective) + np.abs(duals.rows) @ abs(model.matrix)
    residual = np.abs(model.objective - duals.rows @ model.matrix - duals.columns)
    return bool(max(gap, residual @ (1 + np.abs(x))) <= _DUAL_TOLERANCE * terms @ (1 + np.abs(x)))
