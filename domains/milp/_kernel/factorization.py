"""What rules and cuts ask of a factorised basis, whichever kernel holds it. Numbers are in the LP's units.

The returned arrays belong to the kernel, and are valid only until the next call.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import intrinsic

from domains.milp._kernel.dense import reading as dense
from domains.milp._kernel.dense.arrays import DenseSimplex
from domains.milp._kernel.sparse import reading as sparse
from domains.milp._kernel.sparse.arrays import SparseSimplex
from treesearch.plugins import compiled_helper

Simplex = DenseSimplex | SparseSimplex


@intrinsic
def _either(typing: Any, simplex: Any, if_dense: Any, if_sparse: Any) -> Any:
    """Choose at compile time the function for the simplex's type. The other one is not compiled."""
    is_dense = simplex.name.startswith("Dense")
    signature = (if_dense if is_dense else if_sparse)(simplex, if_dense, if_sparse)
    return signature, lambda context, builder, signature, arguments: arguments[1 if is_dense else 2]


@compiled_helper
def tight_duals(simplex: Simplex) -> tuple[np.ndarray, int]:
    """An array that starts with the duals of the tight rows (whose slack is nonbasic), and their count."""
    return _either(simplex, dense.tight_duals, sparse.tight_duals)(simplex)


@compiled_helper
def dual(simplex: Simplex, row: int) -> float:
    return _either(simplex, dense.dual, sparse.dual)(simplex, row)


@compiled_helper
def inverse_row(simplex: Simplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A basic column's row of the basis inverse, as three parallel arrays. They are empty if it is nonbasic.

    They hold slack variables, the change in the column per unit increase of each, and their duals.
    """
    return _either(simplex, dense.inverse_row, sparse.inverse_row)(simplex, column)


@compiled_helper
def tableau_row(simplex: Simplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A basic column's row of the tableau, as four parallel arrays. They are empty if it is nonbasic.

    They hold variables, the change in the column per unit increase of each, the direction in which each can
    leave its bound (1, -1, or 0 for none), and their reduced costs.
    """
    return _either(simplex, dense.tableau_row, sparse.tableau_row)(simplex, column)


@compiled_helper
def reading_work(simplex: Simplex, inverse_rows: int, tableau_rows: int) -> float:
    """The work, in about microseconds, of the inverse rows and tableau rows read since the last call.

    The dense kernel estimates it from the two counts. The sparse kernel returns and resets its own count.
    """
    return _either(simplex, dense.reading_work, sparse.reading_work)(simplex, inverse_rows, tableau_rows)
