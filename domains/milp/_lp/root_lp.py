"""The root's LP, while its rows change."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from domains.milp._lp import kernel_for, make_backend
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Backend, Parent, Solved, fractional
from domains.milp._lp.kernel_backend import KernelBackend
from domains.milp._lp.origin_shift import OriginShift, solve_root
from domains.milp._lp.scaling import scaled_lp
from domains.milp._lp.sparse_backend import SparseBackend
from domains.milp._model.milp import MILP
from treesearch.plugins import cached_attribute

_SETUP_WORK = 750.0  # Setting up a back end in Python counts as this much work (about microseconds),
_SETUP_WORK_PER_ENTRY = 0.06  # plus this much for each matrix entry.
_CALL_WORK = 15.0  # The Python overhead of each solve, in the same unit.


class Solver(NamedTuple):
    """A back end by name, as `make_backend` takes it."""

    name: str
    reuses_factors: bool = False
    #: How many of the LP's last columns are sums, each defined by one of its last rows.
    sums: int = 0


class RootLP:
    """A model with its relaxation solved. The work goes into `effort`, and not into `solved`."""

    def __init__(
        self,
        model: MILP,
        cost: np.ndarray,
        solver: Solver,
        effort: Effort,
        basis: np.ndarray | None = None,
        shift: OriginShift | None = None,
    ) -> None:
        """`basis` may be any guess if the solver is the sparse kernel. Without a `shift`, one is chosen."""
        self.model, self.cost, self.effort, self.solver = model, cost, effort, solver
        #: The number of rows that belong to the model. The rows after them are cuts, which may be dropped.
        self.own_rows = len(model.row_lower)
        if shift is None:
            self.shift, self.backend, solved = solve_root(
                model, cost, self._make_backend, basis, solver.name == "sparse"
            )
        else:
            self.shift, self.backend = shift, shift.backend(model, cost, self._make_backend)
            start = None if basis is None else Parent(model.lower, model.upper, basis, -math.inf)
            solved = self.backend.solve(model.lower, model.upper, start)
        self.solved = self._charged(solved)

    def with_rows(
        self,
        model: MILP,
        basis: np.ndarray | None,
        solver: Solver | None = None,
        kept: np.ndarray | None = None,
    ) -> RootLP:
        """The LP of a model with the same columns, solved from `basis` if there is one.

        `kept` marks those of this LP's rows that the model begins with.
        """
        twin = copy.copy(self)
        vars(twin).pop("as_parent", None)
        twin.own_rows = len(model.row_lower) if kept is None and model is not self.model else self.own_rows
        twin.model, twin.solver = model, solver or self.solver
        twin.backend = self.shift.backend(model, self.cost, twin._make_backend)
        if (
            kept is not None
            and isinstance(twin.backend, SparseBackend)
            and isinstance(self.backend, SparseBackend)
        ):
            twin.backend.inherit_weights(self.backend, kept)
        start = None if basis is None else Parent(model.lower, model.upper, basis, self.solved.bound)
        twin.solved = self._charged(twin.backend.solve(model.lower, model.upper, start))
        return twin

    @cached_attribute
    def as_parent(self) -> Parent:
        return Parent(self.model.lower, self.model.upper, self.solved.basis, self.solved.bound)

    def factorized(self) -> KernelBackend | None:
        """A kernel with the optimal basis factorised, or None if there is no usable basis."""
        if self.solved.basis is None:
            return None
        kernel = self.backend
        if not isinstance(kernel, KernelBackend) or not kernel.focus(self.as_parent):
            kernel = kernel_for(scaled_lp(self.model, self.cost), self.solved.basis)
        if not kernel.focus(self.as_parent):
            return None
        kernel.rewind()
        return kernel

    def solve_within(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> Solved:
        return self._charged(self.backend.solve(lower, upper, self.as_parent, cutoff))

    def fractional(self) -> np.ndarray:
        return np.zeros(0, int) if self.solved.x is None else fractional(self.model.integer, self.solved.x)

    def needs_branching(self) -> bool:
        return len(self.fractional()) > 0

    def _make_backend(self, model: MILP) -> Backend:
        self.effort.work += _SETUP_WORK + _SETUP_WORK_PER_ENTRY * model.matrix.nnz
        lp = scaled_lp(model, self.cost)
        return make_backend(
            self.solver.name, lp, reuses_factors=self.solver.reuses_factors, sums=self.solver.sums
        )

    def _charged(self, solved: Solved) -> Solved:
        self.effort.work += solved.work + _CALL_WORK
        return solved._replace(work=0.0)
