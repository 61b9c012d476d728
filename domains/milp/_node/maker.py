"""Making a search's states, with an LP back end that Python has to call. Subclasses know our kernels."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np

from domains.milp._kernel.program import GAINS
from domains.milp._lp import kernel_for
from domains.milp._lp.interface import Backend, Parent, Solved
from domains.milp._lp.kernel_backend import KernelBackend
from domains.milp._lp.scaling import scaled_lp
from domains.milp._node import children as steps
from domains.milp._node.integral import judge_integral
from domains.milp._node.objective import Incumbent
from domains.milp._node.record import load
from domains.milp._node.relaxation import Relaxation
from domains.milp._node.state import MILPState
from domains.milp._node.workspace import Workspace, new_workspace
from treesearch import TreeSearchError

NODE_WORK = 7.5  # Microseconds that Python spends on any node.
ASSISTED_WORK = 25.0  # Further microseconds for a node whose LP is called from Python.
_SOLUTION_WORK = 60.0  # Microseconds of checking a solution.
# Why a child is fathomed, indexed by its status in `children`.
REASONS = (None, "infeasible", "bound", "out of reach")


class StateMaker:
    is_large = False

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.objective = relaxation, relaxation.objective
        #: None only where the root is infeasible without any LP.
        self.backend: Backend = relaxation.backend  # type: ignore[assignment]
        self.infeasible_gain = relaxation.infeasible_gain
        preferences = relaxation.preferences
        is_strict = preferences is not None and relaxation.settings.strict
        self.space: Workspace = new_workspace(
            relaxation.model,
            self.objective.cost,
            columns=relaxation.columns,
            reach=relaxation.reach,
            tighten=relaxation.settings.tighten,
            is_large=self.is_large,
            plain=preferences and preferences.plain.space,
            priority=preferences.priority[relaxation.columns] if preferences and is_strict else None,
        )
        #: Held from bringing a state into focus until the work space is no longer needed.
        self.lock = threading.RLock()
        outbox = memoryview(self.space.outbox.bytes)  # type: ignore[arg-type]
        self._outboxes = outbox[: len(outbox) // 2], outbox[len(outbox) // 2 :]
        self._outcomes = self.space.down, self.space.up
        #: The record in focus.
        self._loaded = b""
        self._parent: Parent | None = None
        #: Whether records hold a basis. Some back ends never give one.
        self._has_bases = True
        self._reading_kernel: KernelBackend | None = None
        self.wants_entropies = False
        #: Whether the root has taken so long that the search will not be a short one.
        self.is_root_long = False
        #: The `Reader` with which the library's rules score nodes. It is made on first use.
        self.reader: Any = None
        #: The `RootParts` that it was made from, if it is a finished root's.
        self.parts: Any = None

    @property
    def plain(self) -> StateMaker:
        """The maker of the same root without sums and priorities."""
        return self if self.relaxation.preferences is None else self.relaxation.preferences.plain

    def reading_kernel(self) -> KernelBackend:
        """The kernel from which rules read the basis, whichever back end solves the LPs."""
        if self._reading_kernel is None:
            lp = scaled_lp(self.relaxation.model, self.objective.cost)
            self._reading_kernel = kernel_for(lp, self.space.root_basis)
        return self._reading_kernel

    def root_basis(self) -> np.ndarray | None:
        return self.space.root_basis if self._has_bases else None

    def use_root_basis(self, basis: np.ndarray | None) -> None:
        """For records from another process, which may list only how their basis differs from the root's."""
        self._has_bases, self._loaded = basis is not None, b""
        self.space.root_basis[:] = 0 if basis is None else basis

    def factorize_for_reading(self) -> bool:
        """Factorise the basis of the node in focus in the reading kernel; False if that is not possible."""
        bounds = self.space.lp_bounds
        return (
            self._has_bases
            and self.reading_kernel().factorize(bounds.lower, bounds.upper, self.space.basis) >= 0
        )

    def root(self, solved: Solved, known: Incumbent | None, extra_work: float, cutoff: float) -> MILPState:
        """The state of the root's LP. It reports `known`, unless it finds a better solution itself."""
        space = self.space
        for bounds in (space.child_bounds, space.child_lp_bounds):
            bounds.lower[:], bounds.upper[:] = space.root.lower, space.root.upper
        space.down.work = space.down.inferences = space.propagator.counts.steps = 0
        self._has_bases = solved.basis is not None
        space.root_basis[:] = 0 if solved.basis is None else solved.basis
        return self._finish(0, solved, cutoff, known, extra_work + ASSISTED_WORK)

    def children(
        self, state: MILPState, column: int, cutoff: float, first: int = 0, last: int = 1
    ) -> list[MILPState]:
        """The children from side `first` to `last`, where 0 is down. Their LPs may stop at `cutoff`."""
        with self.lock:
            return [self._child(state, column, side, cutoff) for side in range(first, last + 1)]

    def focus(self, state: MILPState) -> bool:
        """Load the state into the work space; True if the back end is a kernel that has factorised it."""
        if state._record is not self._loaded:
            self._loaded, self._parent = b"", None
            load(self.space, state._record, state._count)
            self._loaded = state._record
        return False

    def parent(self, state: MILPState) -> Parent:
        """The state as back ends take it: the same object for as long as it stays in focus."""
        self.focus(state)
        if self._parent is None:
            bounds, basis = self.space.lp_bounds, self.space.basis.copy() if self._has_bases else None
            self._parent = Parent(bounds.lower.copy(), bounds.upper.copy(), basis, state._cost)
        return self._parent

    def lp_solution(self, state: MILPState) -> np.ndarray:
        """The LP solution of an open state, over the searched model's columns."""
        with self.lock:
            self.focus(state)
            return self.space.x.copy()

    def solution_of(self, state: MILPState) -> np.ndarray:
        if state._record:
            return self.relaxation.restore(self.lp_solution(state))
        return (
            np.zeros(len(self.relaxation.gate.model.lower)) if state._found is None else state._found.x.copy()
        )

    def probe(self, state: MILPState, places: np.ndarray, iterations: int | None, table: np.ndarray) -> None:
        """Fill in what a table of probes lacks at `places`."""
        space, backend, wants_entropies = self.space, self.backend, self.wants_entropies
        with self.lock:
            if self.focus(state) and backend.probe_here(  # type: ignore[attr-defined]
                space.candidates, space.values, places, iterations, wants_entropies, table
            ):
                return
            missing, parent = places[np.isnan(table[places, GAINS]).any(axis=1)], self.parent(state)
            columns, values = space.candidates[missing], space.values[missing]
            table[missing] = backend.probe(parent, columns, values, iterations, wants_entropies)

    def _child(self, state: MILPState, column: int, side: int, cutoff: float) -> MILPState:
        parent, bounds = self.parent(state), self.space.child_lp_bounds
        if not steps.open_child(self.space, column, side, cutoff):
            return self._state(side, cutoff, ASSISTED_WORK)
        solved = self.backend.solve(bounds.lower.copy(), bounds.upper.copy(), parent, cutoff)
        return self._finish(side, solved, cutoff)

    def _finish(
        self,
        side: int,
        solved: Solved,
        cutoff: float,
        known: Incumbent | None = None,
        extra_work: float = ASSISTED_WORK,
    ) -> MILPState:
        if solved.bound == -math.inf:
            raise TreeSearchError(
                "an LP solver found a child unbounded but not its parent; rescale the model"
            )
        outcome = self._outcomes[side]
        outcome.work += solved.work + extra_work
        if solved.x is None:
            outcome.status = steps.INFEASIBLE if solved.bound == math.inf else steps.CUT_OFF
            outcome.cost = solved.bound
            return self._state(side, cutoff, 0.0, known)
        reduced = np.zeros(len(solved.x)) if solved.reduced is None else solved.reduced
        basis = np.zeros(len(self.space.basis), np.int8) if solved.basis is None else solved.basis
        steps.close_child(self.space, side, solved.x, reduced, basis, solved.bound, cutoff)
        return self._judge(side, solved.x, basis, cutoff, known)

    def _judge(
        self, side: int, x: np.ndarray, basis: np.ndarray, cutoff: float, known: Incumbent | None
    ) -> MILPState:
        """Make the child's state, after checking any rounded or integral point that the kernels found."""
        space, outcome, found, reason = self.space, self._outcomes[side], None, None
        status = outcome.status
        if status == steps.ROUNDED:
            found, outcome.status = self.relaxation.solution(space.rounded), steps.OPEN
        elif status == steps.INTEGRAL:
            bounds, plain = space.child_lp_bounds, self.plain.relaxation
            own = slice(len(plain.columns))
            found, reason, j = judge_integral(plain, x[own], outcome.cost, (bounds.lower < bounds.upper)[own])
            if reason is None:
                value = x[j] if x[j] % 1 else x[j] + (0.5 if x[j] < bounds.upper[j] else -0.5)
                steps.keep_candidate(space, side, x, basis, j, float(value))
            outcome.status = steps.OPEN
        if known is not None and (found is None or known.cost <= found.cost):
            found = known
        return self._state(side, cutoff, _SOLUTION_WORK * (status >= steps.ROUNDED), found, reason)

    def _state(
        self,
        side: int,
        cutoff: float,
        work: float,
        found: Incumbent | None = None,
        reason: str | None = None,
    ) -> MILPState:
        status, cost, spent, count, size, inferences = self._outcomes[side].values()
        reason = reason or REASONS[status]
        if found is not None:
            cutoff = min(cutoff, self.objective.cutoff(found.cost))
        return MILPState(
            self,
            cost,
            cutoff,
            work=(spent + work + NODE_WORK) // 1,
            inferences=inferences,
            reason=reason,
            record=b"" if reason else self._outboxes[side][:size].tobytes(),
            count=0 if reason else count,
            found=found,
        )
