"""LPs with large values or far bounds, solved where their numbers are small.

LP tolerances are absolute, and at the size of Unix times a float has few digits left for them. A frame
moves the origin to where the solutions lie, and leaves out far bounds for as long as they do not bind.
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

_ROUNDS = 6
_VERY_LARGE = 1e9


class Frame(NamedTuple):
    #: Whole numbers, so that fractional parts stay as they are.
    origin: np.ndarray
    #: The lower and the upper bounds to leave out; NaN for the others.
    far: np.ndarray

    def backend(self, model: MILP, cost: np.ndarray, make: Callable[[MILP], Backend]) -> Backend:
        """The back end that `make` gives for the model, as seen from this frame."""
        if not self.origin.any() and np.isnan(self.far).all():
            return make(model)
        return _Framed(make(moved(model, self.origin)), self, exact_sum(cost * self.origin))


def solve_root(
    model: MILP,
    cost: np.ndarray,
    make: Callable[[MILP], Backend],
    basis: np.ndarray | None = None,
    is_sparing: bool = False,
) -> tuple[Frame, Backend, Solved]:
    """Solve the relaxation, in a frame that suits its solution.

    A frame slows every node. One that `is_sparing` waits for larger values, and keeps a far bound of a column
    that can sit at a near one.
    """
    large = _VERY_LARGE if is_sparing else LARGE
    bounds = np.array([model.lower, model.upper])
    origin, binding = _large_part(np.clip(0.0, *bounds), large), np.zeros(bounds.shape, bool)
    for _ in range(_ROUNDS):
        is_far = np.isfinite(bounds) & (np.abs(bounds - origin) > large) & ~binding
        if is_sparing and not origin.any():
            is_far &= (np.abs(bounds) > large).all(axis=0)
        frame = Frame(origin, np.where(is_far, bounds, np.nan))
        backend = frame.backend(model, cost, make)
        start = None if basis is None else Parent(model.lower, model.upper, basis, -math.inf)
        solved = backend.solve(model.lower, model.upper, start)
        if solved.x is None:
            break
        pressed = np.zeros(len(cost)) if solved.reduced is None else solved.reduced
        needed = is_far & (solved.x == bounds) & np.array([pressed > 0, pressed < 0])
        if needed.any():
            binding |= needed
        elif (drift := _large_part(solved.x - origin, large)).any():
            origin = origin + drift
        else:
            break
    return frame, backend, solved


def _large_part(x: np.ndarray, large: float) -> np.ndarray:
    return np.where(np.abs(x) > large, np.rint(x), 0.0)


class _Framed(Backend):
    def __init__(self, inner: Backend, frame: Frame, offset: float) -> None:
        self.integer = inner.integer
        self._inner, self._frame, self._offset = inner, frame, offset
        self._parents: tuple[Parent, Parent] | None = None

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        origin = self._frame.origin
        low, high = lower - origin, upper - origin
        solved = self._inner.solve(
            *self._opened(lower, upper), parent and self._framed(parent), cutoff - self._offset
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
        values = values - self._frame.origin[columns]
        return self._inner.probe(self._framed(parent), columns, values, iterations, with_entropy)

    def _opened(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin, far = self._frame
        return (
            np.where(lower == far[0], -np.inf, lower - origin),
            np.where(upper == far[1], np.inf, upper - origin),
        )

    def _framed(self, parent: Parent) -> Parent:
        if self._parents is None or self._parents[0] is not parent:
            lower, upper = self._opened(parent.lower, parent.upper)
            self._parents = parent, Parent(lower, upper, parent.basis, parent.bound - self._offset)
        return self._parents[1]
