"""A short search of its own for a small model with wide integers, where the main search might never end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from domains.milp._lp.effort import Effort
from domains.milp._model.milp import MILP, changed
from domains.milp._wide.equations import Solutions
from treesearch import Result, TreeSearch, TreeSearchError
from treesearch.plugins import seconds_left

_NODES = 1000  # The node limit of each search.
# If the unrestricted search proves nothing, the integers are kept within these distances of the LP solution.
_RADII = (3.0, 300.0)
_SETTINGS = {"tighten": ["round-bound", "propagate", "heuristic"], "use_incumbent": True}


class Finding(NamedTuple):
    x: np.ndarray | None
    #: Whether `x` is optimal or, if it is None, there is no solution.
    is_proven: bool


def search_wide(model: MILP, near: np.ndarray, effort: Effort) -> Finding:
    """`near` solves the relaxation, which must be bounded."""
    solutions = Solutions(model)
    if solutions.are_none():
        return Finding(None, True)
    origin, directions = np.zeros(len(near)), np.eye(len(near))
    model = changed(model, names=tuple(map(str, range(len(near)))))
    if solutions.bind and (steps := solutions.in_steps(near)) is not None:
        model, origin, directions = steps
        near = np.zeros(len(model.lower))
    best = None
    for radius in (np.inf, *_RADII):
        reach = np.where(model.integer, radius, np.inf)
        lower, upper = np.maximum(model.lower, near - reach), np.minimum(model.upper, near + reach)
        if (result := _searched(changed(model, lower=lower, upper=upper), effort)) is None:
            continue
        x = result.solution and origin + directions @ np.array(list(result.solution.values()))
        if radius == np.inf and result.status in ("optimal", "infeasible"):
            return Finding(x, True)
        if result.objective is not None:
            cost = -result.objective if model.maximize else result.objective
            best = (cost, x) if best is None or cost < best[0] else best
    return Finding(best and best[1], False)


def _searched(model: MILP, effort: Effort) -> Result | None:
    if effort.is_out_of_time() or not len(model.lower):
        return None
    # Ties in the bound go to the shallowest node, because a dive may follow an unbounded edge for ever.
    search = TreeSearch(
        model, weights={"most-fractional": 1}, settings=_SETTINGS, selection=_by_bound_then_depth
    )
    try:
        result = search.run(node_limit=_NODES, time_limit=max(seconds_left(), 0.0))
    except TreeSearchError:
        return None
    effort.work += result.work
    return result


def _by_bound_then_depth(state: object, depth: int) -> tuple[float, int]:
    return float(np.float32(state._cost)), depth  # type: ignore[attr-defined]
