"""All integer solutions of a small system of equations, as one of them plus a lattice of short steps.

Branching on wide integers can wander for ever between the solutions of their equations. Branching on the
steps cannot miss them (Aardal, Hurkens and Lenstra, 2000).
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._model.milp import MILP
from domains.milp._model.origin import moved

#: The most columns that exact arithmetic is spent on.
SMALL = 30
# With larger denominators, the rows' tolerance would admit solutions that exact arithmetic does not.
_LARGEST_DENOMINATOR = 10**4
_LARGEST_STEP = 10**6  # A lattice basis with larger entries would give a badly scaled model, and is not used.
_CANCELLED = 1e-13  # A sum below this share of its absolute terms is rounding error, and becomes zero.


class Steps(NamedTuple):
    """A model over step counts, then the continuous columns. `y` maps to `origin + directions @ y`."""

    model: MILP
    origin: np.ndarray
    directions: np.ndarray


class Solutions:
    """The integer solutions of the model's equations. Only equations with simple fractions are used."""

    def __init__(self, model: MILP) -> None:
        self._model, self._columns = model, np.flatnonzero(model.integer)
        rows = _integer_equations(model) if len(model.lower) <= SMALL else []
        #: Whether the equations say anything about the integers.
        self.bind = bool(rows)
        self._point, self._basis = _solve(rows, len(self._columns)) if rows else ([], [])

    def are_none(self) -> bool:
        return self._point is None

    def in_steps(self, near: np.ndarray) -> Steps | None:
        """The same model, measured from a solution close to `near`; None if its numbers would be huge."""
        assert self._point is not None
        model, basis = self._model, _shortened(self._basis)
        if any(abs(entry) > _LARGEST_STEP for step in basis for entry in step):
            return None
        point = _closest(self._point, basis, [round(value) for value in near[self._columns].tolist()])
        origin, continuous = np.zeros(len(near)), np.flatnonzero(~model.integer)
        origin[self._columns] = point
        directions = np.zeros((len(near), len(basis) + len(continuous)))
        directions[self._columns, : len(basis)] = np.array(basis, float).reshape(-1, len(point)).T
        directions[continuous, len(basis) + np.arange(len(continuous))] = 1.0
        rest, free = moved(model, origin), np.full(len(basis), np.inf)
        rows = rest.matrix @ directions
        rows[np.abs(rows) <= _CANCELLED * (abs(rest.matrix) @ np.abs(directions))] = 0.0
        cost = model.objective @ directions
        cost[np.abs(cost) <= _CANCELLED * (np.abs(model.objective) @ np.abs(directions))] = 0.0
        stepped = MILP(
            cost,
            scipy.sparse.csr_array(np.vstack([rows, directions[self._columns]])),
            row_lower=np.append(rest.row_lower, rest.lower[self._columns]),
            row_upper=np.append(rest.row_upper, rest.upper[self._columns]),
            lower=np.append(-free, model.lower[continuous]),
            upper=np.append(free, model.upper[continuous]),
            integer=np.arange(directions.shape[1]) < len(basis),
            maximize=model.maximize,
        )
        return Steps(stepped, origin, directions)


def _integer_equations(model: MILP) -> list[list[int]]:
    """The equations with the continuous columns eliminated, each as integer coefficients and a side."""
    rows = []
    for row in np.flatnonzero(model.row_lower == model.row_upper)[: 2 * SMALL].tolist():
        numbers = [*model.matrix[[row]].toarray()[0].tolist(), float(model.row_upper[row])]
        exact = [Fraction(number).limit_denominator(_LARGEST_DENOMINATOR) for number in numbers]
        if _denominator(exact) <= _LARGEST_DENOMINATOR and all(
            abs(simple - Fraction(number)) <= min(4e-16 * abs(number), 1e-10)
            for simple, number in zip(exact, numbers, strict=True)
        ):
            rows.append(exact)
    for column in np.flatnonzero(~model.integer).tolist():
        if (pivot := next((row for row in rows if row[column]), None)) is not None:
            rows = [_less(row, row[column] / pivot[column], pivot) for row in rows if row is not pivot]
    kept = [*np.flatnonzero(model.integer).tolist(), -1]
    return [[int(row[at] * _denominator(row)) for at in kept] for row in rows if any(row[:-1])]


def _denominator(numbers: list[Fraction]) -> int:
    return math.lcm(*(number.denominator for number in numbers))


def _less(vector: list, times: int | Fraction, other: list) -> list:
    return [own - times * part for own, part in zip(vector, other, strict=True)]


def _dot(first: list, second: list) -> int:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _solve(rows: list[list[int]], width: int) -> tuple[list[int] | None, list[list[int]]]:
    """One integer solution, or None, and a lattice basis. Euclid's algorithm handles one row at a time."""
    point, basis = [0] * width, [[int(i == j) for j in range(width)] for i in range(width)]
    for *weights, side in rows:
        while (
            len(moving := sorted((s for s in basis if _dot(weights, s)), key=lambda s: abs(_dot(weights, s))))
            > 1
        ):
            least = _dot(weights, moving[0])
            basis = [s if s is moving[0] else _less(s, _dot(weights, s) // least, moving[0]) for s in basis]
        missing = side - _dot(weights, point)
        if missing % _dot(weights, moving[0]) if moving else missing:
            return None, []
        if moving:
            point = _less(point, -missing // _dot(weights, moving[0]), moving[0])
            basis.remove(moving[0])
    return point, basis


def _orthogonal(basis: list[list[int]]) -> list[list[Fraction]]:
    axes: list[list[Fraction]] = []
    for step in basis:
        axis = list(map(Fraction, step))
        for earlier in axes:
            axis = _less(axis, _dot(axis, earlier) / _dot(earlier, earlier), earlier)  # type: ignore[arg-type]
        axes.append(axis)
    return axes


def _closest(point: list[int], basis: list[list[int]], target: list[int]) -> list[int]:
    """`point` moved towards `target` by integer multiples of the steps (Babai's nearest plane)."""
    for step, axis in zip(basis[::-1], _orthogonal(basis)[::-1], strict=True):
        point = _less(point, round(_dot(_less(point, 1, target), axis) / _dot(axis, axis)), step)
    return point


def _shortened(basis: list[list[int]]) -> list[list[int]]:
    """Steps of the same lattice, none of which another one shortens."""
    basis, is_shorter = list(basis), True
    while is_shorter:
        is_shorter = False
        for own, other in np.ndindex(len(basis), len(basis)):
            times = round(Fraction(_dot(basis[own], basis[other]), _dot(basis[other], basis[other])))
            if own != other and times:
                basis[own], is_shorter = _less(basis[own], times, basis[other]), True
    return basis
