"""LPs through the dense kernel. HiGHS takes over whenever the kernel cannot prove its answer."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from domains.milp._kernel.dense import arrays
from domains.milp._kernel.dense.arrays import MAX_PIVOTS
from domains.milp._kernel.dense.entry import probe, reoptimize
from domains.milp._kernel.dense.factor import factorize
from domains.milp._kernel.memory import Memory
from domains.milp._kernel.program import (
    AT_LOWER,
    BASIC,
    CUT_OFF,
    FAR,
    INFEASIBLE,
    OPTIMAL,
    UNFINISHED,
    UNPROVEN,
    new_answer,
)
from domains.milp._lp.interface import Parent, Solved, blank_probes, check_time
from domains.milp._lp.kernel_backend import KernelBackend, program_of
from domains.milp._lp.scaling import ScaledLP
from treesearch.plugins import cached_attribute, specialized

# This replaces infinite bounds, in the scaled LP, while a first dual feasible basis is sought.
_ARTIFICIAL_BOUND = 1e5
_NO_LIMIT = 2**31  # A number of pivots that stands for no limit.
# The clock is read only after this much work (about 20 ms), so that a small root has a bound under any limit.
_UNWATCHED_WORK = 20_000.0
_SIFTING_FROM = 1000  # Sifting is used on LPs with at least this many columns.
_ACTIVE_SHARE = 1 / 8  # Sifting keeps at least this share of the columns in the tableau.


class DenseBackend(KernelBackend):
    simplex: arrays.DenseSimplex

    def __init__(self, lp: ScaledLP, sums: int = 0) -> None:
        """As slacks, the `sums` that end the LP stay out of the block that each node has to invert."""
        if sums and lp.row_lower[-sums:].any():  # A shift of the origin has parted them from the slacks.
            sums = 0
        super().__init__(lp, program_of(lp, sums))
        rows, columns, self._sums = len(lp.row_lower), len(lp.cost) - sums, sums
        self._memory = Memory()
        self._vertex = arrays.new_vertex(self._memory, rows, columns, lp.matrix.nnz)
        self._iterate = arrays.new_iterate(self._memory, rows, columns)
        self.answer = new_answer(self._memory, rows, columns, sums)
        self._slack_basis = np.repeat(np.array([AT_LOWER, BASIC, AT_LOWER], np.int8), [columns, rows, sums])
        # The most factorisations in one solve. An LP that cycles or stalls then goes to HiGHS.
        self._max_rounds = 6 + 3 * min(rows, columns) // MAX_PIVOTS
        self._quota = math.ceil(_ACTIVE_SHARE * columns) if columns >= _SIFTING_FROM else columns
        self.simplex = arrays.DenseSimplex(
            program=self.program,
            vertex=self._vertex,
            iterate=self._iterate,
            answer=self.answer,
            quota=self._quota,
        )
        #: The bounds and the basis of the vertex. The caller must not change these arrays.
        self.node: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @cached_attribute
    def _spare(self) -> arrays.Vertex:
        """A second vertex for long solves to refactorise in, so that the parent's factors are kept."""
        rows, columns = len(self.program.row_lower), len(self.program.cost)
        return arrays.new_vertex(self._memory, rows, columns, self.lp.matrix.nnz)

    def factorize(self, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray) -> float:
        """This reports no work, because each solve counts the work of factorising."""
        self.focused, self.node = None, (lower, upper, basis)
        return 0.0 if factorize(self.program, self._vertex, lower, upper, basis, self._quota) else -1.0

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        status, work = UNPROVEN, 0.0
        if parent is None:
            status, work = self._solve_root(lower, upper)
        elif self.focus(parent):
            limit = min(cutoff / self.lp.unit, FAR)
            status, work = reoptimize(
                self.program, self._vertex, self._iterate, self.answer, lower, upper, limit
            )
            if status in (UNFINISHED, UNPROVEN):
                return self.go_on(status == UNPROVEN, lower, upper, parent, cutoff, work)
        return self._solved(status, work, lower, upper, parent)

    def go_on(
        self,
        is_unproven: bool,
        lower: np.ndarray,
        upper: np.ndarray,
        parent: Parent,
        cutoff: float,
        work: float = 0.0,
    ) -> Solved:
        """Finish an LP that a run of pivots from the vertex has left unfinished or unproven."""
        status = UNPROVEN if is_unproven else UNFINISHED
        more = 0.0
        if _can_go_on(status, self._vertex):
            status, more = self._solve_from(self.answer.basis, lower, upper, min(cutoff / self.lp.unit, FAR))
        return self._solved(status, work + more, lower, upper, parent)

    def _solved(
        self, status: int, work: float, lower: np.ndarray, upper: np.ndarray, parent: Parent | None
    ) -> Solved:
        if status == INFEASIBLE:
            return Solved(math.inf, work=work)
        bound, answer = float(self._iterate.counts.bound) * self.lp.unit, self.answer
        if status == CUT_OFF:
            return Solved(bound, work=work)
        if status == OPTIMAL:
            return Solved(bound, answer.x.copy(), answer.basis.copy(), answer.reduced.copy(), work)
        return self.ask_highs(lower, upper, parent, work)

    def ask_highs(self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None, work: float) -> Solved:
        solved = super().ask_highs(lower, upper, parent, work)
        if not self._sums or solved.basis is None:
            return solved
        # HiGHS may keep the slack of a sum's equation in the basis. The sum itself serves as well.
        basis, first = solved.basis.copy(), len(self.program.cost)
        basis[first : first + self._sums][basis[-self._sums :] == BASIC] = BASIC
        basis[-self._sums :] = AT_LOWER
        return solved._replace(basis=basis)

    def probe_here(
        self,
        columns: np.ndarray,
        values: np.ndarray,
        places: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
        probes: np.ndarray,
    ) -> bool:
        program, vertex = self.program, self._vertex
        asked = (
            self._iterate,
            self.answer,
            columns,
            values,
            places,
            iterations or _NO_LIMIT,
            with_entropy,
            probes,
        )
        if self._probe(program, vertex, *asked):
            return True
        # Some probe may have needed a sifted column.
        if not vertex.counts.sifted or self.node is None:
            return False
        is_factorized = factorize(program, self._spare, *self.node, len(program.cost))
        return is_factorized and self._probe(program, self._spare, *asked)

    @cached_attribute
    def _probe(self) -> Callable[..., bool]:
        asked = np.zeros(0, np.uint32), np.zeros(0), np.zeros(0, np.int64), 0, False, blank_probes(0)
        return specialized(probe, self.program, self._vertex, self._iterate, self.answer, *asked)

    def _solve_root(self, lower: np.ndarray, upper: np.ndarray) -> tuple[int, float]:
        cost, reach = self.lp.cost, _ARTIFICIAL_BOUND * self.lp.scale
        unbounded_below, unbounded_above = (cost > 0) & np.isinf(lower), (cost < 0) & np.isinf(upper)
        if not (unbounded_below.any() or unbounded_above.any()):
            return self._solve_from(self._slack_basis, lower, upper, FAR)
        boxed_lower = np.where(unbounded_below, np.minimum(upper, 0) - reach, lower)
        boxed_upper = np.where(unbounded_above, np.maximum(lower, 0) + reach, upper)
        status, work = self._solve_from(self._slack_basis, boxed_lower, boxed_upper, FAR)
        if status == INFEASIBLE:  # The artificial bounds may be the cause.
            return UNPROVEN, work
        status, more = self._solve_from(self.answer.basis, lower, upper, FAR)
        return status, work + more

    def _solve_from(
        self, basis: np.ndarray, lower: np.ndarray, upper: np.ndarray, cutoff: float
    ) -> tuple[int, float]:
        work, quota = 0.0, self._quota
        self.answer.basis[:] = basis
        for _ in range(self._max_rounds):
            if not factorize(self.program, self._spare, lower, upper, self.answer.basis, quota):
                break
            status, more = reoptimize(
                self.program, self._spare, self._iterate, self.answer, lower, upper, cutoff
            )
            work += more
            if not _can_go_on(status, self._spare):
                return status, work
            if work > _UNWATCHED_WORK:
                check_time()
            if status == UNPROVEN:
                quota = min(2 * quota, len(lower))
        return UNPROVEN, work


def _can_go_on(status: int, vertex: arrays.Vertex) -> bool:
    """A proof may have failed only because a sifted column has to move."""
    return status == UNFINISHED or (status == UNPROVEN and bool(vertex.counts.sifted))
