"""LPs through any solver that cvxpy has installed: the portable reference."""

from __future__ import annotations

import math
from typing import Any

import cvxpy
import numpy as np

from domains.milp._lp.highs_backend import HighsBackend
from domains.milp._lp.interface import Backend, Parent, Solved
from domains.milp._lp.proofs import proven_bound
from domains.milp._lp.scaling import ScaledLP
from treesearch import InputError
from treesearch.plugins import without_warnings

# A value this close to a bound, in the scaled LP, is moved onto it: interior-point solvers stop just short.
_SNAP = 1e-9
_MOST_PROBLEMS = 64  # The cache of cvxpy problems is emptied when it holds more than this many.
_SOLVE_WORK = 5000.0  # A solve counts as this much work (about microseconds), plus 1 for each matrix entry.
_SOLVER_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "SCS": {"eps": 1e-10, "max_iters": 5000},
    "OSQP": {"eps_abs": 1e-10, "eps_rel": 1e-10},
}


class CvxpyBackend(Backend):
    """Solvers differ widely in accuracy, so an answer counts only if its duals prove it."""

    def __init__(self, lp: ScaledLP, solver: str) -> None:
        if solver not in cvxpy.installed_solvers():
            raise InputError(
                f"cvxpy has no solver '{solver}'. It has: {', '.join(cvxpy.installed_solvers())}."
            )
        self.lp = lp
        self.integer = lp.integer
        self._solver = solver
        self._highs = HighsBackend(lp)
        self._below, self._above = np.isfinite(lp.row_lower), np.isfinite(lp.row_upper)
        #: One problem for each pattern of finite bounds, since a cvxpy parameter cannot be infinite.
        self._problems: dict[bytes, tuple[Any, Any, list[Any], list[Any]]] = {}
        #: How many optimal answers were not proven, and went to HiGHS.
        self.fallbacks = 0

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        solved = self._try(lower / self.lp.scale, upper / self.lp.scale) if self.lp.matrix.nnz else None
        solved = solved or self._highs.solve(lower, upper)
        return solved._replace(basis=None, work=_SOLVE_WORK + self.lp.matrix.nnz)

    def _try(self, lower: np.ndarray, upper: np.ndarray) -> Solved | None:
        finite = [np.isfinite(lower), np.isfinite(upper)]
        key = finite[0].tobytes() + finite[1].tobytes()
        if key not in self._problems:
            if len(self._problems) > _MOST_PROBLEMS:
                self._problems.clear()
            self._problems[key] = self._build(finite)
        problem, x, parameters, rows = self._problems[key]
        for parameter, bounds, where in zip(parameters, (lower, upper), finite, strict=True):
            parameter.value = np.where(where, bounds, 0.0)
        try:
            with without_warnings():
                problem.solve(solver=self._solver, warm_start=False, **_SOLVER_OPTIONS.get(self._solver, {}))
        except (cvxpy.SolverError, ValueError):
            return None
        if problem.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
            return None
        duals = np.zeros(len(self._below))
        for constraint, where, sign in rows:
            if constraint.dual_value is not None:
                duals[where] += sign * np.maximum(constraint.dual_value, 0)
        solved = self._proven(np.clip(x.value, lower, upper), duals, lower, upper)
        self.fallbacks += solved is None
        return solved

    def _build(self, finite: list[np.ndarray]) -> tuple[Any, Any, list[Any], list[Any]]:
        lp = self.lp
        x = cvxpy.Variable(len(lp.cost))
        parameters = [cvxpy.Parameter(len(lp.cost)), cvxpy.Parameter(len(lp.cost))]
        bounds = [
            sign * (x[where] - parameter[where]) >= 0
            for parameter, where, sign in zip(parameters, finite, (1, -1), strict=True)
            if where.any()
        ]
        rows = [
            (sign * (lp.matrix[where] @ x - side[where]) >= 0, where, sign)
            for where, side, sign in ((self._below, lp.row_lower, 1), (self._above, lp.row_upper, -1))
            if where.any()
        ]
        return (
            cvxpy.Problem(cvxpy.Minimize(lp.cost @ x), bounds + [row[0] for row in rows]),
            x,
            parameters,
            rows,
        )

    def _proven(
        self, x: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Solved | None:
        lp = self.lp
        for bounds in (lower, upper):
            x = np.where(np.abs(x - bounds) < _SNAP, bounds, x)
        bound = proven_bound(lp, x, duals, lower, upper)
        if bound is None:
            return None
        return Solved(
            bound * lp.unit, x * lp.scale, reduced=(lp.cost - duals @ lp.matrix) / lp.scale * lp.unit
        )
