"""Judging an LP solution that looks integral. It counts only if rounding really costs nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from domains.milp._model.feasibility import ROUNDING, exact_sum, violated_rows
from domains.milp._node.objective import Incumbent
from domains.milp._node.relaxation import Relaxation


class Verdict(NamedTuple):
    found: Incumbent | None
    #: Why the node is fathomed. If None, `column` is to be branched on, though it is within the tolerance.
    reason: str | None = None
    column: int = -1


def judge_integral(relaxation: Relaxation, x: np.ndarray, bound: float, unfixed: np.ndarray) -> Verdict:
    """`bound` is the node's, and `unfixed` marks the columns that it has not fixed."""
    model, original, objective = relaxation.model, relaxation.gate.model, relaxation.objective
    branchable = model.integer & unfixed
    rounded, terms = np.where(model.integer, np.rint(x), x), objective.cost * x
    # An LP's solution may cost a little more than its proven bound. With large terms that could hide a better
    # solution, so the excess is capped.
    reached = min(exact_sum(terms), bound + objective.resolution + 64 * ROUNDING * np.abs(terms).sum())
    acceptable = reached + objective.tolerance(reached)
    acceptable += 4 * ROUNDING * abs(objective.constant - original.constant)
    found = relaxation.solution(rounded)
    is_proven = found is not None and found.cost <= acceptable
    if relaxation.is_sub_mip:
        return Verdict(found, "integral")
    if not original.integer.all() and (found is None or not (is_proven or branchable.any())):
        found = relaxation.completed(rounded) or found
    if found is not None and (found.cost <= acceptable or not branchable.any()):
        return Verdict(found, "integral")
    if not branchable.any():  # `completed` has proven that these integers allow no solution.
        return Verdict(None, "infeasible")
    # Branch on the integer that rounding moved furthest, and prefer those in violated rows.
    in_violated_row = branchable & (violated_rows(model, rounded) @ abs(model.matrix) > 0)
    columns = np.flatnonzero(in_violated_row if in_violated_row.any() else branchable)
    return Verdict(found, column=int(columns[np.argmax(np.abs(x - rounded)[columns])]))
