"""Plain HiGHS as an engine, for families where our search is the wrong tool. It asks no rule."""

from __future__ import annotations

import contextlib
import math
import threading
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import highspy
import numpy as np

from domains.milp._instance import MILPInstance
from domains.milp._interrupts import stopping_on_interrupt
from domains.milp._lp.checked_lp import TOO_HARD, solve_checked
from domains.milp._lp.highs_runs import loaded_highs, run_highs
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, changed, minimized_cost
from domains.milp._model.origin import implied_origin, moved
from domains.milp._model.units import Units, better_units, in_units
from treesearch import Brancher, ExternalSearch, InputError, Result, TreeSearchError, TreeSearchWarning
from treesearch.plugins import TimeIsUp, limited_to

_Status = highspy.HighsModelStatus
_STOPPED = {_Status.kTimeLimit: "time-limit", _Status.kSolutionLimit: "node-limit"}
_NODE_WORK = 20  # Work is counted in LP iterations, and a node costs about this many.
# HiGHS's tolerances are absolute, so it overlooks small numbers.
_SMALL_COST = 1e-4  # The objective is scaled up until its smallest cost is at least this.
_SMALLEST_ENTRY = 1e-9  # HiGHS drops matrix entries up to this size, so a model that has one is refused.
_WIDEST_COSTS = 1e12  # So is a model whose largest cost is more than this many times its smallest.
_GAP_NOISE = 1e-7  # Our check of a solution moves its objective by up to about this share.


class _View(NamedTuple):
    """HiGHS sees the model in other units, then moved to an origin, and with its costs times a factor."""

    units: Units
    origin: np.ndarray
    cost_factor: float


class HighsSearch(MILPInstance, ExternalSearch):
    column_count = 0
    takes_gap = True

    def __init__(self, model: MILP, **settings: Any) -> None:
        if others := set(settings) - {"engine"}:
            raise InputError(f"the HiGHS engine has no setting '{min(others)}', nor any other")
        self.model = without_noise(model)

    def settings(self) -> Mapping[str, Any]:
        return {"engine": "highs"}

    def _tree_revision(self) -> int:
        return 4 if not self.model.integer.any() or better_units(self.model) is not None else 3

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
        if not model.integer.any() and (result := self._solve_lp(time_limit)) is not None:
            return result
        units = better_units(model) or Units.of_one(model)
        scaled = in_units(model, units)
        origin, factor = implied_origin(scaled), _cost_factor(scaled)
        shifted = moved(scaled, origin) if origin.any() else scaled
        view = _View(units, origin, factor)
        known, time_limit = self._head_start(brancher, time_limit)
        highs = loaded_highs(
            changed(shifted, objective=shifted.objective * factor), _limits(node_limit, time_limit)
        )
        if brancher.gap:  # A relative gap depends on the constant.
            highs.setOptionValue("mip_rel_gap", float(brancher.gap))
            highs.changeObjectiveOffset(shifted.constant * factor)
            shifted = changed(shifted, constant=0.0)
        if known is not None:
            start = highspy.HighsSolution()
            start.col_value = (known / units.columns - origin).tolist()
            highs.setSolution(start)

        def report(event: Any) -> None:
            bounds = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            objective, bound = (b / factor + shifted.constant if math.isfinite(b) else None for b in bounds)
            brancher.report(event.data_out.mip_node_count, objective, bound)

        highs.cbMipInterrupt += report
        highs.cbMipImprovingSolution += report
        try:
            _run(highs)
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = self._result(highs, shifted, view, (1, 0.0), None)
            raise
        result = self._result(highs, shifted, view, (node_limit, time_limit), brancher.gap)
        if known is not None and result.status == "limit" and result.solution is None:
            return self._with_solution(result, known)  # Time was up before HiGHS looked at it.
        return result

    def _result(
        self,
        highs: Any,
        shifted: MILP,
        view: _View,
        limits: tuple[int | None, float | None],
        gap: float | None,
    ) -> Result:
        """`highs` has solved `shifted`, which is the model as `view` shows it."""
        model, (units, origin, factor) = self.model, view
        status, info = highs.getModelStatus(), highs.getInfo()
        nodes = max(info.mip_node_count, 1)
        work = float(_NODE_WORK * nodes + max(info.simplex_iteration_count, 0))
        result = Result(status="limit", nodes=nodes, work=work, stopped=_STOPPED.get(status, "other-limit"))  # type: ignore[arg-type]
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            feasibility = loaded_highs(changed(shifted, objective=0 * shifted.objective), _limits(*limits))
            _run(feasibility)
            status = feasibility.getModelStatus()
            if status == _Status.kOptimal:
                self._check_ray()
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
            result = attrs.evolve(result, bound=bound / factor + shifted.constant)
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            result = self._with_solution(result, (highs.getSolution().col_value + origin) * units.columns)
        if status != _Status.kOptimal:
            return result
        # The objective may differ from the bound by HiGHS's tolerance on the most expensive column, but by no
        # more than that share of the bound.
        slack = 1e-6 * min(np.abs(shifted.objective).max(), max(abs(result.bound or 0.0), 1.0))
        slack += 1e-14 * np.abs(shifted.objective * origin).sum()
        if result.objective is not None and math.isclose(
            result.objective, result.bound or 0, rel_tol=1e-12, abs_tol=slack
        ):
            return attrs.evolve(result, status="optimal", bound=result.objective, stopped="finished")
        if gap and result.gap is not None and result.gap <= gap + _GAP_NOISE:
            return attrs.evolve(result, stopped="gap-limit")
        message = "HiGHS's optimum holds only within its tolerances; try the native engine"
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
        return result

    def _solve_lp(self, seconds: float | None) -> Result | None:
        """A pure LP's answer with a checked certificate. None if it has a ray, and may yet be infeasible."""
        stopped = Result(status="limit", nodes=1, stopped="time-limit")
        checked, limits = None, contextlib.ExitStack()
        limits.enter_context(limited_to(math.inf if seconds is None else seconds))
        try:  # Ctrl-C leaves no time, which stops HiGHS at its next callback.
            with (
                limits,
                stopping_on_interrupt(lambda: limits.enter_context(limited_to(0.0))),
                contextlib.suppress(TimeIsUp),
            ):
                checked = solve_checked(self.model, minimized_cost(self.model))
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = stopped
            raise
        if checked is None:
            return stopped
        result = Result(status="infeasible", nodes=1, work=float(_NODE_WORK + checked.iterations))
        if checked.x is None:
            return result if checked.bound == math.inf else None
        result = self._with_solution(result, checked.x)
        return attrs.evolve(result, status="optimal", bound=result.objective)

    def _check_ray(self) -> None:
        relaxation = changed(self.model, integer=np.zeros_like(self.model.integer))
        if solve_checked(relaxation, minimized_cost(relaxation)).bound > -math.inf:
            raise TreeSearchError(TOO_HARD.format("HiGHS calls it unbounded, but its LP has an optimum"))


def _limits(nodes: int | None, seconds: float | None) -> dict[str, Any]:
    return {"mip_max_nodes": nodes, "time_limit": None if seconds is None else float(seconds)}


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
