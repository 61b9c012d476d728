"""LPs through the dense kernel, with HiGHS for whatever it doubts."""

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
    DOUBT,
    FAR,
    INFEASIBLE,
    OPTIMAL,
    UNFINISHED,
    new_answer,
)
from domains.milp._lp.interface import Parent, Solved, blank_probes, check_time
from domains.milp._lp.kernel_backend import KernelBackend
from domains.milp._lp.scaling import ScaledLP
from treesearch.plugins import cached_attribute, specialized

# Closes open bounds while a first dual feasible basis is sought.
_ARTIFICIAL_BOUND = 1e5
_NO_LIMIT = 2**31
# A shorter LP is finished whatever the time, so that even a hurried root has a bound.
_UNWATCHED_WORK = 20_000.0
# From this many columns on, all but a share of them are sifted out.
_SIFTING_FROM = 1000
_ACTIVE_SHARE = 1 / 8


class DenseBackend(KernelBackend):
    simplex: arrays.DenseSimplex

    def __init__(self, lp: ScaledLP) -> None:
        super().__init__(lp)
        rows, columns = lp.matrix.shape
        self._memory = Memory()
        self._vertex = arrays.new_vertex(self._memory, rows, columns, lp.matrix.nnz)
        self._iterate = arrays.new_iterate(self._memory, rows, columns)
        self.answer = new_answer(self._memory, rows, columns)
        self._slack_basis = np.repeat(np.array([AT_LOWER, BASIC], np.int8), [columns, rows])
        # Ends cycling and stalling, which HiGHS then overcomes by perturbing.
        self._max_rounds = 6 + 3 * min(rows, columns) // MAX_PIVOTS
        self._quota = math.ceil(_ACTIVE_SHARE * columns) if columns >= _SIFTING_FROM else columns
        self.simplex = arrays.DenseSimplex(
            program=self.program,
            vertex=self._vertex,
            iterate=self._iterate,
            answer=self.answer,
            quota=self._quota,
        )
        #: The bounds and the basis of the vertex, which its owner must leave unchanged.
        self.node: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @cached_attribute
    def _spare(self) -> arrays.Vertex:
        """The parent stays factorised while a long solve refactorises here."""
        rows, columns = self.lp.matrix.shape
        return arrays.new_vertex(self._memory, rows, columns, self.lp.matrix.nnz)

    def factorize(self, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray) -> float:
        """The work is counted with each solve."""
        self.focused, self.node = None, (lower, upper, basis)
        return 0.0 if factorize(self.program, self._vertex, lower, upper, basis, self._quota) else -1.0

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        status, work = DOUBT, 0.0
        if parent is None:
            status, work = self._solve_root(lower, upper)
        elif self.focus(parent):
            limit = min(cutoff / self.lp.unit, FAR)
            status, work = reoptimize(
                self.program, self._vertex, self._iterate, self.answer, lower, upper, limit
            )
            if status in (UNFINISHED, DOUBT):
                return self.go_on(status == DOUBT, lower, upper, parent, cutoff, work)
        return self._solved(status, work, lower, upper, parent)

    def go_on(
        self,
        in_doubt: bool,
        lower: np.ndarray,
        upper: np.ndarray,
        parent: Parent,
        cutoff: float,
        work: float = 0.0,
    ) -> Solved:
        """Finish an LP that a run of pivots from the vertex has left unfinished, or in doubt."""
        status, more = DOUBT if in_doubt else UNFINISHED, 0.0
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
        is_whole = factorize(program, self._spare, *self.node, len(program.cost))
        return is_whole and self._probe(program, self._spare, *asked)

    @cached_attribute
    def _probe(self) -> Callable[..., bool]:
        asked = np.zeros(0, np.uint32), np.zeros(0), np.zeros(0, np.int64), 0, False, blank_probes(0)
        return specialized(probe, self.program, self._vertex, self._iterate, self.answer, *asked)

    def _solve_root(self, lower: np.ndarray, upper: np.ndarray) -> tuple[int, float]:
        cost, reach = self.lp.cost, _ARTIFICIAL_BOUND * self.lp.scale
        open_below, open_above = (cost > 0) & np.isinf(lower), (cost < 0) & np.isinf(upper)
        if not (open_below.any() or open_above.any()):
            return self._solve_from(self._slack_basis, lower, upper, FAR)
        boxed_lower = np.where(open_below, np.minimum(upper, 0) - reach, lower)
        boxed_upper = np.where(open_above, np.maximum(lower, 0) + reach, upper)
        status, work = self._solve_from(self._slack_basis, boxed_lower, boxed_upper, FAR)
        if status == INFEASIBLE:  # Perhaps only within the box.
            return DOUBT, work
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
            if status == DOUBT:
                quota = min(2 * quota, len(lower))
        return DOUBT, work


def _can_go_on(status: int, vertex: arrays.Vertex) -> bool:
    """A proof may have failed only because a sifted column has to move."""
    return status == UNFINISHED or (status == DOUBT and bool(vertex.counts.sifted))
