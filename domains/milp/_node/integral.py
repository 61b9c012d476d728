"""Judging an LP solution that looks integral. It counts only if rounding really costs nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from domains.milp._model.feasibility import ROUNDING, exact_sum, violated_rows
from domains.milp._node.objective import Incumbent
from domains.milp._node.relaxation import Relaxation


class Verdict(NamedTuple):
    found: Incumbent | None
    #: Why to fathom the node, or else the column to branch on though it is within the tolerance.
    reason: str | None = None
    column: int = -1


def judge_integral(relaxation: Relaxation, x: np.ndarray, bound: float, unfixed: np.ndarray) -> Verdict:
    """`bound` is the node's, and `unfixed` marks the columns that it has not fixed."""
    model, original, objective = relaxation.model, relaxation.gate.model, relaxation.objective
    movable = model.integer & unfixed
    rounded, terms = np.where(model.integer, np.rint(x), x), objective.cost * x
    # An LP's solution may cost a little more than its proven bound; with large terms, too much.
    reached = min(exact_sum(terms), bound + objective.resolution + 64 * ROUNDING * np.abs(terms).sum())
    enough = reached + objective.tolerance(reached)
    enough += 4 * ROUNDING * abs(objective.constant - original.constant)
    found = relaxation.solution(rounded)
    is_proven = found is not None and found.cost <= enough
    if relaxation.is_sub_mip:
        return Verdict(found, "integral")
    if not original.integer.all() and (found is None or not (is_proven or movable.any())):
        found = relaxation.completed(rounded) or found
    if found is not None and (found.cost <= enough or not movable.any()):
        return Verdict(found, "integral")
    if not movable.any():  # The completion has proven it.
        return Verdict(None, "infeasible")
    # The integer most to blame: in a violated row if possible, and furthest from an integer.
    blamed = movable & (violated_rows(model, rounded) @ abs(model.matrix) > 0)
    columns = np.flatnonzero(blamed if blamed.any() else movable)
    return Verdict(found, column=int(columns[np.argmax(np.abs(x - rounded)[columns])]))
