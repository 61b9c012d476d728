"""Which kernel `lp: auto` stands for."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import MAX_BLOCK
from domains.milp._kernel.program import BASIC
from domains.milp._lp import DENSE_SIZE_LIMIT, basic_columns
from domains.milp._lp.root_lp import RootLP, Solver
from domains.milp._model.milp import MILP
from domains.milp._model.origin import LARGE
from domains.milp._settings import Settings

_SMALL_BLOCK = 400  # The dense kernel is the faster one up to this many basic columns.
_SMALL_SIDE = 500  # The dense kernel is tried first if the LP has at most this many rows, or columns,
_SMALL_SIZE = 5000  # and at most this many rows and columns together.
# The dense kernel is also chosen if the LP has at most this many columns, or if its basis has at most this
# many and is dense.
_DENSE_BLOCK = 600
_DENSE_ENTRIES = 6.0  # A basis is dense if its columns average this many entries in the tight rows.


def goes_to_highs(model: MILP, settings: Settings) -> bool:
    """Whether it is a pure LP, for which HiGHS's presolve and simplex are faster than ours."""
    is_pure = settings.lp == "auto" and not model.integer.any() and model.matrix.nnz > 0
    return is_pure and (settings.presolve or min(model.matrix.shape) > MAX_BLOCK)


def first_solver(model: MILP, settings: Settings, reuses_factors: bool) -> Solver:
    """Without presolve, the dense kernel gets all that it can hold, so that stored trees stay as they are."""
    height, width = model.matrix.shape
    if settings.lp != "auto":
        return Solver(settings.lp, reuses_factors)
    if settings.presolve:
        is_dense = min(height, width) <= _SMALL_SIDE and height + width <= _SMALL_SIZE
    else:
        is_dense = height + width <= DENSE_SIZE_LIMIT
    return Solver("kernel" if is_dense else "sparse", reuses_factors)


def stays_dense(model: MILP, settings: Settings) -> bool:
    """Whether no reduction or cut can take the search to the sparse kernel."""
    height, width = model.matrix.shape
    has_fixed_rows = not (settings.cuts or settings.reformulate or "cliques" in settings.tighten)
    is_small = width <= _SMALL_SIDE or (height <= _SMALL_BLOCK and has_fixed_rows)
    return settings.lp != "sparse" and (settings.lp != "auto" or (is_small and height + width <= _SMALL_SIZE))


def on_best_kernel(lp: RootLP, settings: Settings, *, only_if_full: bool = False) -> RootLP:
    """The same LP, on the kernel that suits its basis.

    `only_if_full` is for an LP that is still gaining rows. It then stays on the sparse kernel, and leaves the
    dense one only if the basis has grown too large.
    """
    basis, x, width = lp.solved.basis, lp.solved.x, len(lp.cost)
    if settings.lp != "auto" or basis is None or x is None or not lp.needs_branching():
        return lp
    block = basic_columns(basis, width)
    is_dense = block <= MAX_BLOCK and lp.solver.name == "kernel"
    if settings.presolve and not (only_if_full and (lp.solver.name == "sparse" or block <= _SMALL_BLOCK)):
        is_dense = block <= _SMALL_BLOCK or width <= _DENSE_BLOCK
        is_dense = is_dense or (block <= _DENSE_BLOCK and _entries(lp, basis) >= _DENSE_ENTRIES * block)
        # The dense kernel's tolerances are too fine for large values, unless the origin has been shifted.
        fits = sum(lp.model.matrix.shape) <= DENSE_SIZE_LIMIT / 2 and np.abs(x).max() <= LARGE
        is_dense &= lp.solver.name == "kernel" or bool(fits)
    name = "kernel" if is_dense else "sparse"
    return lp if name == lp.solver.name else lp.with_rows(lp.model, basis, lp.solver._replace(name=name))


def _entries(lp: RootLP, basis: np.ndarray) -> int:
    """The number of entries that the basic columns have in the tight rows."""
    rows, is_basic = lp.model.matrix, basis == BASIC
    is_tight = np.repeat(~is_basic[rows.shape[1] :], np.diff(rows.indptr))
    return int(np.count_nonzero(is_tight & is_basic[rows.indices]))
