"""Results back into a cvxpy problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import utilities

from domains.milp._frontends.duals import duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._model.milp import MILP
from treesearch import Result

#: Maps a result that has a solution to the problem's primal and dual values, each keyed by cvxpy's ids.
Recover = Callable[[Result], tuple[dict[int, Any], dict[int, Any]]]


def parameter_values(problem: Any) -> dict[int, bytes]:
    """A snapshot of the parameters' values by id, to detect later changes."""
    return {parameter.id: _value_bytes(parameter) for parameter in problem.parameters()}


def _value_bytes(parameter: Any) -> bytes:
    value = parameter.value_sparse if parameter.attributes.get("sparsity") else parameter.value
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value, complex).tobytes()


def dual_values(model: MILP, result: Result, solver: Any, inverse: Any) -> dict[int, Any] | None:
    """The duals by constraint id, with cvxpy's signs.

    Without duals it returns None, because cvxpy's reductions expect any mapping to be complete.
    """
    if (duals := duals_of(model, result)) is None:
        return None
    constraints = [*inverse[solver.EQ_CONSTR], *inverse[solver.NEQ_CONSTR]]
    values = duals.rows if model.maximize else 0.0 - duals.rows
    return dict(utilities.get_dual_values(values, utilities.extract_dual_value, constraints))


def status_of(result: Result) -> str:
    ending = ending_of(result)
    return ending if ending in (cvxpy.OPTIMAL, cvxpy.INFEASIBLE, cvxpy.UNBOUNDED) else cvxpy.USER_LIMIT


def through_chain(chain: Any, inverse: list[Any], model: MILP) -> Recover:
    """Undo the reductions that made `model`."""

    def recover(result: Result) -> tuple[dict[int, Any], dict[int, Any]]:
        x = np.array([result.solution[name] for name in model.names])
        duals = dual_values(model, result, chain.solver, inverse[-1])
        solution = Solution(cvxpy.OPTIMAL, 0.0, {inverse[-1][chain.solver.VAR_ID]: x}, duals, {})
        for reduction, reduction_data in zip(chain.reductions[-2::-1], inverse[-2::-1], strict=True):
            solution = reduction.invert(solution, reduction_data)
        return dict(solution.primal_vars), dict(solution.dual_vars or {})

    return recover


def writer(problem: Any, recover: Recover) -> Callable[[Result | None], None]:
    drawn = parameter_values(problem)

    def write_back(result: Result | None) -> None:
        _clear(problem)
        if result is None:
            return
        status = status_of(result)
        if status in (cvxpy.INFEASIBLE, cvxpy.UNBOUNDED):
            is_high = (status == cvxpy.UNBOUNDED) == isinstance(problem.objective, cvxpy.Maximize)
            problem.unpack(Solution(status, math.inf if is_high else -math.inf, {}, {}, {}))
        elif result.solution is not None:
            problem.unpack(Solution(status, result.objective, *recover(result), {}))
        else:
            problem._status = status
        if parameter_values(problem) != drawn:  # The parameters have changed since the model was read.
            problem._status = problem._value = None

    return write_back


def _clear(problem: Any) -> None:
    # cvxpy has no public way to clear a problem's result.
    problem._clear_solution()
    problem._solver_stats = None
