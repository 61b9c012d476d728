"""Models from PuLP, and results back into them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import pulp

from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import Column, Row, assembled, draw_of
from treesearch import InputError, Result

#: From PuLP 4 on, a problem holds no status, and hands out a new object each time that a variable is named.
IS_PULP_4 = hasattr(pulp, "LpSolveStatus")


def from_pulp(problem: Any, *, relaxed: bool = False) -> MILPDomain:
    _refuse_special_ordered_sets(problem)
    variables = list(problem.variables())
    # From PuLP 3.3.1 on, the constraints are called for.
    constraints = problem.constraints() if callable(problem.constraints) else [*problem.constraints.values()]
    identify = (lambda variable: variable.id) if IS_PULP_4 else id
    numbers = {identify(variable): number for number, variable in enumerate(variables)}

    def row(place: str, expression: Any, *sides: float | None) -> Row:
        terms = list(expression.items())
        columns = [numbers[identify(variable)] for variable, _ in terms]
        return Row(place, columns, [coefficient for _, coefficient in terms], expression.constant, *sides)

    sides = {pulp.LpConstraintLE: (None, 0), pulp.LpConstraintGE: (0, None), pulp.LpConstraintEQ: (0, 0)}
    model = assembled(
        [
            Column(v.name, v.lowBound, v.upBound, v.cat != pulp.LpContinuous and not relaxed)
            for v in variables
        ],
        row("the objective", pulp.lpSum([] if problem.objective is None else [problem.objective])),
        [
            row(f"constraint {c.name or number}", c, *sides[c.sense])
            for number, c in enumerate(constraints, 1)
        ],
        maximize=problem.sense == pulp.LpMaximize,
    )
    domain = MILPDomain(model)
    domain._write_back, domain._draw = _writer(problem, variables, constraints), draw_of(problem, model)
    return domain


def _refuse_special_ordered_sets(problem: Any) -> None:
    if IS_PULP_4:
        found = [(kind, name) for kind, name, _ in problem.toRustModel().sos_export()]
    else:
        found = [(kind, name) for kind, sets in ((1, problem.sos1), (2, problem.sos2)) for name in sets]
    for kind, name in found:
        raise InputError(f"'{name}' is an SOS{kind} constraint; only linear models are supported")


def _writer(problem: Any, variables: Sequence[Any], constraints: Sequence[Any]) -> Callable[..., None]:
    names = [variable.name for variable in variables]

    def write_back(result: Result | None) -> None:
        solution = None if result is None else result.solution
        for name, variable in zip(names, variables, strict=True):
            _assign(variable, "varValue", None if solution is None else solution[name])
            _assign(variable, "dj", None)
        for constraint in constraints:
            _assign(constraint, "slack", None if solution is None else -constraint.value())
            _assign(constraint, "pi", None)
        if not IS_PULP_4:
            problem.assignStatus(*_statuses(result))

    return write_back


def _assign(part: Any, field: str, value: float | None) -> None:
    """PuLP 4 cannot clear some fields. There NaN keeps an earlier solve's number from passing as ours."""
    with contextlib.suppress(TypeError):
        setattr(part, field, value)
    if value is None and getattr(part, field) is not None:
        setattr(part, field, math.nan)


def _statuses(result: Result | None) -> tuple[int, int]:
    finished = {
        "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
        "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
        "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    }
    if result is not None and result.status in finished:
        return finished[result.status]
    if result is None or result.solution is None:
        return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound
    # Other solvers call an unproved solution optimal here.
    return pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible
