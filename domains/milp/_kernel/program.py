"""An LP and its answer, as both kernels have them.

The variables are the columns followed by one slack per row, equal to the row's activity.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.memory import Memory
from domains.milp._model.sparse import Sparse
from treesearch.plugins import Struct

#: Stands in for an infinite bound, so that no arithmetic makes a NaN.
FAR = 1e30
FINITE = 1e20
#: An LP is infeasible only if every point misses some scaled row by more than this.
INFEASIBLE_BY = 1e-6

# The status of a variable in a basis, numbered as HiGHS does.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = 0, 1, 2, 3
# How a run of pivots ends.
OPTIMAL, INFEASIBLE, UNFINISHED, DOUBT, CUT_OFF = 0, 1, 2, 3, 4
# A table of probes has, for each candidate, these rows of a down and an up entry. NaN is not known yet.
GAINS, ENTROPIES, PROBE_WORK = range(3)


class Program(Struct):
    """Minimise cost . x with row_lower <= A x <= row_upper. The model's x is `scale` times this one."""

    cost: np.ndarray
    columns: Sparse
    rows: Sparse
    row_lower: np.ndarray
    row_upper: np.ndarray
    scale: np.ndarray
    inverse_scale: np.ndarray
    #: What a cost of 1 is worth in the model.
    unit: float
    integer: np.ndarray
    faintest_cost: float


class Answer(Struct):
    """A solved LP. `x` and `reduced` are in the model's units."""

    x: np.ndarray
    reduced: np.ndarray
    basis: np.ndarray
    duals: np.ndarray
    activity: np.ndarray


def new_answer(memory: Memory, rows: int, columns: int) -> Answer:
    (x, reduced), (duals, activity) = memory.zeros(2, columns), memory.zeros(2, rows)
    return Answer(
        x=x, reduced=reduced, basis=np.zeros(rows + columns, np.int8), duals=duals, activity=activity
    )
