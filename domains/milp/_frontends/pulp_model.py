"""Models from PuLP, and results back into them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import pulp

from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import (
    Column,
    Row,
    assembled,
    draw_of,
    in_final_form,
    ordered_set,
)
from domains.milp._frontends.duals import duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._model.milp import MILP
from treesearch import Result

#: From PuLP 4 on, a problem holds no status, and returns a new object on each access to a variable.
IS_PULP_4 = hasattr(pulp, "LpSolveStatus")


def from_pulp(problem: Any, *, relaxed: bool = False) -> MILPDomain:
    identify = (lambda variable: variable.id) if IS_PULP_4 else id
    sets = _special_ordered_sets(problem)
    # Before PuLP 4, a problem does not list the variables that occur only in SOS sets.
    with_repeats = [*problem.variables(), *(variable for _, _, members in sets for variable, _ in members)]
    variables = list({identify(variable): variable for variable in with_repeats}.values())
    # From PuLP 3.3.1 on, `constraints` is a method.
    constraints = problem.constraints() if callable(problem.constraints) else [*problem.constraints.values()]
    numbers = {identify(variable): number for number, variable in enumerate(variables)}

    def row(place: str, expression: Any, *sides: float | None) -> Row:
        terms = list(expression.items())
        columns = [numbers[identify(variable)] for variable, _ in terms]
        return Row(place, columns, [coefficient for _, coefficient in terms], expression.constant, *sides)

    sides = {pulp.LpConstraintLE: (None, 0), pulp.LpConstraintGE: (0, None), pulp.LpConstraintEQ: (0, 0)}
    model = assembled(
        [Column(v.name, v.lowBound, v.upBound, v.cat != pulp.LpContinuous) for v in variables],
        row("the objective", pulp.lpSum([] if problem.objective is None else [problem.objective])),
        [
            row(f"constraint {c.name or number}", c, *sides[c.sense])
            for number, c in enumerate(constraints, 1)
        ],
        maximize=problem.sense == pulp.LpMaximize,
    )
    ordered = [
        ordered_set(name, order, ((numbers[identify(variable)], weight) for variable, weight in members))
        for name, order, members in sets
    ]
    domain = MILPDomain(model := in_final_form(model, ordered, relaxed=relaxed))
    domain._write_back, domain._draw = (
        _writer(problem, model, variables, constraints),
        draw_of(problem, model),
    )
    return domain


def _special_ordered_sets(problem: Any) -> list[tuple[object, int, list[tuple[Any, float]]]]:
    """The name, order and members of each SOS set."""
    if not IS_PULP_4:
        kinds = (1, problem.sos1), (2, problem.sos2)
        return [
            (name, order, list(members.items())) for order, sets in kinds for name, members in sets.items()
        ]
    by_id = {variable.id: variable for variable in problem.variables()}
    return [
        (name or number, order, [(by_id[key], weight) for key, weight in members])
        for number, (order, name, members) in enumerate(problem.toRustModel().sos_export(), 1)
    ]


def _writer(
    problem: Any, model: MILP, variables: Sequence[Any], constraints: Sequence[Any]
) -> Callable[..., None]:
    def write_back(result: Result | None) -> None:
        solution, duals = None if result is None else result.solution, duals_of(model, result)
        for column, variable in enumerate(variables):
            _assign(variable, "varValue", None if solution is None else solution[model.names[column]])
            _assign(variable, "dj", None if duals is None else float(duals.columns[column]))
        for row, constraint in enumerate(constraints):
            _assign(constraint, "slack", None if solution is None else -constraint.value())
            _assign(constraint, "pi", None if duals is None else float(duals.rows[row]))
        if not IS_PULP_4:
            problem.assignStatus(*_statuses(result))

    return write_back


def _assign(part: Any, field: str, value: float | None) -> None:
    """Set a field. Where PuLP 4 does not accept None, write NaN, so that no stale value remains."""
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
    if result is not None and ending_of(result) in finished:
        return finished[ending_of(result)]
    if result is None or result.solution is None:
        return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound
    # Other solvers say optimal here, even when time ran out.
    return pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible
