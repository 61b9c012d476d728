"""Plain HiGHS as an engine, for families where our search is the wrong tool. It asks no rule."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import highspy
import numpy as np

from domains.milp._instance import MILPInstance
from domains.milp._interrupts import stopping_on_interrupt
from domains.milp._lp.completion import complete
from domains.milp._lp.highs_backend import loaded_highs, run_highs
from domains.milp._model.cleaning import without_noise
from domains.milp._model.feasibility import exact_sum, meets_rows
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, changed, minimized_cost
from domains.milp._model.origin import implied_origin, moved
from treesearch import Brancher, ExternalSearch, InputError, Result, TreeSearchWarning

_Status = highspy.HighsModelStatus
_STOPPED = {_Status.kTimeLimit: "time-limit", _Status.kSolutionLimit: "node-limit"}
# Work is counted in LP iterations; a node costs about this many.
_NODE_WORK = 20
# HiGHS's tolerances are absolute. It overlooks costs near the first, and drops entries below the second.
_SMALL_COST, _SMALLEST_ENTRY = 1e-4, 1e-9
_WIDEST_COSTS = 1e12
# Our check of a solution moves its objective by up to about this share.
_GAP_NOISE = 1e-7


class HighsSearch(MILPInstance, ExternalSearch):
    column_count = 0
    takes_gap = True

    def __init__(self, model: MILP, **settings: Any) -> None:
        if others := set(settings) - {"engine"}:
            raise InputError(f"the HiGHS engine has no setting '{min(others)}', nor any other")
        self.model = without_noise(model)

    def settings(self) -> Mapping[str, Any]:
        return {"engine": "highs"}

    def _identity_at(self, revision: int) -> object:
        return super()._identity_at(revision), highspy.Highs().version()

    def run(self, brancher: Brancher, *, node_limit: int | None, time_limit: float | None) -> Result:
        model = self.model
        if is_plainly_infeasible(model):
            return Result(status="infeasible", nodes=1)
        if not len(model.objective):
            return Result(
                status="optimal", nodes=1, objective=model.constant, bound=model.constant, solution={}
            )
        origin, factor = implied_origin(model), _cost_factor(model)
        near = moved(model, origin) if origin.any() else model
        known, time_limit = self._head_start(brancher, time_limit)
        highs = loaded_highs(changed(near, objective=near.objective * factor), node_limit, time_limit)
        if brancher.gap:  # A relative gap depends on the constant.
            highs.setOptionValue("mip_rel_gap", float(brancher.gap))
            highs.changeObjectiveOffset(near.constant * factor)
            near = changed(near, constant=0.0)
        if known is not None:
            start = highspy.HighsSolution()
            start.col_value = (known - origin).tolist()
            highs.setSolution(start)

        def report(event: Any) -> None:
            bounds = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            objective, bound = (b / factor + near.constant if math.isfinite(b) else None for b in bounds)
            brancher.report(event.data_out.mip_node_count, objective, bound)

        highs.cbMipInterrupt += report
        highs.cbMipImprovingSolution += report
        try:
            _run(highs)
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = self._result(highs, near, origin, factor, (1, 0.0), None)
            raise
        result = self._result(highs, near, origin, factor, (node_limit, time_limit), brancher.gap)
        if known is not None and result.status == "limit" and result.solution is None:
            return self._with_solution(result, known)  # Time was up before HiGHS looked at it.
        return result

    def _result(
        self,
        highs: Any,
        near: MILP,
        origin: np.ndarray,
        factor: float,
        limits: tuple[int | None, float | None],
        gap: float | None,
    ) -> Result:
        """`highs` has solved `near`, the model moved to `origin`, with its costs times `factor`."""
        model = self.model
        status, info = highs.getModelStatus(), highs.getInfo()
        nodes = max(info.mip_node_count, 1)
        work = float(_NODE_WORK * nodes + max(info.simplex_iteration_count, 0))
        result = Result(status="limit", nodes=nodes, work=work, stopped=_STOPPED.get(status, "other-limit"))  # type: ignore[arg-type]
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            feasibility = loaded_highs(changed(near, objective=0 * near.objective), *limits)
            _run(feasibility)
            status = feasibility.getModelStatus()
            if status == _Status.kOptimal:
                return attrs.evolve(result, status="unbounded", stopped="finished")
        if status == _Status.kInfeasible:
            return attrs.evolve(result, status="infeasible", stopped="finished")
        bound = (
            info.mip_dual_bound
            if model.integer.any()
            else highs.getObjectiveValue()
            if status == _Status.kOptimal
            else math.inf
        )
        if math.isfinite(bound):
            result = attrs.evolve(result, bound=bound / factor + near.constant)
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            result = self._with_solution(result, highs.getSolution().col_value + origin)
        if status != _Status.kOptimal:
            return result
        slack = 1e-6 * np.abs(model.objective).max() + 1e-14 * np.abs(model.objective * origin).sum()
        if result.objective is not None and math.isclose(
            result.objective, result.bound or 0, rel_tol=1e-12, abs_tol=slack
        ):
            return attrs.evolve(result, status="optimal", bound=result.objective, stopped="finished")
        if gap and result.gap is not None and result.gap <= gap + _GAP_NOISE:
            return attrs.evolve(result, stopped="gap-limit")
        message = "HiGHS's optimum holds only within its tolerances; try the native engine"
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
        return result

    def _with_solution(self, result: Result, x: np.ndarray) -> Result:
        model = self.model
        rounded = np.clip(np.where(model.integer, np.rint(x), x), model.lower, model.upper) + 0.0
        cost = minimized_cost(model)
        solution = rounded if meets_rows(model, rounded) else complete(model, cost, rounded)
        if solution is None:
            return result
        objective = exact_sum(model.objective * solution) + model.constant
        return attrs.evolve(
            result, objective=objective, solution=dict(zip(model.names, solution.tolist(), strict=True))
        )


def _cost_factor(model: MILP) -> float:
    """A power of two that lifts the smallest cost to where HiGHS sees it."""
    sizes = np.abs(model.objective[model.objective != 0])
    if sizes.max(initial=0) > _WIDEST_COSTS * sizes.min(initial=1e300) or np.any(
        np.abs(model.matrix.data) <= _SMALLEST_ENTRY
    ):
        raise InputError("HiGHS would take the smallest coefficients for zero; use the native engine")
    return 2.0 ** max(math.ceil(math.log2(_SMALL_COST / sizes.min(initial=1.0))), 0)


def _run(highs: Any) -> None:
    pressed = threading.Event()
    # Python handles a signal only while it runs, which is in these callbacks. A pure LP calls the last two.
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: event.interrupt(pressed.is_set()))
    with stopping_on_interrupt(pressed.set):
        run_highs(highs)
