"""The identities that key checkpoints, now and in earlier releases.

Each holds the revision of a search's trees. An entry goes out of date only if its own revision has risen.

Revision 4 changed the work at the root, added the sparse kernel, and made searches over wide integers end.
Revision 5 changed unusual units, pure LPs, the sparse kernel's ratio test and presolve's use of large costs.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from domains.milp._kernel.dense.arrays import MAX_BLOCK
from domains.milp._lp import DENSE_SIZE_LIMIT, basic_columns
from domains.milp._lp.effort import Effort
from domains.milp._lp.kernel_choice import first_solver, goes_to_highs, stays_dense
from domains.milp._lp.root_lp import RootLP
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, minimized_cost
from domains.milp._model.units import better_units
from domains.milp._node.objective import Objective
from domains.milp._presolve.precision import precision_for
from domains.milp._presolve.reduction import Reduction
from domains.milp._presolve.rounds import Presolver
from domains.milp._settings import Settings
from domains.milp._wide.equations import SMALL, Solutions
from domains.milp._wide.lattice import Lattice

if TYPE_CHECKING:
    from domains.milp._instance import MILPInstance

_FIRST_REVISION = 2  # The revision of the first release, and so the oldest that a checkpoint can have.


def revisions_before(revision: int) -> range:
    return range(_FIRST_REVISION, revision)


def identity_at(instance: MILPInstance, revision: int) -> object:
    """A user's subclass is known by all its code and attributes, and our own classes by the model alone."""
    # The first release keyed a user's subclass as it did our classes.
    if revision > _FIRST_REVISION and not type(instance).__module__.startswith("domains.milp."):
        return revision, instance
    return model_identity(instance.model, revision)


def model_identity(model: MILP, revision: int = 0) -> object:
    matrix = model.matrix
    return [
        (revision, model.maximize, model.constant, model.names),
        (model.objective, model.lower, model.upper, model.integer, model.row_lower, model.row_upper),
        (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data),
    ]


def tree_revision(model: MILP, settings: Settings) -> int:
    """The revision of the native engine's trees for this model and these settings."""
    model = without_noise(model)
    if settings.lp == "sparse" or goes_to_highs(model, settings) or better_units(model) is not None:
        return 5
    if settings.presolve or settings.cuts or settings.first_solution:
        is_same = stays_dense(model, settings) and not (settings.presolve and _is_presolved_otherwise(model))
        return 4 if is_same else 5
    if settings.lp == "auto" and sum(model.matrix.shape) > DENSE_SIZE_LIMIT:
        return 5
    is_wide = len(model.lower) <= SMALL and Lattice(model).wide.any()
    if not (is_wide or min(model.matrix.shape) > MAX_BLOCK) or is_plainly_infeasible(model):
        return 3
    cost = minimized_cost(model)
    solved = RootLP(model, cost, first_solver(model, settings, False), Effort()).solved
    if is_wide:
        return 4 if solved.bound == -math.inf or Solutions(model).are_none() else 3
    if solved.basis is None or basic_columns(solved.basis, len(cost)) <= MAX_BLOCK:
        return 3
    return 5 if settings.lp == "auto" else 4


def _is_presolved_otherwise(model: MILP) -> bool:
    """Whether revision 5 refuses a reduction, or may add a row for wide integers."""
    if is_plainly_infeasible(model):
        return False
    precision = precision_for(model, Objective(model, model.objective, step=None).resolution)
    Presolver(effort=Effort(), precision=precision, reformulates=True).run(Reduction.none(model))
    return precision.refusals > 0 or bool(Lattice(model).wide.any())
