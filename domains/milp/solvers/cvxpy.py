"""`problem.solve(solver=TreeSearchSolver("policy.json", time_limit=60))`"""

from __future__ import annotations

from typing import Any

import cvxpy
import numpy as np
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY

from domains.milp._frontends.cvxpy_form import linear_form, refuse_unsupported
from domains.milp._frontends.cvxpy_model import model_of
from domains.milp.solvers._options import solve_arguments
from domains.milp.solvers._recorder import Recorder
from treesearch import Result

__all__ = ["TreeSearchSolver"]
_KEYS = cvxpy.settings


class TreeSearchSolver(SCIPY, Recorder):
    """Takes the limits of `solve`, here or in `problem.solve`. cvxpy hands it what it would hand SciPy."""

    def __init__(self, policy: Any = None, **options: Any) -> None:
        super().__init__()
        self._arguments = solve_arguments({"policy": policy, **options}, {})

    def name(self) -> str:
        return "TREESEARCH"

    def cite(self, data: Any) -> str:
        return ""

    def can_solve(self, form: Any) -> bool:
        """Where cvxpy would only say that we cannot, name what is not linear."""
        is_able = bool(super().can_solve(form))
        if not is_able and (problem := getattr(form, "_problem", None)) is not None:
            refuse_unsupported(problem)
            linear_form(problem)
        return is_able

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        return data | {_KEYS.OFFSET: inverse[_KEYS.OFFSET]}, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        model = model_of(data, float(data[_KEYS.OFFSET]), data[_KEYS.PARAM_PROB].variables, maximize=False)
        result = self._solve(
            model, self._arguments | solve_arguments({"progress": verbose or None, **solver_opts}, {})
        )
        if result.status == "limit" and result.solution is None:  # cvxpy has no status for that.
            raise cvxpy.SolverError(
                f"treesearch found no solution within its {result.stopped.replace('-', ' ')}"
            )
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        stats = {
            _KEYS.SOLVE_TIME: solution.seconds,
            _KEYS.NUM_ITERS: solution.nodes,
            _KEYS.EXTRA_STATS: solution,
        }
        if solution.solution is None:
            return failure_solution(solution.status, stats)
        status = cvxpy.OPTIMAL if solution.status == "optimal" else cvxpy.USER_LIMIT
        values = {inverse_data[self.VAR_ID]: np.array(list(solution.solution.values()))}
        return Solution(status, solution.objective, values, None, stats)
