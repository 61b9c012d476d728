"""Which searches build other trees than they did under revision 3, so that only their checkpoints lapse."""

from __future__ import annotations

import math

from domains.milp._kernel.dense.arrays import MAX_BLOCK
from domains.milp._lp import DENSE_SIZE_LIMIT, basic_columns
from domains.milp._lp.effort import Effort
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, minimized_cost
from domains.milp._root.equations import SMALL, Solutions
from domains.milp._root.kernel_choice import first_solver
from domains.milp._root.lattice import Lattice
from domains.milp._root.root_lp import RootLP
from domains.milp._settings import Settings


def has_new_trees(model: MILP, settings: Settings) -> bool:
    """With work at the root, on the sparse kernel, or where wide integers could keep it from ending."""
    if settings.presolve or settings.cuts or settings.first_solution:
        return True
    if settings.lp == "auto" and sum(model.matrix.shape) > DENSE_SIZE_LIMIT:
        return True
    model = without_noise(model)
    is_wide = len(model.lower) <= SMALL and Lattice(model).wide.any()
    if not (is_wide or min(model.matrix.shape) > MAX_BLOCK) or is_plainly_infeasible(model):
        return False
    cost = minimized_cost(model)
    solved = RootLP(model, cost, first_solver(model, settings, False), Effort()).solved
    if is_wide:
        return solved.bound == -math.inf or Solutions(model).are_none()
    return solved.basis is not None and basic_columns(solved.basis, len(cost)) > MAX_BLOCK
