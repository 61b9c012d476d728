"""Models from cvxpy."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import content_digest
from domains.milp._model.milp import MILP


def from_cvxpy(problem: Any, **settings: Any) -> MILPDomain:
    """A linear or piecewise-linear `cvxpy.Problem`. `solve` fills in its variables, value and status."""
    import cvxpy

    from domains.milp._frontends.cvxpy_form import linear_form, refuse_unsupported
    from domains.milp._frontends.cvxpy_results import parameter_values, through_chain, writer

    refuse_unsupported(problem)
    if any(variable.size for variable in problem.variables()):
        data, chain, inverse = linear_form(problem)
        offset, maximize = inverse[-1][cvxpy.settings.OFFSET], isinstance(problem.objective, cvxpy.Maximize)
        model = model_of(data, float(offset), problem.variables(), maximize=maximize)
        write_back = writer(problem, through_chain(chain, inverse, model))
    else:
        holds = all(constraint.value() for constraint in problem.constraints)
        value = float(problem.objective.value)
        model = MILP([], np.zeros((1, 0)), row_lower=0 if holds else 1, constant=value)
        write_back = writer(problem, lambda _: ({v.id: np.zeros(v.shape) for v in problem.variables()}, {}))
    domain = MILPDomain(model, **settings)
    domain._write_back = write_back
    if problem.parameters():
        domain._draw = parameter_values(problem), content_digest(model)
    return domain


def model_of(data: dict[str, Any], offset: float, named: Iterable[Any], *, maximize: bool) -> MILP:
    """The MILP in the data that cvxpy hands to SciPy. Columns take the names of the `named` variables."""
    import cvxpy
    import scipy.sparse

    keys = cvxpy.settings
    cost = data[keys.C]
    blocks = [(scipy.sparse.csr_array((0, len(cost))), np.zeros(0), np.zeros(0))]
    if data[keys.A] is not None:
        blocks.append((data[keys.A], data[keys.B], data[keys.B]))
    if data[keys.G] is not None:
        blocks.append((data[keys.G], np.full(len(data[keys.H]), -np.inf), data[keys.H]))
    lower, upper = (
        np.full(len(cost), default) if data.get(key) is None else np.array(data[key], dtype=float)
        for key, default in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    integer, binary = np.zeros(len(cost), bool), data[keys.BOOL_IDX]
    integer[binary] = integer[data[keys.INT_IDX]] = True
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    sign = -1 if maximize else 1
    return MILP(
        sign * cost,
        scipy.sparse.vstack([block[0] for block in blocks]),
        row_lower=np.concatenate([block[1] for block in blocks]),
        row_upper=np.concatenate([block[2] for block in blocks]),
        lower=lower,
        upper=upper,
        integer=integer,
        maximize=maximize,
        constant=sign * offset,
        names=_names(named, data[keys.PARAM_PROB], len(cost)),
    )


def _names(named: Iterable[Any], stuffed: Any, columns: int) -> list[str]:
    """Name columns after the user's variables. cvxpy's auxiliary variables get their column number."""
    names = [f"_{column}" for column in range(columns)]
    own = {variable.name() for variable in named}
    for variable in stuffed.variables:
        if variable.name() in own:
            own.remove(variable.name())
            for place in range(variable.size):
                index = ",".join(map(str, np.unravel_index(place, variable.shape, order="F")))
                name = f"{variable.name()}[{index}]" if variable.shape else variable.name()
                names[stuffed.var_id_to_col[variable.id] + place] = name
    return names if len(set(names)) == columns else [f"_{column}" for column in range(columns)]
