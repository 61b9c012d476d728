"""What the mementos of other instances suggest for one model. Nothing is worked out before it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from domains.milp._experience.keys import column_keys, places_of
from domains.milp._experience.mementos import basis_in, is_sound
from domains.milp._experience.sketches import change, cost_sketch_of, distances, sketch_of
from domains.milp._lp.interface import INTEGRALITY_TOLERANCE
from domains.milp._model.milp import MILP
from treesearch.plugins import cached_attribute

# A memento fits a model if they share at least this fraction of the columns of the larger of the two.
_LEAST_SHARED = 0.3
# Costs are alike if the `change` between their sketches is at most this. Beyond it, a remembered basis is
# worse than none, and earlier solutions agree only by chance.
_LIKE_COSTS = 0.3
_USUAL_OF = 3  # A usual gap or gain is the median over this many of the nearest instances.


class Advice:
    def __init__(self, model: MILP, experience: Sequence[Mapping[str, Any]]) -> None:
        self._model, self._experience, self._keys = model, experience, column_keys(model.names)
        self._places: dict[int, np.ndarray] = {}
        #: Whether any memento is of a model with these variables.
        self.fits = any(map(self._is_fitting, reversed(experience)))

    @cached_attribute
    def solutions(self) -> np.ndarray:
        """A row for each earlier solution, the nearest first: its integers by column, and otherwise NaN."""
        rows = [
            np.append(memento["values"], np.nan)[self._places_among(memento["integers"])]
            for memento in self._nearest
            if "values" in memento
        ]
        values = np.rint(np.array(rows, float).reshape(len(rows), len(self._keys)))
        values[~(np.isfinite(values) & self._model.integer)] = np.nan
        return values[~np.isnan(values).all(axis=1)]

    @cached_attribute
    def usual_lp_gap(self) -> float:
        """The relative gap between first LP and best solution on the nearest instances; 0 if unknown."""
        return self._usual("excess")

    @cached_attribute
    def usual_bound_gain(self) -> float:
        """How far the bound moved from the first LP on the nearest instances, as a share of the final bound.

        It is 0 if that is unknown.
        """
        return self._usual("lift")

    def _usual(self, key: str) -> float:
        known = [memento[key] for memento in self._nearest if key in memento]
        return float(np.median(known[:_USUAL_OF])) if known and self.has_like_costs else 0.0

    @cached_attribute
    def has_like_costs(self) -> bool:
        """Whether the costs of the nearest instance are much like the model's."""
        return change(cost_sketch_of(self._model, self._keys), self._nearest[0]["costs"]) <= _LIKE_COSTS

    def basis(self, presolved: MILP, columns: np.ndarray) -> np.ndarray | None:
        """A guess at the optimal basis of a model that has these of the user's columns."""
        for memento in self._nearest if self.has_like_costs else ():
            if (stored := basis_in(memento)) is not None:
                places = self._places_among(memento["columns"])[columns]
                return stored.guess(presolved, self._keys[columns], places)
        return None

    @cached_attribute
    def _nearest(self) -> list[Mapping[str, Any]]:
        """The mementos that fit, the nearest first. Among equals, the latest comes first."""
        fitting = list(filter(self._is_fitting, reversed(self._experience)))
        others = np.array([memento["sketch"] for memento in fitting])
        order = np.argsort(distances(sketch_of(self._model, self._keys), others), kind="stable")
        return [fitting[place] for place in order]

    def _is_fitting(self, memento: Mapping[str, Any]) -> bool:
        if not is_sound(memento):
            return False
        shared = int(np.count_nonzero(self._places_among(memento["columns"]) >= 0))
        return shared >= _LEAST_SHARED * max(len(self._keys), len(memento["columns"]), 1)

    def _places_among(self, keys: np.ndarray) -> np.ndarray:
        """Where each of the model's columns stands among `keys`, or -1.

        The result is cached by identity, since mementos of one model share their arrays of keys.
        """
        if id(keys) not in self._places:
            self._places[id(keys)] = places_of(self._keys, keys)
        return self._places[id(keys)]


def voted_bounds(
    model: MILP, voters: np.ndarray, x: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds for a sub-MIP: each integer lies between the least and the most that a voter or `x` has for it.

    The `voters` are earlier solutions, a row each. A column that no voter knows keeps the model's bounds.
    """
    votes = voters if x is None else np.vstack([voters, x])
    lower = np.floor(np.fmin.reduce(votes) + INTEGRALITY_TOLERANCE)
    upper = np.ceil(np.fmax.reduce(votes) - INTEGRALITY_TOLERANCE)
    is_unknown = np.isnan(voters).all(axis=0)
    return np.where(is_unknown, model.lower, lower), np.where(is_unknown, model.upper, upper)
