"""A start for HiGHS and SCIP. They find it themselves, in sub-MIPs that fix where earlier solutions agree."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from domains.milp._experience.advice import Advice, voted_bounds
from domains.milp._model.feasibility import exact_sum
from domains.milp._model.milp import MILP, changed, minimized_cost
from treesearch import Brancher, Instance, TreeSearchError, solve
from treesearch.plugins import without_warnings

_VOTERS = (1, 3, 8, 32)  # How many of the nearest solutions must agree, for each sub-MIP in turn.
_MOST_FREE = 0.3  # A sub-MIP is skipped as too hard if more than this share of the integers stays free.
_NODES = 100  # The node limit of a sub-MIP.
_GAP_SHARE = 0.3  # A sub-MIP is solved to this share of the wanted gap,
_LEAST_GAP = 1e-4  # but to no smaller relative gap than this.
_TIME_SHARE = 0.5  # All sub-MIPs together may take this share of the time limit.
_LEAST_ENTRIES = 2000  # A model with fewer matrix entries is solved too quickly for sub-MIPs to pay.


def head_start(
    model: MILP,
    advice: Advice,
    best: np.ndarray | None,
    engine: Callable[[MILP], Instance],
    brancher: Brancher,
    seconds: float | None,
) -> tuple[np.ndarray | None, float | None]:
    """A solution at least as good as `best`, if there is any; and what is left of the `seconds`."""
    started = time.monotonic()
    gap, cost = brancher.gap or 0.0, minimized_cost(model)
    end = started + (math.inf if seconds is None else _TIME_SHARE * seconds)
    counts = sorted(
        {min(count, len(advice.solutions)) for count in _VOTERS[: None if advice.has_like_costs else 1]} - {0}
    )
    for count in counts if model.matrix.nnz >= _LEAST_ENTRIES else ():
        sub_mip = _agreed(model, advice.solutions[:count])
        if sub_mip is None or (left := end - time.monotonic()) <= 0:
            break
        try:
            with without_warnings():
                result = solve(
                    engine(sub_mip),
                    node_limit=_NODES,
                    time_limit=None if seconds is None else left,
                    gap=max(_GAP_SHARE * gap, _LEAST_GAP),
                    progress=False,
                )
        except TreeSearchError:
            break
        except KeyboardInterrupt as interrupt:  # A sub-MIP's status and bound are not the model's.
            vars(interrupt).pop("result", None)
            raise
        if result.objective is not None:
            x = np.array(list(result.solution.values()))
            gain = math.inf if best is None else exact_sum(cost * best) - exact_sum(cost * x)
            if gain > 0:
                best = x
                brancher.report(0, result.objective, None)
            if gain <= gap * abs(result.objective):
                break
        if result.stopped not in ("finished", "gap-limit"):
            break
    return best, None if seconds is None else max(started + seconds - time.monotonic(), 0.0)


def _agreed(model: MILP, voters: np.ndarray) -> MILP | None:
    """The sub-MIP in which each integer lies within the voters' range; None if too many stay free."""
    least, most = (
        np.where(model.integer, side(bound), bound)
        for side, bound in ((np.ceil, model.lower), (np.floor, model.upper))
    )
    lower, upper = (np.clip(bound, least, most) for bound in voted_bounds(model, voters))
    return (
        None
        if np.mean((lower < upper)[model.integer]) > _MOST_FREE
        else changed(model, lower=lower, upper=upper)
    )
