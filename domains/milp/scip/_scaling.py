"""A model in sizes that SCIP's absolute tolerances can tell from zero."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._model.milp import MILP, changed
from domains.milp._model.origin import implied_origin, moved
from domains.milp._model.units import Units, better_units, in_units
from treesearch import InputError

_EPSILON = 1e-9  # SCIP takes any number up to this for zero.
# SCIP's LPs overlook costs up to 1e-7, and let rows be violated by 1e-6. So the objective is scaled up if any
# cost is below this, and a row if all its entries are.
_SMALL = 1e-4
_LARGEST_COST = 1e9  # No cost is scaled beyond this, since rounding errors would exceed those tolerances.
_LARGEST_SIDE = 1e18  # No side or constant is scaled beyond this, which is safely below SCIP's infinity.
_NEGLIGIBLE_COST = 1e-6  # A cost that is below this even after scaling is left out of SCIP's model.


class Scaled(NamedTuple):
    #: In the variables `x / units - origin`, with the objective and rows multiplied by powers of two.
    model: MILP
    units: Units
    origin: np.ndarray
    #: The factor from its objective to the original's.
    unit: float
    #: The original costs that are too small beside the others for any scaling, and that `model` leaves out.
    negligible_costs: np.ndarray


def scaled_for_scip(model: MILP) -> Scaled:
    units = better_units(model) or Units.of_one(model)
    model = in_units(model, units)
    origin = implied_origin(model)
    model = moved(model, origin) if origin.any() else model
    factor = _objective_factor(model)
    negligible = np.where(np.abs(model.objective) * factor < _NEGLIGIBLE_COST, model.objective, 0.0)
    scaled = _with_rows_scaled(model)
    _refuse_what_scip_drops(scaled)
    scaled = changed(
        scaled, objective=(model.objective - negligible) * factor, constant=model.constant * factor
    )
    return Scaled(scaled, units, origin, 1 / factor, negligible)


def _objective_factor(model: MILP) -> float:
    sizes = np.abs(model.objective[model.objective != 0])
    # Costs that stay negligible under any allowed factor must not influence the factor.
    sizes = sizes[sizes >= sizes.max(initial=0) * _NEGLIGIBLE_COST / _LARGEST_COST]
    if sizes.min(initial=1.0) >= _SMALL:
        return 1.0
    wanted = max(1 / sizes.max(), 100 * _SMALL / sizes.min())
    room = min(_LARGEST_COST / sizes.max(), _LARGEST_SIDE / max(abs(model.constant), 1e-200))
    return 2.0 ** max(math.floor(math.log2(min(wanted, room))), 0)


def _with_rows_scaled(model: MILP) -> MILP:
    matrix = model.matrix
    if np.abs(matrix.data).min(initial=1.0) >= _SMALL:
        return model
    largest = abs(matrix).max(axis=1).toarray().ravel()
    sides = np.abs([model.row_lower, model.row_upper])
    room = _LARGEST_SIDE / np.where(np.isfinite(sides), sides, 0).max(axis=0, initial=1e-200)
    wanted = 1 / np.where((largest > 0) & (largest < _SMALL), largest, 1.0)
    factors = 2.0 ** np.maximum(np.floor(np.log2(np.minimum(wanted, room))), 0)
    matrix = matrix.copy()
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    return changed(
        model, matrix=matrix, row_lower=model.row_lower * factors, row_upper=model.row_upper * factors
    )


def _refuse_what_scip_drops(model: MILP) -> None:
    entries = model.matrix.tocoo()
    sizes = np.abs(entries.data)
    if np.any(dropped := sizes <= _EPSILON):
        place = dropped.argmax()
        _refuse(f"the coefficient of {model.names[entries.col[place]]} in row {entries.row[place]}")
    # A tiny bound or side is mere noise, unless a large cost or coefficient multiplies its variable.
    leverage = np.abs(model.objective)
    np.maximum.at(leverage, entries.col, sizes)
    leverage[model.integer] = 0
    if np.any(matters := _dropped(model.lower, model.upper) * leverage > 1e-6):
        _refuse(f"a bound of {model.names[matters.argmax()]}")
    shifts = _dropped(model.row_lower, model.row_upper)[entries.row] / sizes
    if np.any(matters := shifts * leverage[entries.col] > 1e-6):
        _refuse(f"a side of row {entries.row[matters.argmax()]}")


def _dropped(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    sizes = np.abs([lower, upper])
    return np.where(sizes <= _EPSILON, sizes, 0.0).max(axis=0)


def _refuse(what: str) -> None:
    raise InputError(
        f"SCIP would take {what} for zero, as it does anything up to {_EPSILON:g}; "
        "rescale the model, or use the native engine"
    )
