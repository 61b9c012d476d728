"""`problem.solve(solver=TreeSearchSolver("policy.json", time_limit=60))`"""

from __future__ import annotations

from typing import Any

import cvxpy
import numpy as np
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY

from domains.milp._frontends.assembly import in_final_form
from domains.milp._frontends.cvxpy_form import linear_form, refuse_unsupported
from domains.milp._frontends.cvxpy_model import model_of
from domains.milp._frontends.cvxpy_results import dual_values, status_of
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import Recorder
from treesearch import Result

__all__ = ["TreeSearchSolver"]
_KEYS = cvxpy.settings
# The key of a list that the problem data and the inverse data share. Each solve appends its result and
# its model, which `invert` needs for the duals.
_SOLVES = "treesearch_solves"


# As a subclass of cvxpy's SciPy interface, it gets the same problem data.
class TreeSearchSolver(SCIPY, Recorder):
    """For cvxpy's `problem.solve`. Options may be passed to the constructor or to `solve`."""

    def __init__(self, policy: Any = None, **options: Any) -> None:
        super().__init__()
        self._options = {"policy": policy, **options}

    def name(self) -> str:
        return "TREESEARCH"

    def cite(self, data: Any) -> str:
        return ""

    def can_solve(self, form: Any) -> bool:
        """If the problem is not linear, raise an error that names the part. cvxpy's own error does not."""
        is_able = bool(super().can_solve(form))
        if not is_able and (problem := getattr(form, "_problem", None)) is not None:
            refuse_unsupported(problem)
            linear_form(problem)
        return is_able

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        inverse[_SOLVES] = []
        return data | {key: inverse[key] for key in (_KEYS.OFFSET, _SOLVES)}, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        options = in_our_names(self._options, {"progress": verbose or None}, solver_opts)
        model = model_of(data, float(data[_KEYS.OFFSET]), data[_KEYS.PARAM_PROB].variables, maximize=False)
        model = in_final_form(model, [], relaxed=not options.get("mip", True))
        result = self._solve(model, options)
        if result.status == "limit" and result.solution is None:  # cvxpy has no status for that.
            raise cvxpy.SolverError(
                f"treesearch found no solution within its {result.stopped.replace('-', ' ')}"
            )
        data.get(_SOLVES, []).append((result, model))
        return result

    def invert(self, solution: Any = None, inverse_data: Any = None, *, solved: Any = None) -> Any:
        # Callers may pass the result of `solve_via_data` as `solution` or as `solved`.
        solution = solved if solution is None else solution
        stats = {
            _KEYS.SOLVE_TIME: solution.seconds,
            _KEYS.NUM_ITERS: solution.nodes,
            _KEYS.EXTRA_STATS: solution,
        }
        if solution.solution is None:
            return failure_solution(solution.status, stats)
        values = {inverse_data[self.VAR_ID]: np.array(list(solution.solution.values()))}
        model = next((model for result, model in inverse_data[_SOLVES] if result is solution), None)
        duals = None if model is None else dual_values(model, solution, self, inverse_data)
        return Solution(status_of(solution), solution.objective, values, duals, stats)
