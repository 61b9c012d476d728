"""LPs through highspy, warm-started from the parent's basis."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import highspy
import numpy as np

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, ENTROPIES, GAINS, PROBE_WORK
from domains.milp._lp.checked_lp import solve_checked
from domains.milp._lp.highs_runs import Status, lp_work, run_bounded
from domains.milp._lp.interface import Backend, Parent, Solved, check_time, entropy
from domains.milp._lp.proofs import proven_bound, proves_infeasible, proves_unbounded
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.feasibility import row_tolerances
from domains.milp._model.milp import changed
from treesearch import TreeSearchError

_BASIS_STATUSES = [highspy.HighsBasisStatus(code) for code in range(4)]
_FAR_OFF = 1e7  # A bound beyond this size costs the dual simplex too many digits to start from.
# HiGHS's objective is used as the bound up to this much above the proven one, in the scaled LP's units.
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
# Tried in turn on the unscaled LP if all retries fail. Strategy 4 is primal; scale strategy 2 equilibrates.
_LAST_TRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 2, "simplex_strategy": 4},
    {"simplex_scale_strategy": 2, "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"presolve": "on"},
)


class HighsBackend(Backend):
    def __init__(self, lp: ScaledLP, *, is_large: bool = False) -> None:
        """On an LP that `is_large`, a failed try is expensive, so the surest way comes first."""
        self.lp, self._is_large = lp, is_large
        self.integer = lp.integer
        self._all_columns = np.arange(len(lp.cost), dtype=np.int32)
        self._highs = self._new_highs({})
        self._parent: Parent | None = None
        self._parent_basis: Any = None

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        if not self.lp.matrix.nnz:
            return self._solve_without_rows(lower, upper)
        if not self._is_large or (parent is not None and parent.basis is not None):
            self._set_bounds(self._highs, lower, upper)
            self._run(parent)
            if solved := self._read(self._highs, lower, upper):
                return solved
        if self._is_large:
            with contextlib.suppress(TreeSearchError):
                return self._solve_by_refinement(lower, upper)
        return self._solve_afresh(lower, upper)

    def solve_by_interior_point(self, lower: np.ndarray, upper: np.ndarray) -> Solved | None:
        """Solve by interior point and crossover. Return None if the answer cannot be proven."""
        return self._read(self._run_afresh({"solver": "ipm"}, lower, upper), lower, upper)

    def _solve_afresh(self, lower: np.ndarray, upper: np.ndarray) -> Solved:
        """Solve with no warm start, in several ways if need be."""
        seems_infeasible = False
        for options in _RETRIES:
            check_time()
            highs = self._run_afresh(options, lower, upper)
            if solved := self._read(highs, lower, upper):
                return solved
            seems_infeasible |= highs.getModelStatus() == Status.kInfeasible
        # Nothing is proven. The LP may be barely infeasible, so widen its rows by half of their tolerance.
        widening = row_tolerances(self.lp.model) / 2 if seems_infeasible else 0.0
        plain = HighsBackend(self.lp.unscaled(widening))
        # The dual simplex loses digits when it starts at far bounds, so it runs without them. The proof still
        # uses the true bounds.
        opened = np.where(lower < -_FAR_OFF, -np.inf, lower), np.where(upper > _FAR_OFF, np.inf, upper)
        if solved := plain._read(plain._run_afresh({}, *opened), lower, upper):
            return solved
        for options in _LAST_TRIES:
            check_time()
            if solved := plain._read(plain._run_afresh(options, lower, upper), lower, upper):
                return solved
        return self._solve_by_refinement(lower, upper)

    def _solve_by_refinement(self, lower: np.ndarray, upper: np.ndarray) -> Solved:
        lp = self.lp
        model = changed(lp.model, lower=lower, upper=upper, integer=np.zeros_like(lp.integer))
        # A wide gap is accepted, because a weak bound only costs nodes.
        checked = solve_checked(model, lp.cost / lp.scale * lp.unit, widest_gap=1.0)
        solved = Solved(checked.bound, checked.x, work=lp_work(model, checked.iterations))
        if checked.basis is None or not checked.basis.valid:
            return solved
        codes = np.array([int(status) for status in checked.basis.col_status + checked.basis.row_status])
        # HiGHS has a fifth status, for a nonbasic variable whose bound is not specified.
        return solved._replace(basis=np.where(codes > AT_ZERO, AT_LOWER, codes).astype(np.int8))

    def _run_afresh(self, options: dict[str, Any], lower: np.ndarray, upper: np.ndarray) -> Any:
        highs = self._new_highs(options)
        self._set_bounds(highs, lower, upper)
        run_bounded(highs)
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
                self._run(parent, iterations)
                probes[candidate, PROBE_WORK, up] = self._work(highs)
                status = highs.getModelStatus()
                if status == Status.kInfeasible:
                    probes[candidate, GAINS, up] = math.inf
                elif status in (Status.kOptimal, Status.kIterationLimit):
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

    def _run(self, parent: Parent | None, iterations: int | None = None) -> None:
        self._highs.clearSolver()  # Otherwise the result depends on the LPs solved before.
        if parent is not None and parent.basis is not None:
            if parent is not self._parent:
                self._parent, self._parent_basis = parent, self._highs_basis(parent.basis)
            self._highs.setBasis(self._parent_basis)
        run_bounded(self._highs, iterations)

    def _highs_basis(self, codes: np.ndarray) -> Any:
        statuses = [_BASIS_STATUSES[code] for code in codes.tolist()]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[: len(self.lp.cost)], statuses[len(self.lp.cost) :]
        basis.valid, basis.alien = True, False
        return basis

    def _work(self, highs: Any) -> float:
        iterations = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return lp_work(self.lp.model, iterations)

    def _read(self, highs: Any, lower: np.ndarray, upper: np.ndarray) -> Solved | None:
        """The answer, if its duals or its ray prove it."""
        status, lp, work = highs.getModelStatus(), self.lp, self._work(highs)
        box = lower / lp.scale, upper / lp.scale
        if status == Status.kInfeasible:
            holds = proves_infeasible(lp, np.asarray(highs.getDualRay()[2]), *box)
            return Solved(math.inf, work=work) if holds else None
        # The search tells unbounded from infeasible later, by solving again without costs.
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            could_be = np.isinf(np.where(lp.cost > 0, lower, upper)[lp.cost != 0]).any()
            holds = could_be and (proves_unbounded(lp, np.asarray(highs.getPrimalRay()[2]), *box))
            return Solved(-math.inf, work=work) if holds else None
        if status != Status.kOptimal:
            return None
        solution = highs.getSolution()
        x = np.clip(solution.col_value, *box)
        if (proven := proven_bound(lp, x, np.asarray(solution.row_dual), *box)) is None:
            return None
        bound = min(highs.getObjectiveValue(), proven + _OBJECTIVE_NOISE)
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
