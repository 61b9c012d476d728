"""Treesearch under Pyomo's newer solver interface, `pyomo.contrib.solver`."""

from __future__ import annotations

import datetime
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common import solution_loader, util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from domains.milp._frontends.duals import Duals, duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._frontends.pyomo_model import with_reporter
from domains.milp._frontends.pyomo_results import Reporter
from domains.milp.solvers._log import log_text
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import VERSION, Recorder
from treesearch import Result
from treesearch.plugins import cached_attribute, sharing_time_limit

# Pyomo's termination condition for each value of `ending_of`.
_ENDINGS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time-limit": TerminationCondition.maxTimeLimit,
    "node-limit": TerminationCondition.iterationLimit,
}
_OWN_OPTIONS = {
    "policy": "A policy, or its file.",
    "remember": "Whether each solve adds to the experience of the solver's `policy`.",
    "warm_start": "Whether the variables' present values are the start.",
}
# In older Pyomo releases the class is `SolutionLoaderBase`, and `get_vars` is called `get_primals`.
_LoaderBase: Any = vars(solution_loader).get("SolutionLoader") or vars(solution_loader)["SolutionLoaderBase"]


class _Loader(_LoaderBase):
    def __init__(self, reporter: Reporter, result: Result) -> None:
        self._reporter, self._result, self._pyomo_model = reporter, result, reporter.block

    def get_number_of_solutions(self) -> int:
        return int(self._result.solution is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if (solution := self._result.solution) is None:
            raise util.NoSolutionError()
        return _chosen(((v, solution[name]) for name, v in self._reporter.variables.items()), vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._duals is None:
            raise util.NoDualsError()
        # The rows that model SOS sets come last, and belong to no Pyomo constraint.
        pairs = zip(self._reporter.constraints, self._duals.rows.tolist(), strict=False)
        return dict(_chosen(pairs, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._duals is None:
            raise util.NoReducedCostsError()
        pairs = zip(self._reporter.variables.values(), self._duals.columns.tolist(), strict=True)
        return _chosen(pairs, vars_to_load)

    def load_import_suffixes(self) -> None:
        duals = self._reporter.wanted_duals(self._result)
        for name, suffix in active_import_suffix_generator(self._pyomo_model):
            suffix.clear()
            if duals is not None and name in ("dual", "rc"):
                self._duals = duals
                suffix.update(self.get_duals() if name == "dual" else self.get_reduced_costs())

    @cached_attribute
    def _duals(self) -> Duals | None:
        return duals_of(self._reporter.model, self._result)


def _chosen(pairs: Iterable[tuple[Any, float]], wanted: Sequence[Any] | None) -> Any:
    values = ComponentMap(pairs)
    return (
        values if wanted is None else ComponentMap((part, values[part]) for part in wanted if part in values)
    )


def _configuration() -> Any:
    configuration = BranchAndBoundConfig()
    for name, description in _OWN_OPTIONS.items():
        configuration.declare(name, ConfigValue(description=description))
    return configuration


@SolverFactory.register(
    "treesearch", legacy_name="treesearch_v2", doc="Branch and bound with a learned policy"
)
class TreeSearchV2(SolverBase, Recorder):
    CONFIG = _configuration()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **more: Any) -> Results:
        started, timestamp = time.perf_counter(), datetime.datetime.now(datetime.UTC)
        config = self.config(value=more, preserve_implicit=True)
        usual = {
            name: config[name] for name in ("time_limit", "rel_gap", "abs_gap", "threads", *_OWN_OPTIONS)
        }
        options = in_our_names(usual, {"progress": bool(config.tee)}, config.solver_options.value())
        with sharing_time_limit(options.get("time_limit")):
            domain, reporter = with_reporter(model, relaxed=not options.get("mip", True))
            domain._write_back = None
            StaleFlagManager.mark_all_as_stale()
            result = self._solve(
                domain, options, reporter.present_values() if options.get("warm_start") else None
            )
        results = self._results(reporter, result)
        results.solver_config, results.timing_info.start_timestamp = config, timestamp
        if config.raise_exception_on_nonoptimal_result and ending_of(result) != "optimal":
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if result.solution is None:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_vars()
            results.solution_loader.load_import_suffixes()
        results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _results(self, reporter: Reporter, result: Result) -> Results:
        results, ending = Results(), ending_of(result)
        results.termination_condition = _ENDINGS.get(ending, TerminationCondition.unknown)
        if result.solution is not None:
            results.solution_status = (
                SolutionStatus.optimal if ending == "optimal" else SolutionStatus.feasible
            )
        if util.get_objective(reporter.block) is not None:
            unknown = math.inf if reporter.model.maximize else -math.inf
            results.incumbent_objective = result.objective
            results.objective_bound = unknown if result.bound is None else result.bound
        results.solver_name, results.solver_version = self.name, self.version()
        results.solution_loader, results.solver_log = _Loader(reporter, result), log_text(result)
        return results
