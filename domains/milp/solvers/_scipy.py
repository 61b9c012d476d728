"""A stand-in for `scipy.optimize.milp`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from domains.milp._conditions.switches import SemiContinuous, with_switches
from domains.milp._frontends.assembly import in_final_form
from domains.milp._frontends.endings import ending_of
from domains.milp._model.milp import MILP
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import Recorder
from treesearch import InputError, Result
from treesearch.plugins import sharing_time_limit

# SciPy's status and message for each value of `ending_of`.
_ENDINGS = {
    "optimal": (0, "An optimum was found, within the gap that was allowed."),
    "time-limit": (1, "The search met its time limit."),
    "node-limit": (1, "The search met its node limit."),
    "infeasible": (2, "The model is infeasible."),
    "unbounded": (3, "The model is unbounded."),
}
_OTHER_ENDING = 4, "The solver stopped for another reason."
# The bits of SciPy's `integrality` codes. A semi-integer variable has both.
_INTEGER = 1
_SEMI_CONTINUOUS = 2


def milp(
    c: ArrayLike,
    *,
    integrality: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise `c @ x`, with the arguments and the result of `scipy.optimize.milp`.

    `options` takes scipy's, and those of our solver objects, such as `policy`.
    """
    given, limits = dict(options or {}), _bounds(bounds)
    presolve = given.pop("presolve", None)
    chosen = in_our_names({"progress": False}, given)
    if presolve is not None and not presolve:
        chosen["settings"] = {"presolve": False, **chosen.get("settings", {})}
    costs, rows = np.atleast_1d(c), _constraints(constraints)
    kinds = _kinds(integrality, costs.shape)
    if any(row.A.shape[1] != costs.size for row in rows):
        raise InputError(f"each constraint's matrix must have {costs.size} columns, one for each cost")
    plain = MILP(
        costs,
        scipy.sparse.vstack([scipy.sparse.csr_array(row.A) for row in rows]) if rows else None,
        row_lower=np.concatenate([[], *(row.lb for row in rows)]),
        row_upper=np.concatenate([[], *(row.ub for row in rows)]),
        lower=np.squeeze(limits.lb),
        upper=np.squeeze(limits.ub),
        integer=kinds & _INTEGER,
    )
    with sharing_time_limit(chosen.get("time_limit")):
        model = with_switches(
            plain, [SemiContinuous(int(column)) for column in np.flatnonzero(kinds & _SEMI_CONTINUOUS)]
        )
        model = in_final_form(model, [], relaxed=not chosen.get("mip", True))
        return _scipy_result(Recorder()._solve(model, chosen), plain, is_mip=bool(kinds.any()))


def _bounds(bounds: Any) -> Bounds:
    try:
        return (
            Bounds(0, np.inf) if bounds is None else bounds if isinstance(bounds, Bounds) else Bounds(*bounds)
        )
    except (TypeError, ValueError):
        raise InputError("`bounds` must be a scipy.optimize.Bounds, or a pair (lower, upper)") from None


def _constraints(constraints: Any) -> list[LinearConstraint]:
    """Accept one constraint or several. Each is a `LinearConstraint`, or a tuple of its arguments."""
    if constraints is None or isinstance(constraints, LinearConstraint):
        return [] if constraints is None else [constraints]
    try:
        several = list(constraints)
        return (
            [_constraint(several)]
            if _is_single_constraint(several)
            else [_constraint(each) for each in several]
        )
    except (TypeError, ValueError):
        raise InputError("a constraint must be a LinearConstraint, or a tuple (A, lower, upper)") from None


def _is_single_constraint(parts: list[Any]) -> bool:
    if len(parts) != 3:
        return False
    try:
        _constraint(parts)
    except (TypeError, ValueError):
        return False
    return True


def _constraint(given: Any) -> LinearConstraint:
    return given if isinstance(given, LinearConstraint) else LinearConstraint(*given)


def _kinds(integrality: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    try:
        kinds = np.broadcast_to(0 if integrality is None else integrality, shape)
        if np.isin(kinds, range(4)).all():
            return kinds.astype(int)
    except ValueError:
        pass
    raise InputError("`integrality` must be 0, 1, 2 or 3: one for all variables, or one for each")


def _scipy_result(result: Result, model: MILP, *, is_mip: bool) -> OptimizeResult:
    status, message = _ENDINGS.get(ending_of(result), _OTHER_ENDING)
    x = None if result.solution is None else np.array([result.solution[name] for name in model.names])
    search = {"mip_node_count": result.nodes, "mip_dual_bound": result.bound, "mip_gap": result.gap}
    return OptimizeResult(
        status=status,
        message=message,
        success=status == 0,
        x=x,
        fun=result.objective,
        **(search if is_mip and x is not None else dict.fromkeys(search)),
    )
