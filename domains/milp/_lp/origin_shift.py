"""Solving LPs with large values or far bounds in shifted coordinates, where their numbers are small.

LP tolerances are absolute, and at the size of Unix times a float has few digits left for them. An
`OriginShift` moves the origin to where the solutions lie, and leaves out far bounds while they do not bind.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from domains.milp._lp.interface import Backend, Parent, Solved
from domains.milp._model.feasibility import exact_sum
from domains.milp._model.milp import MILP
from domains.milp._model.origin import LARGE, moved

_ROUNDS = 6  # The most solves of the root. After each, the origin moves or far bounds are put back.
_VERY_LARGE = 1e9  # With `avoids_shift`, only values and bounds beyond this size count as large.


class OriginShift(NamedTuple):
    #: It is integral, so that fractional parts stay as they are.
    origin: np.ndarray
    #: The lower and the upper bounds to leave out; NaN for the others.
    far: np.ndarray

    def backend(self, model: MILP, cost: np.ndarray, make: Callable[[MILP], Backend]) -> Backend:
        """A back end that solves the shifted model by `make`, but takes and returns unshifted values."""
        if not self.origin.any() and np.isnan(self.far).all():
            return make(model)
        return _ShiftedBackend(make(moved(model, self.origin)), self, exact_sum(cost * self.origin))


def solve_root(
    model: MILP,
    cost: np.ndarray,
    make: Callable[[MILP], Backend],
    basis: np.ndarray | None = None,
    avoids_shift: bool = False,
) -> tuple[OriginShift, Backend, Solved]:
    """Solve the relaxation, with an origin shift that suits its solution.

    A shift slows every node. With `avoids_shift`, only very large values cause one, and a column keeps a far
    bound if its other bound is near.
    """
    large = _VERY_LARGE if avoids_shift else LARGE
    bounds = np.array([model.lower, model.upper])
    origin, binding = _large_part(np.clip(0.0, *bounds), large), np.zeros(bounds.shape, bool)
    for _ in range(_ROUNDS):
        is_far = np.isfinite(bounds) & (np.abs(bounds - origin) > large) & ~binding
        if avoids_shift and not origin.any():
            is_far &= (np.abs(bounds) > large).all(axis=0)
        shift = OriginShift(origin, np.where(is_far, bounds, np.nan))
        backend = shift.backend(model, cost, make)
        start = None if basis is None else Parent(model.lower, model.upper, basis, -math.inf)
        solved = backend.solve(model.lower, model.upper, start)
        if solved.x is None:
            break
        reduced = np.zeros(len(cost)) if solved.reduced is None else solved.reduced
        needed = is_far & (solved.x == bounds) & np.array([reduced > 0, reduced < 0])
        if needed.any():
            binding |= needed
        elif (drift := _large_part(solved.x - origin, large)).any():
            origin = origin + drift
        else:
            break
    return shift, backend, solved


def _large_part(x: np.ndarray, large: float) -> np.ndarray:
    return np.where(np.abs(x) > large, np.rint(x), 0.0)


class _ShiftedBackend(Backend):
    def __init__(self, inner: Backend, shift: OriginShift, offset: float) -> None:
        self.integer = inner.integer
        self._inner, self._shift, self._offset = inner, shift, offset
        self._parents: tuple[Parent, Parent] | None = None

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        origin = self._shift.origin
        low, high = lower - origin, upper - origin
        solved = self._inner.solve(
            *self._without_far_bounds(lower, upper),
            parent and self._shifted_parent(parent),
            cutoff - self._offset,
        )
        if solved.bound == -math.inf or (
            solved.x is not None and np.any((solved.x < low) | (solved.x > high))
        ):
            spent, solved = solved.work, self._inner.solve(low, high)
            solved = solved._replace(work=solved.work + spent)
        x = None if solved.x is None else np.clip(solved.x + origin, lower, upper)
        return solved._replace(bound=solved.bound + self._offset, x=x)

    def probe(
        self,
        parent: Parent,
        columns: np.ndarray,
        values: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
    ) -> np.ndarray:
        values = values - self._shift.origin[columns]
        return self._inner.probe(self._shifted_parent(parent), columns, values, iterations, with_entropy)

    def _without_far_bounds(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin, far = self._shift
        return (
            np.where(lower == far[0], -np.inf, lower - origin),
            np.where(upper == far[1], np.inf, upper - origin),
        )

    def _shifted_parent(self, parent: Parent) -> Parent:
        if self._parents is None or self._parents[0] is not parent:
            lower, upper = self._without_far_bounds(parent.lower, parent.upper)
            self._parents = parent, Parent(lower, upper, parent.basis, parent.bound - self._offset)
        return self._parents[1]
