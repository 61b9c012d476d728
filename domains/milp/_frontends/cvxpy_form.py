"""The linear form of a cvxpy problem, or the reason why it has none."""

from __future__ import annotations

import contextlib
import os
import threading
from typing import Any

import cvxpy
from cvxpy.error import DCPError, ParameterError, SolverError
from cvxpy.utilities import scopes

from treesearch import InputError

_REDUCTION_ERRORS = (SolverError, ParameterError, DCPError, ValueError, NotImplementedError)
# Some cvxpy releases, such as 1.7, share one flag among all threads. Two reductions at once can leave it set
# permanently, so a lock serialises them.
_NEEDS_LOCK = hasattr(scopes, "_dpp_scope_active")
_lock = threading.RLock()
if _NEEDS_LOCK and hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def refuse_unsupported(problem: Any) -> None:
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
    for number, constraint in enumerate(problem.constraints):
        if not isinstance(constraint, linear):
            raise InputError(
                f"constraint {number} is a {type(constraint).__name__} cone, which is not linear"
            )
    for place, part in _parts(problem):
        if _has_indicator(part):
            raise InputError(f"{place} has an indicator, which is not supported; state it as a constraint")


def _parts(problem: Any) -> list[tuple[str, Any]]:
    constraints = [(f"constraint {number}", part) for number, part in enumerate(problem.constraints)]
    return [("the objective", problem.objective), *constraints]


def linear_form(problem: Any) -> tuple[dict[str, Any], Any, list[Any]]:
    with _lock if _NEEDS_LOCK else contextlib.nullcontext():
        return _reduced(problem)


def _reduced(problem: Any) -> tuple[dict[str, Any], Any, list[Any]]:
    """Run cvxpy's reduction, the only sure test of linearity: `is_pwl` rejects `cummax`, logic and more."""
    with contextlib.suppress(*_REDUCTION_ERRORS):
        return problem.get_problem_data(cvxpy.SCIPY)
    objective, *constraints = (part.copy([*map(_simplified, part.args)]) for _, part in _parts(problem))
    problem = cvxpy.Problem(objective, constraints)
    try:
        return problem.get_problem_data(cvxpy.SCIPY)
    except _REDUCTION_ERRORS as error:
        _name_nonlinear_part(problem)
        if not problem.is_dcp():
            raise InputError(
                "the problem does not follow cvxpy's DCP rules, so it has no linear form"
            ) from None
        raise InputError(f"cvxpy cannot state this problem as a MILP: {error}") from None


def _simplified(expression: Any) -> Any:
    """Evaluate functions of constants and drop powers of 1, for which cvxpy would demand a conic solver."""
    if not isinstance(expression, cvxpy.atoms.atom.Atom):
        return expression
    if not expression.variables():
        return cvxpy.Constant(expression.value)
    arguments = [_simplified(argument) for argument in expression.args]
    if type(expression).__name__.lower().startswith("power") and expression.p.value == 1:
        return arguments[0]
    is_same = all(new is old for new, old in zip(arguments, expression.args, strict=True))
    return expression if is_same else expression.copy(arguments)


def _name_nonlinear_part(problem: Any) -> None:
    for place, part in _parts(problem):
        suspects = [side for side in part.args if not side.is_pwl()]
        if not suspects:
            continue
        alone = cvxpy.Problem(part) if part is problem.objective else cvxpy.Problem(cvxpy.Minimize(0), [part])
        try:
            alone.get_problem_data(cvxpy.SCIPY)
        except _REDUCTION_ERRORS:
            atoms = ", ".join(sorted({atom.__name__ for side in suspects for atom in side.atoms()}))
            what = "quadratic" if all(side.is_quadratic() for side in suspects) else "not linear"
            rules = "" if part.is_dcp() else " that follow cvxpy's DCP rules"
            raise InputError(
                f"{place} is {what} (it uses {atoms}); only linear models{rules} are supported"
            ) from None


def _has_indicator(expression: Any) -> bool:
    # `partial_optimize` holds a whole problem, with a list of constraints.
    inner = expression if isinstance(expression, list) else expression.args
    return type(expression).__name__ == "indicator" or any(map(_has_indicator, inner))
