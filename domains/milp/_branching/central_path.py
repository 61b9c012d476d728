"""How the integers can vary together among the nearly optimal solutions of an LP.

That is their covariance in Dikin's ellipsoid, at the point of the central path for a barrier parameter `mu`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._branching.cholesky import NormalEquations
from domains.milp._lp.effort import Effort
from domains.milp._model.milp import MILP
from domains.milp._model.sparse import largest_by_row

_MOST_ROWS = 2500  # Beyond this many, the loosest are left out. The ordering takes their square in memory.
_MOST_ITERATIONS = 40
_USUAL_ITERATIONS = 15  # For the estimate of the work.
_CENTERING = 0.1  # Each Newton step aims at this share of the present complementarity.
_CENTERED = 0.4  # The path is reached once no product of a slack and its dual is further from 1 than this.
_TO_BOUNDARY = 0.95  # The share of the way to the nearest bound that a step may take.
_BOX = 100.0  # A column stays within this many times the size of its LP value, so that none is unbounded.
# Work in microseconds:
_STEP_WORK = 0.001  # for a multiplication in sparse loops,
_DENSE_STEP_WORK = 0.0004  # for one in loops that vectorise,
_ORDERING_WORK = 0.006  # for each pair of rows, in ordering them,
_SETUP_WORK = 1200.0  # for Python's share of the set-up,
_ITERATION_WORK = 110.0  # for its share of an iteration,
_VARIABLE_WORK = 0.06  # and for each variable in an iteration.


class Ellipsoid(NamedTuple):
    columns: np.ndarray
    covariance: np.ndarray


class _StandardForm(NamedTuple):
    """`matrix @ z = side` between finite bounds. The model's `columns` come first, and then slacks."""

    columns: np.ndarray
    matrix: scipy.sparse.csr_array
    side: np.ndarray
    bounds: np.ndarray


def least_work(model: MILP) -> float:
    """Roughly what the ellipsoid takes if the Cholesky factor has no fill, in microseconds."""
    (height, width), entries = model.matrix.shape, model.matrix.nnz
    height = min(height, _MOST_ROWS)
    iteration = _ITERATION_WORK + _VARIABLE_WORK * (height + width) + 20 * _STEP_WORK * entries
    return _SETUP_WORK + _ORDERING_WORK * height**2 + _USUAL_ITERATIONS * iteration


def ellipsoid_of_integers(
    model: MILP, cost: np.ndarray, x: np.ndarray, is_free: np.ndarray, most: int, effort: Effort
) -> Ellipsoid | None:
    """Of the `most` integers that vary most; None if the effort's limit does not allow it.

    `cost` is already divided by `mu`. Columns that are not marked `is_free` keep their values in `x`.
    """
    effort.work += _SETUP_WORK + 20 * _STEP_WORK * model.matrix.nnz
    if effort.is_out_of_time() or (form := _standard_form(model, x, is_free)) is None:
        return None
    effort.work += _ORDERING_WORK * len(form.side) ** 2
    if effort.is_out_of_time():
        return None
    normal, variables = NormalEquations(form.matrix), form.matrix.shape[1]
    iteration_work = _ITERATION_WORK + _VARIABLE_WORK * variables
    iteration_work += _STEP_WORK * (normal.factorize_steps + 2 * normal.solve_steps + 5 * form.matrix.nnz)
    if effort.work + _USUAL_ITERATIONS * iteration_work > effort.limit:
        return None
    cost = np.append(cost[form.columns], np.zeros(variables - len(form.columns)))
    with np.errstate(all="ignore"):
        theta = _follow_path(normal, form.side[normal.order], cost, form.bounds, iteration_work, effort)
    if theta is None:
        return None
    integers = np.flatnonzero(model.integer[form.columns])
    chosen = np.sort(integers[np.argsort(-theta[integers], kind="stable")[:most]])
    moves = normal.matrix[:, chosen] * theta[chosen]
    effort.work += _DENSE_STEP_WORK * len(chosen) * (normal.solve_steps + moves.nnz + 10 * len(chosen))
    covariance = np.diag(theta[chosen]) - moves.T @ normal.solve(moves.toarray(order="C"))
    if not np.isfinite(covariance).all():
        return None
    return Ellipsoid(form.columns[chosen], (covariance + covariance.T) / 2)


def _standard_form(model: MILP, x: np.ndarray, is_free: np.ndarray) -> _StandardForm | None:
    columns, activity = np.flatnonzero(is_free), model.matrix @ x
    matrix, values = model.matrix[:, columns], x[columns]
    reach = _BOX * np.maximum(np.abs(values), 1.0)
    lower = np.maximum(model.lower[columns], values - reach)
    upper = np.minimum(model.upper[columns], values + reach)
    constant, sizes = activity - matrix @ values, abs(matrix)
    middle, spread = constant + matrix @ ((lower + upper) / 2), sizes @ ((upper - lower) / 2)
    can_bind = (spread > 0) & ((middle - spread < model.row_lower) | (middle + spread > model.row_upper))
    rows, largest = np.flatnonzero(can_bind), largest_by_row(matrix)
    if len(rows) > _MOST_ROWS:
        slack = np.minimum(activity - model.row_lower, model.row_upper - activity)[rows] / largest[rows]
        tightest = np.argsort(slack, kind="stable")
        if slack[tightest[_MOST_ROWS]] <= 1e-6:
            return None
        rows = np.sort(rows[tightest[:_MOST_ROWS]])
    if not len(rows):
        return None
    # An open side becomes one far beyond what the columns can reach.
    low = (np.maximum(model.row_lower, middle - _BOX * spread) - constant)[rows] / largest[rows]
    high = (np.minimum(model.row_upper, middle + _BOX * spread) - constant)[rows] / largest[rows]
    has_slack = low < high
    slacks = -scipy.sparse.eye_array(len(rows), format="csc")[:, has_slack]
    matrix = scipy.sparse.hstack([matrix[rows] / largest[rows, None], slacks], format="csr")
    bounds = np.array([np.append(lower, low[has_slack]), np.append(upper, high[has_slack])])
    return _StandardForm(columns, matrix, np.where(has_slack, 0.0, low), bounds)


def _follow_path(
    normal: NormalEquations,
    side: np.ndarray,
    cost: np.ndarray,
    bounds: np.ndarray,
    iteration_work: float,
    effort: Effort,
) -> np.ndarray | None:
    """Primal-dual Newton steps to where each slack times its dual is 1. Return the inverse Hessian there.

    `normal` is left factorised for that.
    """
    matrix, transposed, sign = normal.matrix, normal.matrix.T.tocsr(), np.array([[1.0], [-1.0]])
    z, y = (bounds[0] + bounds[1]) / 2, np.zeros(len(side))
    room = sign * (z - bounds)
    duals = (1 + _mean(np.abs(cost) * room[0])) / room
    for iteration in range(_MOST_ITERATIONS + 1):
        effort.work += iteration_work
        products, stiffness = room * duals, duals / room
        theta = 1 / (stiffness[0] + stiffness[1])
        if not np.isfinite(theta).all() or effort.is_out_of_time():
            return None
        normal.factorize(theta)
        if np.abs(products - 1).max() < _CENTERED or iteration == _MOST_ITERATIONS:
            break
        wanted = max(1.0, _CENTERING * _mean(products)) / room
        pull = transposed @ y - cost + wanted[0] - wanted[1]
        y_step = normal.solve((side - matrix @ (z + theta * pull))[:, None])[:, 0]
        room_step = sign * (theta * (pull + transposed @ y_step))
        dual_step = wanted - duals - stiffness * room_step
        primal_length, dual_length = _step_length(room, room_step), _step_length(duals, dual_step)
        z, room = z + primal_length * room_step[0], room + primal_length * room_step
        y, duals = y + dual_length * y_step, duals + dual_length * dual_step
    return theta


def _step_length(values: np.ndarray, step: np.ndarray) -> float:
    return _TO_BOUNDARY / max(float((-step / values).max()), _TO_BOUNDARY)


def _mean(values: np.ndarray) -> float:
    """Unlike `mean`, this adds in the same order on every machine."""
    return float(np.cumsum(values)[-1]) / values.size if values.size else math.nan
