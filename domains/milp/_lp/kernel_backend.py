"""What the back ends on our two kernels share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from domains.milp._kernel.factorization import Simplex
from domains.milp._kernel.program import FAR, Answer, Program
from domains.milp._lp.interface import Backend, Parent, Solved, blank_probes
from domains.milp._lp.scaling import ScaledLP
from domains.milp._model.sparse import sparse_arrays
from treesearch.plugins import cached_attribute

if TYPE_CHECKING:
    from domains.milp._lp.highs_backend import HighsBackend


def program_of(lp: ScaledLP, sums: int = 0) -> Program:
    """The last `sums` columns of `lp` are defined by its last rows. They become the slacks of those rows."""
    matrix, cost, scale, lower, upper = lp.matrix, lp.cost, lp.scale, lp.row_lower, lp.row_upper
    if sums:
        factors, own = lp.row_scale[-sums:], np.roll(np.arange(len(lower)), sums)
        matrix, cost, scale = matrix[own][:, :-sums], cost[:-sums], np.append(scale[:-sums], 1 / factors)
        lower = np.append(lp.model.lower[-sums:] * factors, lower[:-sums])
        upper = np.append(lp.model.upper[-sums:] * factors, upper[:-sums])
    return Program(
        cost=np.ascontiguousarray(cost),
        columns=sparse_arrays(matrix.tocsc()),
        rows=sparse_arrays(matrix),
        row_lower=np.maximum(lower, -FAR),
        row_upper=np.minimum(upper, FAR),
        scale=scale,
        inverse_scale=1 / scale,
        unit=float(lp.unit),
        integer=np.ascontiguousarray(lp.integer),
        significant_cost=lp.significant_cost,
    )


class KernelBackend(Backend):
    simplex: Simplex
    answer: Answer
    is_large = False

    def __init__(self, lp: ScaledLP, program: Program) -> None:
        self.lp, self.integer, self.program = lp, lp.integer, program
        #: The node whose basis is factorised, and the work that took. Whoever factorises sets both.
        self.focused: object = None
        self.factor_work = -1.0
        #: How many LPs went to HiGHS.
        self.fallbacks = 0

    @abstractmethod
    def factorize(self, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray) -> float:
        """Factorise a basis. Return the work, or a negative number if the basis is unusable."""

    def rewind(self) -> None:
        """Go back to the basis that was factorised last. The functions of `factorization` need that."""

    @abstractmethod
    def probe_here(
        self,
        columns: np.ndarray,
        values: np.ndarray,
        places: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
        probes: np.ndarray,
    ) -> bool:
        """Fill in `probes` at `places`, from the basis factorised last; False if some must be solved."""

    def focus(self, parent: Parent) -> bool:
        """Factorise a parent's basis unless that has been done; False if it is unusable."""
        if parent is not self.focused:
            self.focused = None
            has_basis = parent.basis is not None
            self.factor_work = self.factorize(parent.lower, parent.upper, parent.basis) if has_basis else -1.0  # type: ignore[arg-type]
            self.focused = parent
        return self.factor_work >= 0

    def probe(
        self,
        parent: Parent,
        columns: np.ndarray,
        values: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
    ) -> np.ndarray:
        if not self.focus(parent):
            self.fallbacks += 1
            return self._highs.probe(parent, columns, values, iterations, with_entropy)
        probes, places = blank_probes(len(columns)), np.arange(len(columns))
        asked = np.array(columns, np.uint32), np.array(values), places, iterations, with_entropy
        if not self.probe_here(*asked, probes):
            self._probe_by_solving(parent, columns, values, probes)
        return probes

    def ask_highs(self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None, work: float) -> Solved:
        """Hand an LP to HiGHS. `work` is what the kernel has already spent on it."""
        self.fallbacks += 1
        solved = self._highs.solve(lower, upper, parent)
        return solved._replace(work=solved.work + work)

    @cached_attribute
    def _highs(self) -> HighsBackend:
        from domains.milp._lp.highs_backend import HighsBackend

        return HighsBackend(self.lp, is_large=self.is_large)
