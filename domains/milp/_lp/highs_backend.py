"""LPs through highspy, warm-started from the parent's basis."""

from __future__ import annotations

import math
from typing import Any

import attrs
import highspy
import numpy as np

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, ENTROPIES, GAINS, PROBE_WORK
from domains.milp._lp.interface import Backend, Parent, Solved, entropy
from domains.milp._lp.last_resorts import Optimum, has_endless_ray, solve_elastic
from domains.milp._lp.proofs import proven_bound, proves_infeasible, proves_unbounded
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.feasibility import row_tolerances
from domains.milp._model.milp import MILP
from treesearch import TreeSearchError
from treesearch.plugins import TimeIsUp, seconds_left

_Status = highspy.HighsModelStatus
_BASIS_STATUSES = [highspy.HighsBasisStatus(code) for code in range(4)]
_NO_LIMIT = 2**31 - 1
_FAR_OFF = 1e7
# An LP with this many entries may take long enough to need the clock.
_WATCHED_FROM = 10_000
# HiGHS's objective counts as a bound while it is this close to the proven one.
_OBJECTIVE_NOISE = 1e-7
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,  # Dual.
    "simplex_scale_strategy": 0,  # The LP comes scaled.
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh at each basis.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e16,
}
# Tried in turn, each from scratch, when a warm start gives no proven answer.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": 4, "simplex_scale_strategy": 2},
    {"presolve": "on"},
)
_LAST_TRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 2, "simplex_strategy": 4},
    {"simplex_scale_strategy": 2, "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"presolve": "on"},
)


def loaded_highs(model: MILP, node_limit: int | None = None, time_limit: float | None = None) -> Any:
    """HiGHS with the whole model, silent, and set to leave no gap."""
    highs, rows, count = highspy.Highs(), model.matrix, len(model.objective)
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
    for name, value in (options | {"mip_max_nodes": node_limit, "time_limit": time_limit}).items():
        if value is not None:
            highs.setOptionValue(name, float(value) if name == "time_limit" else value)
    every = np.arange(count, dtype=np.int32)
    highs.addVars(count, model.lower, model.upper)
    highs.changeColsCost(count, every, model.objective)
    highs.changeColsIntegrality(count, every, model.integer.astype(np.uint8))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    starts, indices = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
    added = highs.addRows(
        rows.shape[0], model.row_lower, model.row_upper, rows.nnz, starts, indices, rows.data
    )
    if added == highspy.HighsStatus.kError:
        raise TreeSearchError("HiGHS refuses this model's rows; use the native engine")
    return highs


def run_highs(highs: Any) -> None:
    """Run on one thread, without taking the choice from other users of HiGHS in this process.

    All its models share one pool of threads, and HiGHS refuses to run one that asks for another size.
    """
    highs.setOptionValue("threads", 1)
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Status.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(True)


def _run_lp(highs: Any) -> None:
    run_highs(highs)
    if highs.getModelStatus() == _Status.kInterrupt:
        raise TimeIsUp


def _optimum(lp: ScaledLP, lower: np.ndarray, upper: np.ndarray) -> Optimum | None:
    backend = HighsBackend(attrs.evolve(lp, scale=np.ones(len(lower))))
    for options in _LAST_TRIES:
        highs = backend._run_afresh(options, lower, upper)
        if highs.getModelStatus() == _Status.kOptimal:
            solution = highs.getSolution()
            return Optimum(np.asarray(solution.col_value), np.asarray(solution.row_dual))
    return None


class HighsBackend(Backend):
    def __init__(self, lp: ScaledLP) -> None:
        self.lp = lp
        self.integer = lp.integer
        self._all_columns = np.arange(len(lp.cost), dtype=np.int32)
        self._size = sum(lp.matrix.shape) + lp.matrix.nnz
        self._highs = self._new_highs({})
        self._parent: Parent | None = None
        self._parent_basis: Any = None

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        if not self.lp.matrix.nnz:
            return self._solve_without_rows(lower, upper)
        self._set_bounds(self._highs, lower, upper)
        self._run(parent, _NO_LIMIT)
        return self._read(self._highs, lower, upper) or self._solve_afresh(lower, upper)

    def solve_by_interior_point(self, lower: np.ndarray, upper: np.ndarray) -> Solved | None:
        """With a crossover to a basis; None if that proves nothing."""
        return self._read(self._run_afresh({"solver": "ipm"}, lower, upper), lower, upper)

    def _solve_afresh(self, lower: np.ndarray, upper: np.ndarray) -> Solved:
        """Solve with no warm start, in several ways if need be."""
        seems_infeasible = False
        for options in _RETRIES:
            highs = self._run_afresh(options, lower, upper)
            if solved := self._read(highs, lower, upper):
                return solved
            seems_infeasible |= highs.getModelStatus() == _Status.kInfeasible
        # Nothing is proven. If the rows miss by a hair, allow what incumbents are allowed.
        widening = row_tolerances(self.lp.model) / 2 if seems_infeasible else 0.0
        plain = HighsBackend(self.lp.unscaled(widening))
        # The dual simplex starts at far-off bounds and loses digits there; the proof is against the real
        # ones.
        opened = np.where(lower < -_FAR_OFF, -np.inf, lower), np.where(upper > _FAR_OFF, np.inf, upper)
        if solved := plain._read(plain._run_afresh({}, *opened), lower, upper):
            return solved
        tries = []
        for options in _LAST_TRIES:
            tries.append(plain._run_afresh(options, lower, upper))
            if solved := plain._read(tries[-1], lower, upper):
                return solved
        if has_endless_ray(self.lp, lower, upper, _optimum):
            return Solved(-math.inf)
        if solved := solve_elastic(self.lp.unscaled(0.0), lower, upper, _optimum):
            return solved
        for highs in tries:
            if solved := plain._read(highs, lower, upper, on_trust=True):
                return solved
        raise TreeSearchError(
            f"an LP relaxation is numerically too hard: HiGHS ended with {highs.getModelStatus().name}. "
            "Rescale the model, or tighten its big-M coefficients."
        )

    def _run_afresh(self, options: dict[str, Any], lower: np.ndarray, upper: np.ndarray) -> Any:
        highs = self._new_highs(options)
        self._set_bounds(highs, lower, upper)
        _run_lp(highs)
        return highs

    def probe(
        self,
        parent: Parent,
        columns: np.ndarray,
        values: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
    ) -> np.ndarray:
        if parent.basis is None or not self.lp.matrix.nnz:
            return super().probe(parent, columns, values, iterations, with_entropy)
        probes = np.zeros((len(columns), 3, 2))
        probes[:, ENTROPIES] = 0.0 if with_entropy else np.nan
        highs, scale = self._highs, self.lp.scale
        self._set_bounds(highs, parent.lower, parent.upper)
        for candidate, column in enumerate(columns.tolist()):
            low, high, below = parent.lower[column], parent.upper[column], math.floor(values[candidate])
            for up, bounds in enumerate([(low, below), (below + 1, high)]):
                highs.changeColBounds(column, bounds[0] / scale[column], bounds[1] / scale[column])
                self._run(parent, _NO_LIMIT if iterations is None else iterations)
                probes[candidate, PROBE_WORK, up] = self._work(highs)
                status = highs.getModelStatus()
                if status == _Status.kInfeasible:
                    probes[candidate, GAINS, up] = math.inf
                elif status in (_Status.kOptimal, _Status.kIterationLimit):
                    probes[candidate, GAINS, up] = highs.getObjectiveValue() * self.lp.unit - parent.bound
                    if with_entropy:
                        x = np.clip(highs.getSolution().col_value * scale, parent.lower, parent.upper)
                        x[column] = np.clip(x[column], *bounds)
                        probes[candidate, ENTROPIES, up] = entropy(x[self.integer])
            highs.changeColBounds(column, low / scale[column], high / scale[column])
        return probes

    def _new_highs(self, options: dict[str, Any]) -> Any:
        highs, lp = highspy.Highs(), self.lp
        for name, value in (_OPTIONS | options).items():
            highs.setOptionValue(name, value)
        rows, count = lp.matrix, len(lp.cost)
        if rows.nnz >= _WATCHED_FROM:
            for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
                callback.subscribe(lambda event: event.interrupt(seconds_left() <= 0))
        highs.addVars(count, np.zeros(count), np.zeros(count))
        highs.changeColsCost(count, self._all_columns, lp.cost)
        starts, indices = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
        status = highs.addRows(
            rows.shape[0], lp.row_lower, lp.row_upper, rows.nnz, starts, indices, rows.data
        )
        if status == highspy.HighsStatus.kError or highs.getNumNz() != rows.nnz:
            raise TreeSearchError(
                "the matrix entries differ too much in size to solve reliably; rescale them"
            )
        return highs

    def _set_bounds(self, highs: Any, lower: np.ndarray, upper: np.ndarray) -> None:
        highs.changeColsBounds(len(lower), self._all_columns, lower / self.lp.scale, upper / self.lp.scale)

    def _run(self, parent: Parent | None, iterations: int) -> None:
        self._highs.clearSolver()  # Otherwise the result depends on the LPs solved before.
        if parent is not None and parent.basis is not None:
            if parent is not self._parent:
                self._parent, self._parent_basis = parent, self._highs_basis(parent.basis)
            self._highs.setBasis(self._parent_basis)
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        _run_lp(self._highs)

    def _highs_basis(self, codes: np.ndarray) -> Any:
        statuses = [_BASIS_STATUSES[code] for code in codes.tolist()]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[: len(self.lp.cost)], statuses[len(self.lp.cost) :]
        basis.valid, basis.alien = True, False
        return basis

    def _work(self, highs: Any) -> float:
        iterations = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return 100.0 + self._size * (10 + iterations) / 100

    def _read(
        self, highs: Any, lower: np.ndarray, upper: np.ndarray, on_trust: bool = False
    ) -> Solved | None:
        """The answer, if its duals or its ray prove it."""
        status, lp, work = highs.getModelStatus(), self.lp, self._work(highs)
        box = lower / lp.scale, upper / lp.scale
        if status == _Status.kInfeasible:
            holds = on_trust or proves_infeasible(lp, np.asarray(highs.getDualRay()[2]), *box)
            return Solved(math.inf, work=work) if holds else None
        # The search settles "or infeasible" by solving again without costs.
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            could_be = np.isinf(np.where(lp.cost > 0, lower, upper)[lp.cost != 0]).any()
            holds = could_be and (on_trust or proves_unbounded(lp, np.asarray(highs.getPrimalRay()[2]), *box))
            return Solved(-math.inf, work=work) if holds else None
        if status != _Status.kOptimal:
            return None
        solution = highs.getSolution()
        x = np.clip(solution.col_value, *box)
        bound = highs.getObjectiveValue()
        if not on_trust:
            if (proven := proven_bound(lp, x, np.asarray(solution.row_dual), *box)) is None:
                return None
            bound = min(bound, proven + _OBJECTIVE_NOISE)
        return Solved(
            bound=bound * lp.unit,
            x=x * lp.scale,
            basis=self._read_basis(highs, np.append(x, solution.row_value), *box),
            reduced=solution.col_dual / lp.scale * lp.unit,
            work=work,
        )

    def _read_basis(
        self, highs: Any, levels: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray | None:
        if (basic := self._basic_variables(highs)) is None:
            return None
        low, high = np.append(lower, self.lp.row_lower), np.append(upper, self.lp.row_upper)
        codes = np.where(high - levels < levels - low, AT_UPPER, AT_LOWER).astype(np.int8)
        codes[(levels == 0) & (low < -_FAR_OFF) & (high > _FAR_OFF)] = AT_ZERO
        codes[basic] = BASIC
        return codes

    def _basic_variables(self, highs: Any) -> np.ndarray | None:
        """`getBasis` takes as long as a short solve, but the quick call can crash after a crossover."""
        if highs is self._highs:
            status, basic = highs.getBasicVariables()
            is_read = status == highspy.HighsStatus.kOk
            return np.where(basic >= 0, basic, len(self.lp.cost) - 1 - basic) if is_read else None
        basis, wanted = highs.getBasis(), highspy.HighsBasisStatus.kBasic
        statuses = basis.col_status + basis.row_status
        return np.flatnonzero([status == wanted for status in statuses]) if basis.valid else None

    def _solve_without_rows(self, lower: np.ndarray, upper: np.ndarray) -> Solved:
        lp = self.lp
        if np.any(lp.row_lower > 0) or np.any(lp.row_upper < 0):
            return Solved(math.inf)
        x = np.where(lp.cost > 0, lower, np.where(lp.cost < 0, upper, np.clip(0.0, lower, upper)))
        if not np.isfinite(x).all():
            return Solved(-math.inf)
        reduced = lp.cost / lp.scale * lp.unit
        return Solved(float(np.sum(lp.cost * x / lp.scale)) * lp.unit, x, reduced=reduced)
