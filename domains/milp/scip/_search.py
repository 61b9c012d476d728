"""A MILP inside SCIP, as a search that can be rerun."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from domains.milp._instance import MILPInstance
from domains.milp._interrupts import stopping_on_interrupt
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, changed
from domains.milp._model.units import better_units
from domains.milp._settings import SETTINGS
from domains.milp.scip._parameters import checked, new_model
from domains.milp.scip._probing import Measures, SCIPProber
from domains.milp.scip._scaling import scaled_for_scip
from treesearch import Brancher, ExternalSearch, InputError, Result, TreeSearchError, TreeSearchWarning, solve

_STOPPED = {
    "nodelimit": "node-limit",
    "totalnodelimit": "node-limit",
    "timelimit": "time-limit",
    "gaplimit": "gap-limit",
}
_IN_OBJECTIVE_UNITS = ("limits/absgap", "limits/primal", "limits/dual")
_NODE_WORK = 20  # Work is counted in LP iterations, and a node costs about this many.
_PROBE_WORK = 15  # A probe costs about this many.


class _MeasuresOfThread(Measures, threading.local):
    """Several threads may run one search, each in a SCIP of its own."""


class SCIPSearch(MILPInstance, SCIPProber, ExternalSearch):
    _measures_type = _MeasuresOfThread
    takes_gap = True

    def __init__(
        self,
        model: MILP,
        *,
        probe_iterations: Any = 10,
        probe_best: Any = 1,
        scip_settings: Any = None,
        **others: Any,
    ) -> None:
        others.pop("engine", None)
        if others:
            raise InputError(
                f"the SCIP engine has no setting '{next(iter(others))}'. It has: "
                "probe_iterations, probe_best, scip_settings."
            )
        self.model = without_noise(model)
        self._scaled = scaled_for_scip(self.model)
        self._given_unit = self._scaled.unit
        probing = SETTINGS.checked({"probe_iterations": probe_iterations, "probe_best": probe_best})
        self._probe_iterations = probing["probe_iterations"]
        self.shortlist_size = probing["probe_best"]
        self._parameters = checked(scip_settings or {})
        self._size_histories(len(model.names))

    def settings(self) -> Mapping[str, Any]:
        return {
            "engine": "scip",
            "probe_iterations": self._probe_iterations,
            "scip_settings": self._parameters,
        } | ({"probe_best": self.shortlist_size} if self.shortlist_size > 1 else {})

    def _tree_revision(self) -> int:
        return 3 if better_units(self.model) is None else 4

    def _identity_at(self, revision: int) -> object:
        scip = new_model({})
        version = scip.getMajorVersion(), scip.getMinorVersion(), scip.getTechVersion()
        return super()._identity_at(revision), *version

    def _detached(self) -> MILPInstance:
        twin = super()._detached()
        vars(twin)["_scaled"] = scaled_for_scip(twin.model)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_measured"}

    def shape(self) -> tuple[int, None]:
        # Cuts and incumbents make a node depend on more than its path.
        return int(self.model.integer.sum()), None

    def run(self, brancher: Brancher, *, node_limit: int | None, time_limit: float | None) -> Result:
        from domains.milp.scip._branching import PolicyRule

        known, time_limit = self._head_start(brancher, time_limit)
        scip, variables = build(self._scaled.model, self._parameters)
        if brancher.gap is not None:  # SCIP divides by the smaller of the two, so its gap is never narrower.
            scip.setParam("limits/gap", max(brancher.gap, scip.getParam("limits/gap")))
        for name in _IN_OBJECTIVE_UNITS:
            if name in self._parameters and abs(value := scip.getParam(name)) < 1e20:
                scip.setParam(name, value / self._scaled.unit)
        for name, limit in (("limits/totalnodes", node_limit), ("limits/time", time_limit)):
            if limit is not None and not 0 <= scip.getParam(name) < limit:
                scip.setParam(name, limit)
        if known is not None:
            start = scip.createSol()
            values = known / self._scaled.units.columns - self._scaled.origin
            for variable, value in zip(variables, values.tolist(), strict=True):
                scip.setSolVal(start, variable, value)
            scip.addSol(start)
        rule = PolicyRule(self, brancher, self._scaled.unit)
        rule.include_in(scip)

        def outcome() -> Result:
            work = _NODE_WORK * scip.getNTotalNodes() + _PROBE_WORK * rule.probes
            work += scip.getNLPIterations() if scip.getNTotalNodes() else 0
            return self._result(scip, variables, float(work))

        try:
            _optimize(scip)
            if rule.error is not None:
                raise rule.error
            return outcome()
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = outcome()
            raise
        finally:
            self._measures.snapshot = None
            scip.freeProb()  # Plugins tie the model into a cycle that the collector frees too late.

    def _result(self, scip: Any, variables: list[Any], work: float) -> Result:
        status = scip.getStatus()
        result = Result(status="limit", nodes=scip.getNTotalNodes(), work=work)
        if status in ("inforunbd", "unbounded"):  # SCIP says either of some infeasible models.
            status = self._unbounded_if_feasible(scip)
            if status not in ("infeasible", "unbounded"):
                return attrs.evolve(result, stopped="other-limit")
        if status in ("infeasible", "unbounded"):
            return attrs.evolve(result, status=status)
        bound = self._bound(scip)
        result = attrs.evolve(result, bound=bound)
        if scip.getNSols():
            best = scip.getBestSol()
            x = np.array([scip.getSolVal(best, variable) for variable in variables])
            result = self._with_solution(result, (x + self._scaled.origin) * self._scaled.units.columns)
        if status != "optimal":
            return attrs.evolve(result, stopped=_STOPPED.get(status, "other-limit"))  # type: ignore[arg-type]
        if result.objective is not None and bound is not None and self._meets(result.objective, bound):
            return attrs.evolve(result, status="optimal", bound=result.objective)
        message = (
            "SCIP's optimum holds only within its tolerances, not with the integers rounded and every cost "
            "counted; try the native engine"
        )
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
        return attrs.evolve(result, stopped="other-limit")

    def _bound(self, scip: Any) -> float | None:
        """SCIP's bound in our units, corrected for the negligible costs that were left out of its model."""
        if scip.isInfinity(abs(scip.getDualbound())):
            return None
        bound, negligible = scip.getDualbound() * self._scaled.unit, self._scaled.negligible_costs
        if not negligible.any():
            return float(bound)
        size = np.abs(negligible).max()
        relaxed = changed(
            self._scaled.model,
            objective=negligible / size,
            constant=0.0,
            integer=np.zeros(len(negligible), bool),
        )
        best = solve(relaxed, settings={"lp": "highs"}, progress=False)
        return float(bound + best.objective * size) if best.status == "optimal" else None

    def _meets(self, objective: float, bound: float) -> bool:
        """Whether SCIP's tolerance on each variable and rounding error can explain the gap."""
        size, costs = max(abs(objective), abs(bound)), self.model.objective * self._scaled.units.columns
        explained = 1e-6 * np.abs(costs).sum() + 1e-12 * size
        rounding = 1e-15 * np.abs(costs * self._scaled.origin).sum()
        return bool(abs(objective - bound) <= min(explained, 1e-6 * max(size, 1.0)) + rounding)

    def _unbounded_if_feasible(self, scip: Any) -> str:
        if is_plainly_infeasible(self.model):
            return "infeasible"
        feasibility, _ = build(changed(self._scaled.model, objective=0 * self.model.objective), {})
        feasibility.setParams({name: scip.getParam(name) for name in ("limits/totalnodes", "limits/time")})
        _optimize(feasibility)
        return "unbounded" if feasibility.getNSols() else str(feasibility.getStatus())


def build(model: MILP, parameters: str | Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """A `pyscipopt.Model` of the MILP, and its variables."""
    scip = new_model(parameters)
    from pyscipopt.scip import Expr, ExprCons, Term

    def finite(side: float) -> float:
        return max(-1e20, min(side, 1e20))

    columns = zip(
        model.lower.tolist(), model.upper.tolist(), model.objective.tolist(), model.integer, strict=True
    )
    variables = [
        scip.addVar(f"x{j}", "I" if is_integer else "C", lb=finite(low), ub=finite(high), obj=cost)
        for j, (low, high, cost, is_integer) in enumerate(columns)
    ]
    terms, matrix = [Term(variable) for variable in variables], model.matrix
    for row, (low, high) in enumerate(zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True)):
        entries = slice(*matrix.indptr[row : row + 2])
        total = Expr(
            {
                terms[j]: a
                for j, a in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
            }
        )
        scip.addCons(ExprCons(total, lhs=finite(low), rhs=finite(high)))
    scip.addObjoffset(model.constant)
    if model.maximize:
        scip.setMaximize()
    return scip, variables


def _optimize(scip: Any) -> None:
    scip.setParam("misc/catchctrlc", False)  # SCIP's own handler writes to standard output.
    try:
        with stopping_on_interrupt(scip.interruptSolve):
            scip.optimizeNogil()  # Or a long root would halt every other thread.
    except Exception as error:  # PySCIPOpt raises nothing more specific.
        raise TreeSearchError(
            f"SCIP gave up ({error}); rescale the model, or try the native engine"
        ) from None
