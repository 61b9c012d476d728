"""Results in Pyomo's terms, and back into its model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from domains.milp._frontends.duals import Duals, duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._frontends.fixings import as_lp
from domains.milp._model.milp import MILP
from treesearch import Result, TreeSearchWarning

# Pyomo's solver status and termination condition for each value of `ending_of`.
_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time-limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "node-limit": (SolverStatus.aborted, TerminationCondition.maxEvaluations),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "other-limit": (SolverStatus.aborted, TerminationCondition.other),
}


class Reporter:
    def __init__(self, block: Any, model: MILP, variables: Sequence[Any], constraints: Sequence[Any]) -> None:
        self.block, self.model, self.constraints = block, model, constraints
        #: Pyomo's variables by column name. The model may have auxiliary columns and rows after Pyomo's.
        self.variables = dict(zip(model.names, variables, strict=False))
        self._latest: tuple[Result, Any] | None = None

    def present_values(self) -> dict[str, float]:
        return {name: v.value for name, v in self.variables.items() if v.value is not None}

    def results(self, result: Result) -> Any:
        """What Pyomo's solvers return. `model.solutions.load_from` takes it."""
        results, model = SolverResults(), self.model
        ending = _ENDINGS[ending_of(result)]
        results.solver.name, results.solver.time = "treesearch", result.seconds
        results.solver.status, results.solver.termination_condition = ending
        results.solver.statistics.branch_and_bound.number_of_created_subproblems = result.nodes
        problem = results.problem
        problem.name, problem.sense = self.block.name, maximize if model.maximize else minimize
        problem.number_of_constraints, problem.number_of_variables = (
            len(self.constraints),
            len(self.variables),
        )
        low, high = (result.objective, result.bound) if model.maximize else (result.bound, result.objective)
        problem.lower_bound = -math.inf if low is None else low
        problem.upper_bound = math.inf if high is None else high
        results._smap = results._smap_id = None
        if result.solution is not None:
            results.solution.insert(self._solution(result))
            results._smap = self._symbols()
        return results

    def write_back(self, result: Result | None) -> None:
        values = (result and result.solution) or {}
        for name, variable in self.variables.items():
            if not variable.fixed:
                variable.set_value(values.get(name), skip_validation=True)
        if isinstance(solutions := getattr(self.block, "solutions", None), ModelSolutions):
            solutions.clear(clear_symbol_maps=False)
            if result is not None:
                solutions.add_symbol_map(symbols := self._symbols())
                solutions.select(solutions.add_solution(self._solution(result), id(symbols)))
        else:
            self._fill_suffixes(result)

    def wanted_duals(self, result: Result) -> Duals | None:
        """The duals, if the model has an import suffix `dual` or `rc`."""
        if not (wanted := sorted({"dual", "rc"} & self._suffixes())) or result.solution is None:
            return None
        if as_lp(self.model) is None:
            cause = f"a model with integers or SOS sets has no values for the suffix '{wanted[0]}'"
            warnings.warn(f"{cause}; fix them, or pass mip=False", TreeSearchWarning, stacklevel=2)
        return duals_of(self.model, result)

    def _fill_suffixes(self, result: Result | None) -> None:
        """Fill the import suffixes of a sub-block, which has no `solutions` object to do that."""
        suffixes = dict(active_import_suffix_generator(self.block))
        for suffix in suffixes.values():
            suffix.clear()
        if result is None or not suffixes:
            return
        solution, parts = self._solution(result), self._symbols().bySymbol
        for name, entry in (*solution.variable.items(), *solution.constraint.items()):
            for key, value in entry.items():
                if name in parts and key != "Value" and key.lower() in suffixes:
                    suffixes[key.lower()][parts[name]] = value

    def _suffixes(self) -> set[str]:
        return {name for name, _ in active_import_suffix_generator(self.block)}

    def _solution(self, result: Result) -> Any:
        if self._latest is None or self._latest[0] is not result:
            self._latest = result, self._new_solution(result)
        return self._latest[1]

    def _new_solution(self, result: Result) -> Any:
        solution = Solution()
        unproved = SolutionStatus.stoppedByLimit if result.solution is None else SolutionStatus.feasible
        status = "optimal" if ending_of(result) == "optimal" else result.status
        solution.status = unproved if status == "limit" else SolutionStatus[status]
        if result.solution is None:
            return solution
        of_columns, of_rows = {"Value": np.array([result.solution[name] for name in self.model.names])}, {}
        if (duals := self.wanted_duals(result)) is not None:
            of_columns["Rc"], of_rows["Dual"] = duals.columns, duals.rows
        if "slack" in self._suffixes():
            of_rows["Slack"] = _slacks(self.model, of_columns["Value"])
        for column, name in enumerate(self.variables):
            solution.variable[name] = {key: float(values[column]) for key, values in of_columns.items()}
        for row, constraint in enumerate(self.constraints if of_rows else ()):
            solution.constraint[constraint.name] = {
                key: float(values[row]) for key, values in of_rows.items()
            }
        return solution

    def _symbols(self) -> Any:
        symbols = SymbolMap()
        symbols.addSymbols([(variable, name) for name, variable in self.variables.items()])
        # Pyomo's own writers leave out a constraint that has no side.
        symbols.addSymbols([(row, row.name) for row in self.constraints if row.has_lb() or row.has_ub()])
        return symbols


def _slacks(model: MILP, x: np.ndarray) -> np.ndarray:
    """Each row's side minus its activity. A range uses its farther side, as Pyomo does for CPLEX."""
    activity = model.matrix @ x
    below, above = model.row_lower - activity, model.row_upper - activity
    return np.where(np.isinf(below) | (np.isfinite(above) & (abs(above) > abs(below))), above, below)
