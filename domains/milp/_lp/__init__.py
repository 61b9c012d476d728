"""The LP back ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from domains.milp._kernel.dense.arrays import MAX_BLOCK
from domains.milp._kernel.program import BASIC
from domains.milp._lp.interface import Backend
from domains.milp._lp.scaling import ScaledLP

if TYPE_CHECKING:
    from domains.milp._lp.kernel_backend import KernelBackend

#: Past this many rows and columns together, the dense kernel's vectors cost too much.
DENSE_SIZE_LIMIT = 40_000


def make_backend(name: str, lp: ScaledLP, *, reuses_factors: bool = False, sums: int = 0) -> Backend:
    """The back end that the `lp` setting names. The caller must have resolved `auto`."""
    if name.startswith("cvxpy"):
        from domains.milp._lp.cvxpy_backend import CvxpyBackend

        return CvxpyBackend(lp, name.partition(":")[2].upper() or "HIGHS")
    if name == "highs":
        from domains.milp._lp.highs_backend import HighsBackend

        return HighsBackend(lp)
    return _kernel(name == "sparse", lp, reuses_factors, sums)


def kernel_for(lp: ScaledLP, basis: np.ndarray) -> KernelBackend:
    """The dense kernel if it holds bases like this one, or else the sparse one."""
    return _kernel(basic_columns(basis, len(lp.cost)) > MAX_BLOCK, lp, False, 0)


def basic_columns(basis: np.ndarray, columns: int) -> int:
    return int(np.count_nonzero(basis[:columns] == BASIC))


def _kernel(is_sparse: bool, lp: ScaledLP, reuses_factors: bool, sums: int) -> KernelBackend:
    from domains.milp._lp.dense_backend import DenseBackend
    from domains.milp._lp.sparse_backend import SparseBackend

    return SparseBackend(lp, reuses_factors=reuses_factors) if is_sparse else DenseBackend(lp, sums)
