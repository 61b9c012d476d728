"""Judging an LP solution that looks integral. It counts only if rounding really costs nothing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._lp.completion import complete
from domains.milp._model.feasibility import ROUNDING, broken_rows, exact_sum, meets_rows
from domains.milp._model.milp import MILP
from domains.milp._node.objective import Objective
from domains.milp._node.relaxation import Relaxation
from domains.milp._node.state import Incumbent


class Verdict(NamedTuple):
    found: Incumbent | None
    #: Why to fathom the node, or else the column to branch on though it is within the tolerance.
    reason: str | None = None
    column: int = -1


def checked(relaxation: Relaxation, x: np.ndarray) -> Incumbent | None:
    """A point of the searched model as a solution of the user's, if its rows accept it."""
    # What a part finds is checked by the search that it belongs to.
    valued = _valued if relaxation.is_part else solution
    original, x = relaxation.original, relaxation.restore(x)
    if relaxation.settings.presolve and not relaxation.is_part and not original.integer.all():
        # Bounds that were rounded outwards have left their mark in the last digits.
        neat = np.clip(x.round(6), original.lower, original.upper)
        neat = np.where(np.abs(neat - x) <= np.minimum(1e-11 + 1e-12 * np.abs(x), 1e-8), neat, x)
        if (found := valued(original, relaxation.objective, neat)) is not None:
            return found
    return valued(original, relaxation.objective, x)


def completed(relaxation: Relaxation, x: np.ndarray) -> Incumbent | None:
    """The best solution of the user's model that has the integers of `x`, a point of the searched one."""
    original, objective = relaxation.original, relaxation.objective
    cost = objective.sign * original.objective * (not objective.is_dropped)
    point = complete(original, cost, relaxation.restore(x))
    return None if point is None else solution(original, objective, point)


def solution(original: MILP, objective: Objective, x: np.ndarray) -> Incumbent | None:
    """A point of the user's model as a solution, if its rows accept it."""
    return _valued(original, objective, x) if meets_rows(original, x) else None


def _valued(original: MILP, objective: Objective, x: np.ndarray) -> Incumbent:
    if objective.is_dropped:
        return Incumbent(0.0, -objective.sign * math.inf, x + 0.0)
    total = exact_sum(original.objective * x)
    cost = objective.sign * math.fsum([total, original.constant, -objective.constant])
    return Incumbent(cost, total + original.constant, x + 0.0)


def judge_integral(relaxation: Relaxation, x: np.ndarray, bound: float, unfixed: np.ndarray) -> Verdict:
    """`bound` is the node's, and `unfixed` marks the columns that it has not fixed."""
    model, objective = relaxation.model, relaxation.objective
    movable = model.integer & unfixed
    rounded, terms = np.where(model.integer, np.rint(x), x), objective.cost * x
    # An LP's solution may cost a little more than its proven bound; with large terms, too much.
    reached = min(exact_sum(terms), bound + objective.resolution + 64 * ROUNDING * np.abs(terms).sum())
    enough = reached + objective.tolerance(reached)
    enough += 4 * ROUNDING * abs(objective.constant - relaxation.original.constant)
    found = checked(relaxation, rounded)
    is_proven = found is not None and found.cost <= enough
    if relaxation.is_part:
        return Verdict(found, "integral")
    if not relaxation.original.integer.all() and (found is None or not (is_proven or movable.any())):
        found = completed(relaxation, rounded) or found
    if found is not None and (found.cost <= enough or not movable.any()):
        return Verdict(found, "integral")
    if not movable.any():
        return Verdict(None, "infeasible")
    # The integer most to blame: in a broken row if possible, and least whole.
    blamed = movable & (broken_rows(model, rounded) @ abs(model.matrix) > 0)
    columns = np.flatnonzero(blamed if blamed.any() else movable)
    return Verdict(found, column=int(columns[np.argmax(np.abs(x - rounded)[columns])]))
