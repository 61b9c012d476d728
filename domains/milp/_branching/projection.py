"""Sums over the user's columns, as sums over those that presolve has left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._branching.sums import Sum
from domains.milp._model.milp import MILP, changed
from domains.milp._model.recipes import LARGEST_COEFFICIENT, MOST_SUMS
from domains.milp._model.sparse import row_of_entries
from domains.milp._presolve.reduction import Reduction

_SPARE_ENTRIES = 20_000  # The sums may have this many entries more than the LP's own rows.
_LARGEST_TERMS = 1e8  # Beyond this, rounding errors come near the tolerance for integrality.
_FAR = 1e6  # A bound of a sum beyond this is left open, since it would only take digits from the LP.


class Projected(NamedTuple):
    sums: list[Sum]
    #: A row for each of them. Its value for the user is that row's plus the offset.
    matrix: scipy.sparse.csr_array
    offsets: np.ndarray


def as_rows(sums: Sequence[Sum], width: int) -> scipy.sparse.csr_array:
    starts = np.cumsum([0, *(len(each.columns) for each in sums)])
    coefficients = np.concatenate([each.coefficients for each in sums])
    columns = np.concatenate([each.columns for each in sums])
    rows = scipy.sparse.csr_array((coefficients, columns, starts), (len(sums), width))
    rows.eliminate_zeros()
    rows.sort_indices()
    return rows


def projected(sums: Sequence[Sum], reduction: Reduction, model: MILP, x: np.ndarray) -> Projected:
    """Only distinct sums that still have integer coefficients, on two or more unfixed integers, are kept.

    A sum is also dropped if its terms are so large at the LP's solution `x` that its fraction would be noise.
    """
    whole, offsets = as_rows(sums, len(reduction.fixed)), np.zeros(len(sums))
    is_defined = np.zeros(len(reduction.fixed), bool)
    for columns, rows, side, _, _ in reduction.definitions:
        is_defined[columns] = True
        if (part := whole[:, columns]).nnz:
            whole, offsets = whole + part @ rows, offsets + part @ side
    is_defined[reduction.columns] = True
    matrix, is_fixed = whole[:, reduction.columns], model.lower == model.upper
    offsets = (
        offsets + whole @ (reduction.fixed * ~is_defined) + matrix @ np.where(is_fixed, model.lower, 0.0)
    )
    matrix.data *= ~is_fixed[matrix.indices]
    matrix.eliminate_zeros()
    matrix.sort_indices()
    is_wrong = (matrix.data % 1 != 0) | ~model.integer[matrix.indices]
    is_wrong |= np.abs(matrix.data) > LARGEST_COEFFICIENT
    lengths = np.diff(matrix.indptr)
    is_usable = (lengths > 1) & (np.bincount(row_of_entries(matrix), is_wrong, len(sums)) == 0)
    is_usable &= abs(matrix) @ np.abs(x) <= _LARGEST_TERMS
    distinct: dict[bytes, int] = {}
    for row in np.flatnonzero(is_usable).tolist():
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        sizes = matrix.data[own]
        distinct.setdefault(matrix.indices[own].tobytes() + (sizes * np.sign(sizes[0])).tobytes(), row)
    kept = np.array(list(distinct.values()), int)[:MOST_SUMS]
    kept = kept[np.cumsum(lengths[kept]) <= _SPARE_ENTRIES + model.matrix.nnz]
    return Projected([sums[row] for row in kept], matrix[kept], offsets[kept])


def ranges(matrix: scipy.sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The least and the greatest value of each sum within these bounds, in two rows."""
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    rows = row_of_entries(matrix)
    return np.array([np.bincount(rows, end, matrix.shape[0]) for end in (ends.min(axis=0), ends.max(axis=0))])


def with_sums(model: MILP, matrix: scipy.sparse.csr_array) -> MILP:
    """Each sum becomes an integer column, and an equation that defines it. Both come last."""
    count, (height, width), (least, most) = (
        matrix.shape[0],
        model.matrix.shape,
        ranges(matrix, model.lower, model.upper),
    )
    own = scipy.sparse.csr_array(
        (model.matrix.data, model.matrix.indices, model.matrix.indptr), (height, width + count)
    )
    equations = scipy.sparse.hstack([matrix, -scipy.sparse.eye_array(count, format="csr")], format="csr")
    zeros = np.zeros(count)
    return changed(
        model,
        matrix=scipy.sparse.vstack([own, equations], format="csr"),
        objective=np.append(model.objective, zeros),
        row_lower=np.append(model.row_lower, zeros),
        row_upper=np.append(model.row_upper, zeros),
        lower=np.append(model.lower, np.where(np.abs(least) > _FAR, -np.inf, np.floor(least))),
        upper=np.append(model.upper, np.where(np.abs(most) > _FAR, np.inf, np.ceil(most))),
        integer=np.append(model.integer, np.ones(count, bool)),
    )
