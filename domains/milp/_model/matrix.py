"""A model as the root's kernels take it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from domains.milp._model.milp import MILP, changed
from treesearch.plugins import Struct

#: No cut is derived from larger numbers: their rounding errors would reach the LP's tolerances.
HUGE = 1e8


class Matrix(Struct):
    row_start: np.ndarray
    row_column: np.ndarray
    row_value: np.ndarray
    column_start: np.ndarray
    column_row: np.ndarray
    column_value: np.ndarray


def both_ways(rows: Any) -> Matrix:
    columns = rows.tocsc()
    return Matrix(
        row_start=rows.indptr.astype(np.uint32),
        row_column=rows.indices.astype(np.uint32),
        row_value=rows.data,
        column_start=columns.indptr.astype(np.uint32),
        column_row=columns.indices.astype(np.uint32),
        column_value=columns.data,
    )


def near_bounds(model: MILP) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, with those beyond `HUGE` made infinite."""
    lower = np.where(model.lower < -HUGE, -np.inf, model.lower)
    upper = np.where(model.upper > HUGE, np.inf, model.upper)
    return lower, upper


def with_rows(model: MILP, kept: np.ndarray, added: tuple[np.ndarray, ...] | None = None) -> MILP:
    """The model with its `kept` rows, followed by `added` <= rows: their lengths, columns, values, sides."""
    rows, lengths = model.matrix, np.diff(model.matrix.indptr)
    entries = np.repeat(kept, lengths)
    parts = [lengths[kept], rows.indices[entries], rows.data[entries], model.row_upper[kept]]
    lower = model.row_lower[kept]
    if added is not None:
        parts = [np.concatenate(pair) for pair in zip(parts, added, strict=True)]
        lower = np.append(lower, np.full(len(added[0]), -np.inf))
    lengths, columns, values, upper = parts
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    matrix = scipy.sparse.csr_array((values, columns.astype(np.int32), starts), (len(upper), rows.shape[1]))
    # Otherwise scipy may sort them in place later, which corrupts objects that share only some of the arrays.
    matrix.sort_indices()
    return changed(model, matrix=matrix, row_lower=lower, row_upper=upper)
