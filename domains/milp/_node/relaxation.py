"""What the root's work leaves for the nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from domains.milp._gate import SolutionGate
from domains.milp._lp.interface import Backend
from domains.milp._model.milp import MILP, changed
from domains.milp._node.objective import Incumbent, Objective
from domains.milp._settings import Settings

if TYPE_CHECKING:
    from domains.milp._node.maker import StateMaker


class Preferences(NamedTuple):
    """Sums and priorities. The arrays go by candidate: the user's columns, and after them the sums."""

    #: It makes the states of the same root without any sums. Heuristics work on its model.
    plain: StateMaker
    #: Ranks from 0 up.
    priority: np.ndarray
    highest_priority: float
    #: The child to search first: 1 for up, 0 for down, and -1 if neither is preferred.
    side: np.ndarray
    #: The text of a candidate's bound, such as `x[1] + x[2] <= 1`, if it is a sum.
    label: Callable[[int, str, int], str]


@attrs.frozen(kw_only=True, eq=False)
class Relaxation:
    gate: SolutionGate
    #: What is searched: the rows that the LP relaxes, and the root's bounds.
    model: MILP
    #: How many of those rows come before the cuts.
    own_rows: int
    #: For each of its columns, the column of the user's model. They are in rising order.
    columns: np.ndarray
    #: Postsolve: maps a solution of `model` to one of the user's model.
    restore: Callable[[np.ndarray], np.ndarray]
    #: Maps a solution of the user's model to the columns of `model`.
    project: Callable[[np.ndarray], np.ndarray]
    #: Over the columns of `model`, and with its constant.
    objective: Objective
    #: None only if the model is infeasible without any LP.
    backend: Backend | None
    settings: Settings
    infeasible_gain: float
    #: A sub-MIP is searched only for solutions and proves nothing, so a doubtful node may be dropped.
    is_sub_mip: bool = False
    #: Some optimal solution lies within these bounds, so children beyond them are dropped.
    reach: tuple[np.ndarray, np.ndarray] | None = None

    #: Set if the tree branches on sums, or by priorities.
    preferences: Preferences | None = None

    def solution(self, x: np.ndarray) -> Incumbent | None:
        """A point of the searched model as a solution of the user's, if the gate admits it."""
        gate, x = self.gate, self.restore(x)
        if self.settings.presolve and not self.is_sub_mip and not gate.model.integer.all():
            # Presolve rounds bounds outwards, which leaves noise in the last digits. Try without it first.
            tidy = np.clip(x.round(6), gate.model.lower, gate.model.upper)
            tidy = np.where(np.abs(tidy - x) <= np.minimum(1e-11 + 1e-12 * np.abs(x), 1e-8), tidy, x)
            if (found := self.objective.valued(gate.model, gate.admit(tidy))) is not None:
                return found
        return self.objective.valued(gate.model, gate.admit(x))

    def completed(self, x: np.ndarray) -> Incumbent | None:
        """The best solution of the user's model that has the integers of `x`, a point of the searched one."""
        point = self.gate.complete(self.restore(x), ignores_cost=self.objective.is_dropped)
        return self.objective.valued(self.gate.model, point)

    def without_cuts(self) -> MILP:
        model, rows = self.model, slice(self.own_rows)
        if self.own_rows == len(model.row_lower):
            return model
        return changed(
            model, matrix=model.matrix[rows], row_lower=model.row_lower[rows], row_upper=model.row_upper[rows]
        )
