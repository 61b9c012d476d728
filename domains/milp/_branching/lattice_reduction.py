"""Short integer vectors under a positive definite metric, by the LLL algorithm."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import add_multiple
from domains.milp._lp.effort import Effort
from treesearch.plugins import compiled, compiled_helper

_LOVASZ = 0.99  # Two neighbours are swapped if that shrinks the first one's squared length below this share.
_REDUCED = 0.51  # An entry up to this share of its pivot stays. At a half, rounding could make it cycle.
_STEP_WORK = 0.0003  # Microseconds for one multiplication.
_SLICE_STEPS = 50_000_000  # The clock is read after this many.
_LEAST_PIVOT = 1e-9  # As a share of the diagonal entry. Rounding errors can make the metric indefinite.


def reduced_basis(gram: np.ndarray, effort: Effort) -> np.ndarray:
    """A basis of the integer lattice, a row each. If the effort runs out, it is only partly reduced."""
    size = len(gram)
    triangle, basis, position = gram.copy(), np.eye(size), 1
    _cholesky(triangle, _LEAST_PIVOT * np.diag(gram))
    effort.work += _STEP_WORK * size**3 / 6
    while position < size and not effort.is_out_of_time():
        allowed = int(min(_SLICE_STEPS, (effort.limit - effort.work) / _STEP_WORK + 1))
        position, steps = _reduce(triangle, basis, position, allowed)
        effort.work += _STEP_WORK * steps
    return basis


def squared_lengths(basis: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """Of each row of `basis`, which is sparse, under the metric."""
    lengths = np.zeros(len(basis))
    _add_squares(basis, gram, lengths, np.zeros(len(gram), np.int64))
    return lengths


@compiled
def _add_squares(basis: np.ndarray, gram: np.ndarray, lengths: np.ndarray, support: np.ndarray) -> None:
    for row in range(len(basis)):
        count = 0
        for j in range(len(gram)):
            support[count] = j
            count += basis[row, j] != 0.0
        for first in support[:count]:
            for second in support[:count]:
                lengths[row] += basis[row, first] * basis[row, second] * gram[first, second]


@compiled
def _cholesky(matrix: np.ndarray, floors: np.ndarray) -> None:
    """Overwrite it with its lower triangular factor, whose rows are then the lattice's vectors."""
    size = len(matrix)
    for pivot in range(size):
        is_lost = matrix[pivot, pivot] < floors[pivot]
        length = np.sqrt(max(matrix[pivot, pivot], floors[pivot]))
        line = matrix[pivot, pivot + 1 :]
        for place in range(len(line)):
            line[place] = 0.0 if is_lost else line[place] / length
        matrix[pivot, pivot] = length
        for row in range(pivot + 1, size):
            add_multiple(matrix[row, row:], -matrix[pivot, row], matrix[pivot, row:])
    for row in range(size):
        for column in range(row):
            matrix[row, column], matrix[column, row] = matrix[column, row], 0.0


@compiled
def _reduce(triangle: np.ndarray, basis: np.ndarray, k: int, allowed: int) -> tuple[int, int]:
    """Go on from vector `k` for about the `allowed` steps; return the vector reached and the steps."""
    size, steps = len(triangle), 0
    while k < size and steps < allowed:
        before = triangle[k - 1, k - 1]
        quotient = _quotient(triangle[k, k - 1], before)
        rest = triangle[k, k - 1] - quotient * before
        if rest * rest + triangle[k, k] ** 2 >= _LOVASZ * before * before:
            steps += _size_reduce(triangle, basis, k)
            k += 1
            continue
        if quotient:  # Otherwise the vector stays as it is, and is reduced where it comes to rest.
            steps += _size_reduce(triangle, basis, k)
        _swap(triangle, basis, k)
        steps += 2 * size + 6 * (size - k) + 50
        k = max(k - 1, 1)
    return k, steps


@compiled_helper
def _quotient(entry: float, pivot: float) -> float:
    return np.rint(entry / pivot) if abs(entry) > _REDUCED * abs(pivot) else 0.0


@compiled_helper
def _size_reduce(triangle: np.ndarray, basis: np.ndarray, k: int) -> int:
    """Subtract from vector `k` the nearest multiples of those before it."""
    steps = 3 * k
    for j in range(k - 1, -1, -1):
        quotient = _quotient(triangle[k, j], triangle[j, j])
        if quotient:
            add_multiple(triangle[k, : j + 1], -quotient, triangle[j])
            add_multiple(basis[k], -quotient, basis[j])
            steps += (j + len(basis)) // 2 + 40
    return steps


@compiled_helper
def _swap(triangle: np.ndarray, basis: np.ndarray, k: int) -> None:
    """Exchange vectors `k - 1` and `k`, and restore the triangle by a Givens rotation."""
    _exchange(triangle[k - 1, : k + 1], triangle[k])
    _exchange(basis[k - 1], basis[k])
    length = np.sqrt(triangle[k - 1, k - 1] ** 2 + triangle[k - 1, k] ** 2)
    cosine, sine = triangle[k - 1, k - 1] / length, triangle[k - 1, k] / length
    for row in range(k - 1, len(triangle)):
        left, right = triangle[row, k - 1], triangle[row, k]
        triangle[row, k - 1], triangle[row, k] = cosine * left + sine * right, cosine * right - sine * left
    triangle[k - 1, k] = 0.0


@compiled_helper
def _exchange(first: np.ndarray, second: np.ndarray) -> None:
    for place in range(len(first)):
        first[place], second[place] = second[place], first[place]
