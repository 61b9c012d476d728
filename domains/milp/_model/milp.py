"""The MILP model."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from treesearch import InputError

#: Bounds from this size on count as infinite, as they do in other solvers.
INFINITE = 1e20
_LARGEST_ENTRY = 1e15  # The largest cost or matrix entry accepted. Near 1e16, floats skip integers.
#: A matrix entry this small, both by itself and beside the largest in its row, is rounding noise.
NEGLIGIBLE = 1e-12


@attrs.frozen(init=False, eq=False, repr=False)
class MILP:
    """Optimise `objective @ x + constant` where `row_lower <= matrix @ x <= row_upper`.

    Variables lie between `lower` and `upper`, and are integral where `integer` is true. Each of
    these may be one number for all. `matrix` is dense or scipy sparse.
    """

    objective: np.ndarray
    matrix: scipy.sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    maximize: bool
    constant: float
    names: tuple[str, ...]

    def __init__(
        self,
        objective: ArrayLike,
        matrix: Any = None,
        *,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        maximize: bool = False,
        constant: float = 0.0,
        names: Sequence[str] | None = None,
    ) -> None:
        costs = _vector("objective", objective, None)
        rows = _matrix(matrix, len(costs))
        for what, entries in (("objective", costs), ("matrix", rows.data)):
            if not np.all(np.abs(entries) <= _LARGEST_ENTRY):
                raise InputError(f"the {what} has an entry that is NaN or beyond {_LARGEST_ENTRY:g} in size")
        if not np.isfinite(constant):
            raise InputError(f"the objective's constant is {constant}")
        marks = _vector("integer", integer, len(costs))
        if not np.isin(marks, (0, 1)).all():
            raise InputError("`integer` holds true or false for each variable, not indices or other codes")
        self.__attrs_init__(  # type: ignore[attr-defined]
            costs,
            rows,
            _bounds("row_lower", row_lower, rows.shape[0]),
            _bounds("row_upper", row_upper, rows.shape[0]),
            _bounds("lower", lower, len(costs)),
            _bounds("upper", upper, len(costs)),
            marks.astype(bool),
            bool(maximize),
            float(constant),
            _names(names, len(costs)),
        )

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        sense = "maximize" if self.maximize else "minimize"
        return f"<MILP: {sense}, {columns} variables ({self.integer.sum()} integer), {rows} rows>"


def changed(model: MILP, **changes: Any) -> MILP:
    """A copy with some fields replaced, unchecked."""
    twin = copy.copy(model)
    for name, value in changes.items():
        object.__setattr__(twin, name, value)
    return twin


def _vector(what: str, values: ArrayLike, length: int | None) -> np.ndarray:
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{what}` must hold numbers: {error}") from None
    if vector.ndim == 0 and length is not None:
        vector = np.full(length, vector)
    if vector.ndim != 1 or length not in (None, len(vector)):
        wanted = "be a vector" if length is None else f"have {length} entries"
        raise InputError(f"`{what}` must {wanted}, but its shape is {vector.shape}")
    if np.isnan(vector).any():
        raise InputError(f"`{what}` is NaN at index {np.isnan(vector).argmax()}")
    return vector


def _bounds(what: str, values: ArrayLike, length: int) -> np.ndarray:
    bounds = _vector(what, values, length)
    return np.where(np.abs(bounds) >= INFINITE, np.copysign(np.inf, bounds), bounds)


def _matrix(matrix: Any, columns: int) -> scipy.sparse.csr_array:
    if matrix is None or (isinstance(matrix, list | tuple) and not matrix):
        return scipy.sparse.csr_array((0, columns))
    try:
        source = matrix if scipy.sparse.issparse(matrix) else np.atleast_2d(np.array(matrix, dtype=float))
        rows = scipy.sparse.csr_array(source, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"`matrix` must be a table of numbers: {error}") from None
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise InputError(f"`matrix` has shape {rows.shape}, but `objective` has {columns} entries")
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def _names(names: Sequence[str] | None, columns: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{column}" for column in range(columns))
    texts = tuple(map(str, names))
    if len(texts) != columns:
        raise InputError(f"there are {len(texts)} names for {columns} variables")
    if len(set(texts)) != columns:
        raise InputError(f"the name '{Counter(texts).most_common(1)[0][0]}' is given twice")
    return texts


def minimized_cost(model: MILP) -> np.ndarray:
    """The objective, signed so that less is better."""
    return -model.objective if model.maximize else model.objective
