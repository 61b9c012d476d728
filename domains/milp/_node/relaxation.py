"""What the root's work leaves for the nodes."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from domains.milp._lp.interface import Backend
from domains.milp._model.milp import MILP, changed
from domains.milp._node.objective import Objective
from domains.milp._settings import Settings


@attrs.frozen(kw_only=True, eq=False)
class Relaxation:
    #: Solutions are checked against this model.
    original: MILP
    #: What is searched: the rows that the LP relaxes, and the root's bounds.
    model: MILP
    #: How many of those rows come before the cuts.
    own_rows: int
    #: For each of its columns, in rising order, that of `original`.
    columns: np.ndarray
    #: From a solution of `model` to one of `original`.
    restore: Callable[[np.ndarray], np.ndarray]
    #: The other way.
    project: Callable[[np.ndarray], np.ndarray]
    #: Over the columns of `model`, and with its constant.
    objective: Objective
    #: None only if the model is infeasible without any LP.
    backend: Backend | None
    settings: Settings
    infeasible_gain: float
    #: Whether it is searched only for solutions, so that a doubtful node may be dropped.
    is_part: bool = False
    #: Some optimal solution lies within these bounds, so children beyond them are dropped.
    reach: tuple[np.ndarray, np.ndarray] | None = None

    def without_cuts(self) -> MILP:
        model, rows = self.model, slice(self.own_rows)
        if self.own_rows == len(model.row_lower):
            return model
        return changed(
            model, matrix=model.matrix[rows], row_lower=model.row_lower[rows], row_upper=model.row_upper[rows]
        )
