"""LPs through the sparse kernel. HiGHS takes over whenever the kernel cannot prove its answer."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from domains.milp._kernel.memory import Memory
from domains.milp._kernel.program import (
    AT_LOWER,
    BASIC,
    CUT_OFF,
    FAR,
    GAINS,
    INFEASIBLE,
    UNFINISHED,
    UNPROVEN,
)
from domains.milp._kernel.sparse import entry
from domains.milp._kernel.sparse.arrays import FIXED, WORK_PER_STEP, SparseSimplex, new_simplex
from domains.milp._lp.interface import Parent, Solved, check_time, entropy
from domains.milp._lp.kernel_backend import KernelBackend, program_of
from domains.milp._lp.scaling import ScaledLP
from treesearch.plugins import specialized

# The clock is read after so many steps, which take some milliseconds.
_SLICE_STEPS = 10_000_000
_PIVOTS = 2000  # An LP is taken to be stalling after this many pivots,
_PIVOTS_PER_VARIABLE = 5  # plus this many for each row and column.
_CALL_WORK = 2.0  # The overhead of a call to the kernel, in units of work (about microseconds).


class SparseBackend(KernelBackend):
    simplex: SparseSimplex
    is_large = True

    def __init__(self, lp: ScaledLP, *, reuses_factors: bool = False) -> None:
        """With `reuses_factors`, answers depend on earlier LPs: in their last digits, and in ties."""
        super().__init__(lp, program_of(lp))
        self._memory = Memory()
        self.simplex = new_simplex(self._memory, self.program)
        self.answer = self.simplex.answer
        self._reuses_factors = reuses_factors
        self._effort, self._counts = self.simplex.factor.counts, self.simplex.counts
        self._advance = specialized(entry.advance, self.simplex, 0, 0.0, 0, 0)
        self._most_pivots = _PIVOTS + _PIVOTS_PER_VARIABLE * sum(lp.matrix.shape)
        self._is_at_checkpoint = False

    def factorize(self, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray) -> float:
        self.focused, self._effort.steps = None, 0
        entry.load(self.simplex, lower, upper, basis, self._reuses_factors)
        self._is_at_checkpoint = self._advance(self.simplex, entry.CHECKPOINT, 0.0, 0, 0) != UNPROVEN
        return self.take_work() if self._is_at_checkpoint else -1.0

    def inherit_weights(self, earlier: SparseBackend, kept: np.ndarray) -> None:
        """Copy steepest-edge weights and statuses from an LP whose `kept` rows are this one's first rows."""
        variables = np.flatnonzero(np.append(np.ones(len(self.integer), bool), kept))
        for name in ("weight", "status"):
            getattr(self.simplex.state, name)[: len(variables)] = getattr(earlier.simplex.state, name)[
                variables
            ]

    def rewind(self) -> None:
        """Go back to the basis factorised last. This work is not counted, as it depends on earlier solves."""
        if not self._is_at_checkpoint:
            self._advance(self.simplex, entry.REWIND, 0.0, 0, 0)
            self._is_at_checkpoint, self._effort.steps = True, 0

    def solve_here(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> Solved | None:
        """Solve from the basis factorised last; None if unproven. The result shares the kernel's arrays."""
        self.rewind()
        self._is_at_checkpoint = False
        generation = self._effort.generation
        entry.restrict(self.simplex, lower, upper)
        while (status := self._pivot_on(cutoff)) == UNFINISHED:
            check_time()
        self._effort.steps += self._effort.own_steps * (generation != self._effort.generation)
        bound, answer = self._counts.bound * self.lp.unit, self.answer
        if status == UNPROVEN:
            return None
        if status in (INFEASIBLE, CUT_OFF):
            return Solved(bound if status == CUT_OFF else math.inf, work=self.take_work())
        return Solved(bound, answer.x, answer.basis, answer.reduced, self.take_work())

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        start = parent if parent is not None and parent.basis is not None else self._slack_start(lower, upper)
        is_paid_for = start is self.focused and self._reuses_factors
        solved = self.solve_here(lower, upper, cutoff) if self.focus(start) else None
        if solved is None:
            has_stalled = start is not parent and self._counts.pivots >= self._most_pivots
            solved = self._highs.solve_by_interior_point(lower, upper) if has_stalled else None
            return solved or self.ask_highs(lower, upper, parent, self.take_work())
        x, basis, reduced = (
            part if part is None else part.copy() for part in (solved.x, solved.basis, solved.reduced)
        )
        return Solved(solved.bound, x, basis, reduced, solved.work + self.factor_work * (not is_paid_for))

    def approach(
        self, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray | None = None
    ) -> Generator[float, None, np.ndarray]:
        """Pivot from any guess, and yield the work of each slice; return the basis that it ends on."""
        start = self._slack_start(lower, upper) if basis is None else Parent(lower, upper, basis, -math.inf)
        self._is_at_checkpoint = not self.focus(start)
        while not self._is_at_checkpoint and self._pivot_on(math.inf) == UNFINISHED:
            yield self.take_work()
        yield self.take_work()
        status = self.simplex.state.status[: len(self.answer.basis)]
        return np.where(status == FIXED, AT_LOWER, status).astype(np.int8)

    def _slack_start(self, lower: np.ndarray, upper: np.ndarray) -> Parent:
        basis = np.repeat(np.array([AT_LOWER, BASIC], np.int8), self.lp.matrix.shape[::-1])
        return Parent(lower, upper, basis, -math.inf)

    def _pivot_on(self, cutoff: float) -> int:
        """Pivot for one slice of steps, and return the status."""
        limit = min(cutoff / self.lp.unit, FAR)
        status = self._advance(self.simplex, entry.SOLVE, limit, self._most_pivots, _SLICE_STEPS)
        return UNPROVEN if status == UNFINISHED and self._counts.pivots >= self._most_pivots else status

    def probe_here(
        self,
        columns: np.ndarray,
        values: np.ndarray,
        places: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
        probes: np.ndarray,
    ) -> bool:
        simplex, counts, is_complete = self.simplex, self._counts, True
        for place, column, value in zip(
            places.tolist(), columns[places].tolist(), values[places].tolist(), strict=True
        ):
            for side in (0, 1):
                if not math.isnan(probes[place, GAINS, side]):
                    continue
                self.rewind()
                if iterations is None or simplex.state.status[column] != BASIC:
                    is_complete = False
                    continue
                check_time()
                self._is_at_checkpoint = False
                entry.restrict_basic(simplex, column, side, float(math.floor(value) + side))
                status = self._advance(simplex, entry.PROBE, FAR, iterations, 1 << 60)
                gain = (counts.objective - counts.saved_objective) * self.lp.unit
                spread = math.nan
                if with_entropy:
                    spread = (
                        0.0 if status == INFEASIBLE else entropy(self.read_x(self.answer.x)[self.integer])
                    )
                probes[place, :, side] = math.inf if status == INFEASIBLE else gain, spread, self.take_work()
        return is_complete

    def read_x(self, x: np.ndarray) -> np.ndarray:
        entry.read_x(self.simplex, x)
        return x

    def take_work(self) -> float:
        """Return the work done since the last call, and reset the count."""
        steps, self._effort.steps = self._effort.steps, 0
        return _CALL_WORK + WORK_PER_STEP * steps
