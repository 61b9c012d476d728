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
#: A bound counts as finite if its size is below this.
FINITE = 1e20
#: An LP is infeasible only if every point violates some scaled row by more than this.
INFEASIBLE_BY = 1e-6

# The status of a variable in a basis, numbered as in HiGHS.
AT_LOWER = 0  # Nonbasic at its lower bound.
BASIC = 1  # In the basis.
AT_UPPER = 2  # Nonbasic at its upper bound.
AT_ZERO = 3  # Nonbasic and free, with the value zero.

# How a run of pivots ends.
OPTIMAL = 0  # The basis is primal and dual feasible.
INFEASIBLE = 1  # A violated row has no entering variable.
UNFINISHED = 2  # More pivots are needed.
UNPROVEN = 3  # The kernel has no answer that it can prove, usually because of numerical trouble.
CUT_OFF = 4  # The bound has reached the cutoff.

# A table of probes (strong branching) is indexed by candidate, by one of these, and by child: 0 for down and
# 1 for up. NaN marks what is not known yet.
GAINS = 0  # The rise in the LP's bound, in the model's units.
ENTROPIES = 1  # The entropy of the fractional parts of the child's solution, in bits.
PROBE_WORK = 2  # The work of the probe, in about microseconds.


class Program(Struct):
    """Minimise cost . x with row_lower <= A x <= row_upper. The model's x is `scale` times this one.

    For the dense kernel, `scale` may be longer than `cost`. The first rows are then sums to branch on,
    and callers treat their slacks as further columns: they give bounds for them, and get their values.
    """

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
    #: A reduced cost above this is not dismissed as noise, however large the other costs are.
    significant_cost: float


class Answer(Struct):
    """A solved LP. `x` and `reduced` are in the model's units."""

    x: np.ndarray
    reduced: np.ndarray
    basis: np.ndarray
    duals: np.ndarray
    activity: np.ndarray


def new_answer(memory: Memory, rows: int, columns: int, sums: int = 0) -> Answer:
    """Callers count a sum both as a column and as a row. The slacks of those rows end the basis."""
    (x, reduced), (duals, activity) = memory.zeros(2, columns + sums), memory.zeros(2, rows)
    basis = np.full(rows + columns + sums, AT_LOWER, np.int8)
    return Answer(x=x, reduced=reduced, basis=basis, duals=duals, activity=activity)
