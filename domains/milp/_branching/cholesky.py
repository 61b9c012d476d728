"""A sparse Cholesky factor of `A diag(theta) A'`. Without BLAS, every machine gets the same digits."""

from __future__ import annotations

from typing import Any

import numpy as np

from domains.milp._kernel.vectors import add_multiple, as_int, bit_count, lowest_bit
from domains.milp._model.sparse import Sparse, sparse_arrays
from treesearch.plugins import compiled

# A pivot that has cancelled to this share of its diagonal entry marks a dependent row, which is then ignored.
_DEPENDENT = 1e-11
_IGNORED_PIVOT = 1e64


class NormalEquations:
    """The rows are put in minimum degree order once; `factorize` may then be called for any weights."""

    def __init__(self, matrix: Any) -> None:
        height = matrix.shape[0]
        graph = np.zeros((height, (height + 63) // 64), np.uint64)
        self.order, degree = np.zeros((2, height), np.int64)
        _link_rows(sparse_arrays(matrix.tocsc()), graph, np.zeros(graph.shape[1], np.uint64))
        _order_by_minimum_degree(graph, degree, self.order)
        #: The rows in that order. All vectors over rows have it too.
        self.matrix = matrix[self.order]
        by_column = self.matrix.tocsc()
        self._rows, self._columns = sparse_arrays(self.matrix), sparse_arrays(by_column)
        linked = np.unpackbits(graph.view(np.uint8), axis=1, count=height, bitorder="little")
        lines, places = np.argsort(self.order)[np.array(np.divmod(np.flatnonzero(linked.view(bool)), height))]
        self._factor, self._by_row = _structure(lines, places, height), _structure(places, lines, height)
        self._diagonal = np.zeros(height)
        lengths = np.diff(self._factor.start).astype(np.int64), np.diff(by_column.indptr).astype(np.int64)
        #: The multiplications of one `factorize`, and of `solve` for each right-hand side.
        self.factorize_steps = int(lengths[0] @ lengths[0] // 2 + lengths[1] @ lengths[1])
        self.solve_steps = 2 * len(self._factor.at) + height

    def factorize(self, theta: np.ndarray) -> None:
        scratch = np.zeros(len(self._diagonal)), self._factor.start.copy()
        _factorize(self._rows, self._columns, theta, self._factor, self._by_row, self._diagonal, *scratch)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """`sides` has a column for each right-hand side, and is overwritten."""
        _solve(self._factor, self._diagonal, sides)
        return sides


def _structure(lines: np.ndarray, places: np.ndarray, height: int) -> Sparse:
    order = np.argsort(lines * height + places)
    start = np.searchsorted(lines[order], np.arange(height + 1)).astype(np.uint64)
    return Sparse(start=start, at=places[order].astype(np.uint32), value=np.zeros(len(places)))


@compiled
def _link_rows(columns: Sparse, graph: np.ndarray, members: np.ndarray) -> None:
    """Give each row a bit set of the rows that it shares a column with."""
    one, words = np.uint64(1), len(members)
    for j in range(len(columns.start) - 1):
        for row in columns.at[columns.start[j] : columns.start[j + 1]]:
            members[row >> 6] |= one << np.uint64(row & 63)
        for row in columns.at[columns.start[j] : columns.start[j + 1]]:
            for word in range(words):
                graph[row, word] |= members[word]
        for word in range(words):
            members[word] = 0


@compiled
def _order_by_minimum_degree(graph: np.ndarray, degree: np.ndarray, order: np.ndarray) -> None:
    """Afterwards, each row's bit set in `graph` holds the later rows that its column of the factor has."""
    one, height, words = np.uint64(1), len(graph), graph.shape[1]
    for row in range(height):
        for word in range(words):
            degree[row] += bit_count(graph[row, word])
    for step in range(height):
        pivot = 0
        for row in range(height):
            pivot = row if degree[row] < degree[pivot] else pivot
        order[step], degree[pivot] = pivot, height + 1
        others = ~(one << np.uint64(pivot & 63))
        graph[pivot, pivot >> 6] &= others
        for word in range(words):
            neighbours = graph[pivot, word]
            while neighbours:
                row = 64 * word + lowest_bit(neighbours)
                neighbours &= neighbours - one
                graph[row, pivot >> 6] &= others
                degree[row] = 0
                for other in range(words):
                    graph[row, other] |= graph[pivot, other]
                    degree[row] += bit_count(graph[row, other])


@compiled
def _factorize(
    rows: Sparse,
    columns: Sparse,
    theta: np.ndarray,
    factor: Sparse,
    by_row: Sparse,
    diagonal: np.ndarray,
    line: np.ndarray,
    next_entry: np.ndarray,
) -> None:
    """Left-looking: each column of the factor is gathered from the matrix and from earlier columns."""
    for row in range(len(diagonal)):
        for entry in range(rows.start[row], rows.start[row + 1]):
            j = rows.at[entry]
            weight = theta[j] * rows.value[entry]
            for other in range(columns.start[j], columns.start[j + 1]):
                line[columns.at[other]] += weight * columns.value[other] * (columns.at[other] >= row)
        whole = line[row]
        for earlier in by_row.at[by_row.start[row] : by_row.start[row + 1]]:
            weight = factor.value[next_entry[earlier]]
            for entry in range(next_entry[earlier], factor.start[earlier + 1]):
                line[factor.at[entry]] -= weight * factor.value[entry]
            next_entry[earlier] += np.uint64(1)
        diagonal[row] = np.sqrt(line[row]) if line[row] > _DEPENDENT * whole else _IGNORED_PIVOT
        line[row] = 0.0
        for entry in range(factor.start[row], factor.start[row + 1]):
            factor.value[entry] = line[factor.at[entry]] / diagonal[row]
            line[factor.at[entry]] = 0.0


@compiled
def _solve(factor: Sparse, diagonal: np.ndarray, sides: np.ndarray) -> None:
    for row in range(len(diagonal)):
        for place in range(sides.shape[1]):
            sides[row, place] /= diagonal[row]
        for entry in range(factor.start[row], factor.start[row + 1]):
            add_multiple(sides[as_int(factor.at[entry])], -factor.value[entry], sides[row])
    for row in range(len(diagonal) - 1, -1, -1):
        for entry in range(factor.start[row], factor.start[row + 1]):
            add_multiple(sides[row], -factor.value[entry], sides[as_int(factor.at[entry])])
        for place in range(sides.shape[1]):
            sides[row, place] /= diagonal[row]
