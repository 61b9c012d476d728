"""What a finished root is made of, and that as plain data. Checkpoints store it, so its keys must stay."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse

from domains.milp._branching.projection import Projected
from domains.milp._branching.sums import Sum
from domains.milp._lp.origin_shift import OriginShift
from domains.milp._lp.root_lp import RootLP, Solver
from domains.milp._model.milp import MILP, changed
from domains.milp._node.objective import Objective
from domains.milp._presolve.reduction import Definitions, Reduction


class RootParts(NamedTuple):
    reduction: Reduction
    #: The presolved model with its cuts, which come after `own_rows`.
    model: MILP
    own_rows: int
    solver: Solver
    basis: np.ndarray | None
    shift: OriginShift
    #: As in `Objective`.
    step: float | None
    is_dropped: bool
    is_wide: np.ndarray
    reach: tuple[np.ndarray, np.ndarray] | None
    #: The work of preparing it.
    work: float
    #: The sums to branch on, the first of their numbers, and the barrier parameter of the thin ones.
    sums: Projected | None = None
    first_sum: int = 0
    mu: float = math.inf


def parts_of(
    reduction: Reduction,
    lp: RootLP,
    objective: Objective,
    is_wide: np.ndarray,
    reach: tuple[np.ndarray, np.ndarray] | None,
    work: float,
) -> RootParts:
    of_lp = lp.model, lp.own_rows, lp.solver, lp.solved.basis, lp.shift
    return RootParts(reduction, *of_lp, objective.step, objective.is_dropped, is_wide, reach, work)


def as_data(parts: RootParts) -> dict[str, Any]:
    reduction, sums = parts.reduction, parts.sums
    definitions = [tuple(each._replace(rows=_matrix_data(each.rows))) for each in reduction.definitions]
    return parts._asdict() | {
        "reduction": attrs.asdict(reduction, recurse=False)
        | {"model": _model_data(reduction.model), "definitions": definitions},
        "model": _model_data(parts.model),
        "solver": tuple(parts.solver),
        "shift": tuple(parts.shift),
        "sums": None if sums is None else ([*map(tuple, sums.sums)], _matrix_data(sums.matrix), sums.offsets),
    }


def from_data(data: dict[str, Any], any_model: MILP) -> RootParts:
    reduction, sums = data["reduction"], data["sums"]
    definitions = tuple(
        Definitions(own, _matrix(rows), *rest) for own, rows, *rest in reduction["definitions"]
    )
    made: dict[str, Any] = {
        "reduction": Reduction(
            **reduction | {"model": _model(reduction["model"], any_model), "definitions": definitions}
        ),
        "model": _model(data["model"], any_model),
        "solver": Solver(*data["solver"]),
        "shift": OriginShift(*data["shift"]),
        "sums": sums and Projected([Sum(*each) for each in sums[0]], _matrix(sums[1]), sums[2]),
    }
    return RootParts(**data | made)


def _model_data(model: MILP) -> dict[str, Any]:
    return attrs.asdict(model, recurse=False) | {"matrix": _matrix_data(model.matrix), "names": ()}


def _model(data: dict[str, Any], any_model: MILP) -> MILP:
    """Without the constructor, whose cleaning could alter the numbers."""
    return changed(any_model, **data | {"matrix": _matrix(data["matrix"])})


def _matrix_data(matrix: Any) -> tuple[Any, ...]:
    return matrix.data, matrix.indices, matrix.indptr, matrix.shape


def _matrix(data: tuple[Any, ...]) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(data[:3], data[3])
