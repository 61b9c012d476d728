"""What rules and cuts ask of a factorised basis, whichever kernel holds it. Numbers are in the LP's units.

The arrays that come back are the kernel's own, and last until it is next asked.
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
    """The function for the simplex's type. The other one is not compiled."""
    is_dense = simplex.name.startswith("Dense")
    signature = (if_dense if is_dense else if_sparse)(simplex, if_dense, if_sparse)
    return signature, lambda context, builder, signature, arguments: arguments[1 if is_dense else 2]


@compiled_helper
def tight_duals(simplex: Simplex) -> tuple[np.ndarray, int]:
    """The duals of the rows whose slack is nonbasic, and how many they are."""
    return _either(simplex, dense.tight_duals, sparse.tight_duals)(simplex)


@compiled_helper
def dual(simplex: Simplex, row: int) -> float:
    return _either(simplex, dense.dual, sparse.dual)(simplex, row)


@compiled_helper
def inverse_row(simplex: Simplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slacks, how a basic column moves with each, and their duals. Empty for a nonbasic column."""
    return _either(simplex, dense.inverse_row, sparse.inverse_row)(simplex, column)


@compiled_helper
def tableau_row(simplex: Simplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Nonbasic variables, how a basic column moves with each, their directions and their reduced costs."""
    return _either(simplex, dense.tableau_row, sparse.tableau_row)(simplex, column)


@compiled_helper
def reading_work(simplex: Simplex, inverse_rows: int, tableau_rows: int) -> float:
    """Of the rows that have been asked for since this last was."""
    return _either(simplex, dense.reading_work, sparse.reading_work)(simplex, inverse_rows, tableau_rows)
