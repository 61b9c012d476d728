"""Models from cvxpy, and solutions back into its variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from domains.milp._domain import MILPDomain
from domains.milp._model import MILP
from treesearch import InputError, Result


def from_cvxpy(problem: Any, **settings: Any) -> MILPDomain:
    """A linear or piecewise-linear `cvxpy.Problem`. `solve` fills in its variables, value and status."""
    import cvxpy

    _refuse_nonlinear(problem)
    if not any(variable.size for variable in problem.variables()):
        holds = all(constraint.value() for constraint in problem.constraints)
        value = float(problem.objective.value)
        return MILPDomain(MILP([], np.zeros((1, 0)), row_lower=0 if holds else 1, constant=value), **settings)
    try:
        data, chain, inverse = problem.get_problem_data(cvxpy.SCIPY)
    except (cvxpy.SolverError, cvxpy.error.ParameterError, ValueError) as error:
        raise InputError(f"cvxpy cannot state this problem as a MILP: {error}") from None
    model = _model_of(problem, data, offset=float(inverse[-1][cvxpy.settings.OFFSET]))
    domain = MILPDomain(model, **settings)
    domain._write_back = _writer(problem, chain, inverse, model)
    return domain


def _refuse_nonlinear(problem: Any) -> None:
    import cvxpy

    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"from_cvxpy needs a cvxpy.Problem, not a {type(problem).__name__}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    linear = (
        cvxpy.constraints.Equality,
        cvxpy.constraints.Inequality,
        cvxpy.constraints.FiniteSet,
        cvxpy.constraints.Zero,
        cvxpy.constraints.NonNeg,
        cvxpy.constraints.NonPos,
    )
    parts = [("the objective", problem.objective.expr)]
    for number, constraint in enumerate(problem.constraints):
        if not isinstance(constraint, linear):
            raise InputError(
                f"constraint {number} is a {type(constraint).__name__} cone, which is not linear"
            )
        parts += [(f"constraint {number}", side) for side in constraint.args]
    for place, expression in parts:
        atoms = ", ".join(sorted({atom.__name__ for atom in expression.atoms()}))
        if _has_indicator(expression):
            raise InputError(f"{place} has an indicator, which is not supported; state it as a constraint")
        if not expression.is_pwl():
            what = "quadratic" if expression.is_quadratic() else "not linear"
            raise InputError(f"{place} is {what} (it uses {atoms}); only linear models are supported")
    if not problem.is_dcp():
        raise InputError("the problem does not follow cvxpy's DCP rules, so it has no linear form")


def _has_indicator(expression: Any) -> bool:
    return type(expression).__name__ == "indicator" or any(map(_has_indicator, expression.args))


def _model_of(problem: Any, data: dict[str, Any], offset: float) -> MILP:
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
    sign = -1 if isinstance(problem.objective, cvxpy.Maximize) else 1
    return MILP(
        sign * cost,
        scipy.sparse.vstack([block[0] for block in blocks]),
        row_lower=np.concatenate([block[1] for block in blocks]),
        row_upper=np.concatenate([block[2] for block in blocks]),
        lower=lower,
        upper=upper,
        integer=integer,
        maximize=sign < 0,
        constant=sign * offset,
        names=_names(problem, data[keys.PARAM_PROB], len(cost)),
    )


def _names(problem: Any, stuffed: Any, columns: int) -> list[str]:
    """Name columns after the user's variables; cvxpy's own helpers keep a number."""
    names = [f"_{column}" for column in range(columns)]
    own = {variable.name() for variable in problem.variables()}
    for variable in stuffed.variables:
        if variable.name() in own:
            own.remove(variable.name())
            for place in range(variable.size):
                index = ",".join(map(str, np.unravel_index(place, variable.shape, order="F")))
                name = f"{variable.name()}[{index}]" if variable.shape else variable.name()
                names[stuffed.var_id_to_col[variable.id] + place] = name
    return names if len(set(names)) == columns else [f"_{column}" for column in range(columns)]


def _writer(problem: Any, chain: Any, inverse: list[Any], model: MILP) -> Callable[[Result], None]:
    import cvxpy
    from cvxpy.reductions.solution import Solution, failure_solution

    def write_back(result: Result) -> None:
        if result.solution is not None and result.objective is not None:
            status = cvxpy.OPTIMAL if result.status == "optimal" else cvxpy.USER_LIMIT
            values = {inverse[-1][chain.solver.VAR_ID]: np.array([result.solution[n] for n in model.names])}
            solution = Solution(
                status, -result.objective if model.maximize else result.objective, values, {}, {}
            )
        elif result.status == "limit":
            for variable in problem.variables():
                variable.value = None
            return
        else:
            solution = failure_solution(result.status)
        for reduction, reduction_data in zip(chain.reductions[-2::-1], inverse[-2::-1], strict=True):
            solution = reduction.invert(solution, reduction_data)
        problem.unpack(solution)

    return write_back
