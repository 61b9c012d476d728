"""What the MILP rules see of a node of SCIP's."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from domains.milp._kernel.program import ENTROPIES, GAINS
from domains.milp._lp import make_backend
from domains.milp._lp.interface import Parent
from domains.milp._lp.scaling import scaled_lp
from domains.milp._node.gains import gather_gains
from domains.milp._node.objective import infeasible_gain
from domains.milp._rules.catalog import RULES
from domains.milp._rules.classic import best_product
from domains.milp._rules.library import needs_basis
from domains.milp.scip._reading import Snapshot, copy_of_lp
from treesearch import Instance

_BASIS_CODES = {"lower": 0, "basic": 1, "upper": 2, "zero": 3}
_NO_LIMIT = 2**31 - 1  # The largest iteration limit that SCIP takes.


class ProbeFailed(Exception):
    """SCIP's LP solver gave up on a probe, so SCIP's own rule must branch."""


class SCIPState:
    """A node with a fractional LP solution. `variables` are SCIP's own, in the order of `columns`."""

    def __init__(self, model: Any, column_count: int, unit: float) -> None:
        variables, values, _, _, preferred, _ = model.getLPBranchCands()
        numbers = np.array(
            [variable.getIndex() % column_count for variable in variables[:preferred]], np.uint32
        )
        order = np.argsort(numbers, kind="stable")
        self.model, self._count = model, len(order)
        self.variables = [variables[place] for place in order]
        self.columns, self.values = numbers[order], np.array(values)[order]
        #: The factor from the objective of SCIP's transformed problem to the model's.
        self.unit = unit
        #: The LP's objective in the model's units, as a minimisation and up to a constant.
        self.cost = model.getLPObjVal() * unit
        #: NaN where a candidate has not been probed.
        self.raw_gains = np.full((len(order), 2), np.nan)


class Measures:
    """What is known of one run of SCIP's."""

    #: The factor from the objective of SCIP's transformed problem to the model's.
    unit = 1.0
    infeasible_gain: float
    snapshot: Snapshot | None = None


class SCIPProber(Instance):
    """Probes that leave SCIP's state as it was."""

    kind = "milp"
    column_count: int
    _probe_iterations: int | str
    #: The factor from the objective that SCIP was given to the model's.
    _given_unit = 1.0
    _measures_type = Measures

    @property
    def _measures(self) -> Measures:
        return vars(self).get("_measured") or vars(self).setdefault("_measured", self._measures_type())

    @property
    def infeasible_gain(self) -> float:
        return self._measures.infeasible_gain

    def rules(self) -> Mapping[str, Any]:
        return RULES

    def _size_histories(self, variables: int) -> None:
        # SCIP numbers its transformed variables after the original ones, and presolve adds more.
        self.column_count = 4 * variables + 1000

    def _measure(self, model: Any) -> None:
        """Fix the unit of gains and an infeasible child's gain, from the problem as presolve has left it."""
        variables, measures = model.getVars(transformed=True), self._measures
        measures.unit, measures.snapshot = self._given_unit * _objective_scale(model, variables), None
        facts = [
            (v.getObj() * measures.unit, v.getLbGlobal(), v.getUbGlobal(), v.getLPSol()) for v in variables
        ]
        measures.infeasible_gain = infeasible_gain(*np.array(facts).T)

    def gains(self, state: SCIPState, which: np.ndarray | None = None) -> np.ndarray:
        places = np.arange(len(state.columns)) if which is None else np.asarray(which)
        missing = places[np.isnan(state.raw_gains[places, 0])]
        if len(missing):
            self._strong_branch(state, missing, self._probe_iterations)
        gains, table = np.empty((len(places), 2)), np.zeros((len(state.columns), 3, 2))
        table[:, GAINS] = state.raw_gains
        gather_gains(table, places, 1e-9 * state.unit + 1e-11 * abs(state.cost), self.infeasible_gain, gains)
        return gains

    def _probe(self, state: SCIPState, places: np.ndarray) -> tuple[np.ndarray, float, float]:
        return self.gains(state, places), 0.0, self.infeasible_gain

    def pick_from_shortlist(
        self, state: SCIPState, candidates: Any, places: Sequence[int]
    ) -> tuple[int, float]:
        if len(places) == 1:
            return places[0], 0.0
        return places[best_product(self.gains(state, np.array(places)), self._gap(state))], 0.0

    def _gap(self, state: SCIPState) -> float:
        return max(min(state.model.getCutoffbound() * state.unit - state.cost, self.infeasible_gain), 0.0)

    def _read(self, state: SCIPState, history: np.ndarray, chosen: np.ndarray, scores: np.ndarray) -> float:
        has_vertex, measures = None, self._measures
        for is_fresh in (False, True):
            if is_fresh or measures.snapshot is None:
                measures.snapshot = Snapshot(state.model, self.column_count)
            if measures.snapshot.load(state.model, state.variables, state.values):
                has_vertex = needs_basis(chosen) and measures.snapshot.factorize(state.model)
                if has_vertex is not None:
                    break
        assert measures.snapshot is not None
        gap = self._gap(state) / state.unit
        return measures.snapshot.reader.score(bool(has_vertex), gap, history, chosen, scores)

    def _probe_at_length(self, state: SCIPState, places: np.ndarray, iterations: int) -> np.ndarray:
        self._strong_branch(state, places, iterations)
        return state.raw_gains[places]

    def _outcomes(self, state: SCIPState, children: Sequence[float | None]) -> tuple[float, float, int, int]:
        down, up = (math.nan if cost is None else cost - state.cost for cost in children)
        return down, up, 0, 0

    def _strong_branch(self, state: SCIPState, places: np.ndarray, iterations: int | str) -> None:
        model, limit = state.model, _NO_LIMIT if iterations == "full" else iterations
        cutoff = model.getCutoffbound()
        model.startStrongbranch()
        try:
            for place in places.tolist():
                down, up, *_, failed = model.getVarStrongbranch(
                    state.variables[place], limit, idempotent=True
                )
                if failed:
                    raise ProbeFailed
                # SCIP stops a probe at the cutoff, and so cannot tell such a child from an infeasible one.
                state.raw_gains[place] = [
                    math.inf if model.isGE(side, cutoff) else side * state.unit - state.cost
                    for side in (down, up)
                ]
        finally:
            model.endStrongbranch()

    def entropies(self, state: SCIPState) -> np.ndarray:
        """Strong branching yields no solutions, and diving has side effects, so we probe a copy of the LP."""
        lp, basis = copy_of_lp(state.model), _basis_of(state.model)
        positions = np.array([variable.getCol().getLPPos() for variable in state.variables], np.uint32)
        limit = None if self._probe_iterations == "full" else int(self._probe_iterations)
        backend = make_backend("auto", scaled_lp(lp, lp.objective))
        parent = Parent(lp.lower, lp.upper, basis, 0.0)
        return backend.probe(parent, positions, state.values, limit, True)[:, ENTROPIES]

    def child_gains(self, state: SCIPState, children: Sequence[float | None]) -> np.ndarray:
        """SCIP solves children one at a time, so each is its LP's objective or None."""
        return np.array([[math.inf if cost is None else max(cost - state.cost, 0.0) for cost in children]])


def _objective_scale(model: Any, variables: list[Any]) -> float:
    """What SCIP has divided the objective by. PySCIPOpt tells only through the two values of a solution."""
    variable = max(variables, key=lambda variable: abs(variable.getObj()))
    if not variable.getObj():
        return 1.0
    point = model.createSol()
    try:
        offset = model.getSolObjVal(point)
        # The value is so large that the offset costs no digits, and yet SCIP takes it as finite.
        model.setSolVal(point, variable, 2.0**60 / max(abs(variable.getObj()), 1.0))
        return float(abs((model.getSolObjVal(point) - offset) / model.getSolObjVal(point, original=False)))
    finally:
        model.freeSol(point)


def _basis_of(model: Any) -> np.ndarray:
    if not model.isLPSolBasic():
        raise ProbeFailed
    lines = [*model.getLPColsData(), *model.getLPRowsData()]
    return np.array([_BASIS_CODES[line.getBasisStatus()] for line in lines], np.int8)
