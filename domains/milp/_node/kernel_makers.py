"""Making states with our own kernels, whose factors serve all the probes and children of a node."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from domains.milp._lp.dense_backend import DenseBackend
from domains.milp._lp.kernel_backend import KernelBackend
from domains.milp._lp.sparse_backend import SparseBackend
from domains.milp._node import children as steps
from domains.milp._node.maker import StateMaker
from domains.milp._node.record import load, load_and_factorize
from domains.milp._node.relaxation import Relaxation
from domains.milp._node.state import MILPState
from treesearch.plugins import cached_attribute, specialized

_SPARSE_CHILD_WORK = 10.0  # Microseconds that Python spends on a child with the sparse kernel,
_VARIABLE_WORK = 0.002  # plus this for each column and row.


def maker_for(relaxation: Relaxation) -> StateMaker:
    if isinstance(relaxation.backend, DenseBackend):
        return _DenseMaker(relaxation)
    return (_SparseMaker if isinstance(relaxation.backend, SparseBackend) else StateMaker)(relaxation)


class _KernelMaker(StateMaker):
    backend: KernelBackend

    def reading_kernel(self) -> KernelBackend:
        return self.backend

    def factorize_for_reading(self) -> bool:
        if self.backend.factor_work >= 0:
            self.backend.rewind()
        return self.backend.factor_work >= 0

    def focus(self, state: MILPState) -> bool:
        record, kernel = state._record, self.backend
        if record is not self._loaded or kernel.focused is not record:
            self._loaded, self._parent, kernel.focused = b"", None, None
            kernel.factor_work = self._factorize(state)
            self._loaded = kernel.focused = record
        return kernel.factor_work >= 0

    def _factorize(self, state: MILPState) -> float:
        """Load the state, in the kernel too; return the work, or -1 if its basis is unusable."""
        raise NotImplementedError


class _DenseMaker(_KernelMaker):
    backend: DenseBackend

    @cached_attribute
    def _load_and_factorize(self) -> Callable[..., float]:
        return specialized(load_and_factorize, self.space, self.backend.simplex, b"", 0, 0.0)

    @cached_attribute
    def _make_children(self) -> Callable[..., int]:
        return specialized(steps.make_children, self.space, self.backend.simplex, 0, 0, 0, 0.0)

    def _factorize(self, state: MILPState) -> float:
        space, kernel = self.space, self.backend
        if not self._has_bases:
            load(space, state._record, state._count)
            return -1.0
        kernel.node = space.lp_bounds.lower, space.lp_bounds.upper, space.basis
        return self._load_and_factorize(space, kernel.simplex, state._record, state._count, state._cost)

    def children(
        self, state: MILPState, column: int, cutoff: float, first: int = 0, last: int = 1
    ) -> list[MILPState]:
        made, kernel = [], self.backend
        with self.lock:
            while first <= last:
                if not self.focus(state):
                    made.append(self._child(state, column, first, cutoff))
                    first += 1
                    continue
                shared_work = kernel.factor_work / 2
                reached = self._make_children(self.space, kernel.simplex, column, first, last, cutoff)
                for side in range(first, reached):
                    made.append(self._state(side, cutoff, shared_work))
                if self._outcomes[reached].status < steps.ROUNDED:
                    made.append(self._state(reached, cutoff, shared_work))
                else:
                    self._outcomes[reached].work += shared_work
                    made.append(self._finish_after_kernel(state, reached, cutoff))
                first = reached + 1
        return made

    def _finish_after_kernel(self, state: MILPState, side: int, cutoff: float) -> MILPState:
        status, kernel, bounds = self._outcomes[side].status, self.backend, self.space.child_lp_bounds
        if status < steps.UNFINISHED:
            return self._judge(side, kernel.answer.x, kernel.answer.basis, cutoff, None)
        solved = kernel.go_on(
            status == steps.IN_DOUBT, bounds.lower, bounds.upper, self.parent(state), cutoff
        )
        return self._finish(side, solved, cutoff)


class _SparseMaker(_KernelMaker):
    backend: SparseBackend
    is_large = True

    def _factorize(self, state: MILPState) -> float:
        space, kernel = self.space, self.backend
        load(space, state._record, state._count)
        lower, upper = space.lp_bounds.lower, space.lp_bounds.upper
        work = kernel.factorize(lower, upper, space.basis) if self._has_bases else -1.0
        if work >= 0:
            kernel.read_x(space.x)
        else:
            x = kernel.ask_highs(lower, upper, None, 0.0).x
            space.x[:] = np.clip(0.0, lower, upper) if x is None else x
        space.x[space.candidates[: state._count]] = space.values[: state._count]
        return work

    def _child(self, state: MILPState, column: int, side: int, cutoff: float) -> MILPState:
        if not self.focus(state):
            return super()._child(state, column, side, cutoff)
        kernel, bounds = self.backend, self.space.child_lp_bounds
        work = kernel.factor_work / 2 + _SPARSE_CHILD_WORK + _VARIABLE_WORK * len(self.space.basis)
        if not steps.open_child(self.space, column, side, cutoff):
            return self._state(side, cutoff, work)
        solved = kernel.solve_here(bounds.lower, bounds.upper, cutoff)
        solved = solved or kernel.ask_highs(
            bounds.lower, bounds.upper, self.parent(state), kernel.take_work()
        )
        return self._finish(side, solved, cutoff, None, work)
