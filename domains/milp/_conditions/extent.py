"""How large a sum of variables can get in a model: by bounds and rows, or failing that by its LP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from domains.milp._lp.interface import check_time
from domains.milp._model.implied import implied_bounds
from domains.milp._model.milp import MILP, changed
from treesearch import InputError
from treesearch.plugins import cached_attribute, on_the_clock

_LARGEST_BIG_M = 1e10  # A larger bound is of no use, since as a coefficient it would swamp its row.
_ROUNDS = 20  # The most rounds of deriving bounds from the rows.
_LP_MARGIN = 1e-4  # An LP's optimum is widened by this share, to allow for its solver's tolerances.
# Implied bounds carry a margin for rounding error, which is removed again:
_DECIMALS = 6  # a bound is rounded to this many decimals
_NOISE = 1e-10  # if that moves it by no more than this.


class Extent:
    def __init__(self, model: MILP) -> None:
        self._model = model

    def most(self, terms: Mapping[int, float], owner: str) -> float:
        """An upper bound on the sum. If there is none, the error names `owner` and an unbounded variable."""
        lower, upper = self._bounds
        ends = {column: (upper if weight > 0 else lower)[column] for column, weight in terms.items()}
        open_ended = [column for column, end in ends.items() if abs(end) > _LARGEST_BIG_M]
        if not open_ended:
            return math.fsum(weight * ends[column] for column, weight in terms.items())
        if (most := self._most_by_lp(terms)) <= _LARGEST_BIG_M:
            return most
        culprit = next(
            (c for c in open_ended if self._most_by_lp({c: terms[c]}) > _LARGEST_BIG_M), open_ended[0]
        )
        side = "an upper" if terms[culprit] > 0 else "a lower"
        raise InputError(
            f"{owner} needs {side} bound on '{self._model.names[culprit]}', "
            f"of at most {_LARGEST_BIG_M:g} in size"
        )

    @cached_attribute
    def _bounds(self) -> np.ndarray:
        """The model's lower and upper bounds. Those that are too large are replaced by what rows imply."""
        model = self._model
        own = bounds = np.array([model.lower, model.upper])
        for _ in range(_ROUNDS):
            if not (is_open := np.abs(bounds) > _LARGEST_BIG_M).any():
                break
            implied = np.array(implied_bounds(model, bounds[0], bounds[1], tolerance=0.0))
            if not (is_found := is_open & (np.abs(implied) <= _LARGEST_BIG_M)).any():
                break
            bounds = np.where(is_found, implied, bounds)
        with np.errstate(all="ignore"):
            short = np.round(bounds, _DECIMALS)
            return np.where((bounds != own) & (np.abs(short - bounds) <= _NOISE), short, bounds)

    def _most_by_lp(self, terms: Mapping[int, float]) -> float:
        """Each LP starts from the last one's basis, so that many take little longer than one."""
        from domains.milp._lp.highs_runs import Status, run_bounded

        model = self._model
        if np.any(model.lower > model.upper) or np.any(model.row_lower > model.row_upper):
            return 0.0
        with on_the_clock():
            check_time()
            highs, columns = self._highs, np.array(list(terms), np.int32)
            highs.changeColsCost(len(columns), columns, np.array(list(terms.values())))
            status, most = run_bounded(highs), highs.getObjectiveValue()
            highs.changeColsCost(len(columns), columns, np.zeros(len(columns)))
            if status != Status.kInfeasible:
                return most + _LP_MARGIN * (1 + abs(most)) if status == Status.kOptimal else math.inf
        return 0.0  # Nothing is feasible, or the time is up and nothing will be searched. Any number will do.

    @cached_attribute
    def _highs(self) -> Any:
        from domains.milp._lp.highs_runs import loaded_highs

        zeros = np.zeros(len(self._model.lower))
        relaxation = changed(self._model, objective=zeros, integer=zeros.astype(bool), maximize=True)
        # Presolve can take an unbounded LP for an infeasible one. The primal simplex suits a change of costs.
        return loaded_highs(relaxation, {"presolve": "off", "simplex_strategy": 4})
