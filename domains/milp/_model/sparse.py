"""Sparse matrices as kernels take them."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np

from treesearch.plugins import Struct


class Sparse(Struct):
    """Compressed rows or columns. Unsigned indices spare numba its check for negative ones."""

    start: np.ndarray
    at: np.ndarray
    value: np.ndarray


@numba.njit(inline="always")  # A helper may not return an array.
def line_of(lines: Sparse, line: int) -> np.ndarray:
    """The indices of the entries of one row or column."""
    return lines.at[lines.start[line] : lines.start[line + 1]]


def sparse_arrays(matrix: Any) -> Sparse:
    return Sparse(
        start=matrix.indptr.astype(np.uint64),
        at=matrix.indices.astype(np.uint32),
        value=np.ascontiguousarray(matrix.data, float),
    )


def row_of_entries(rows: Any) -> np.ndarray:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))


def largest_by_row(rows: Any) -> np.ndarray:
    """The size of each row's largest entry, or 0."""
    largest, filled = np.zeros(rows.shape[0]), np.diff(rows.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1][filled])
    return largest


def with_entries_of(rows: Any, columns: np.ndarray) -> Any:
    """A copy of the same shape, with only the entries in the marked columns."""
    part = rows.copy()
    part.data *= columns[part.indices]
    part.eliminate_zeros()
    return part
