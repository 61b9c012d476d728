"""Racing a domain's recipes for what to branch on. They can gain far more than settings and weights do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from treesearch._engine.domain import Tuning
from treesearch.learning._judging.runner import Runner
from treesearch.learning._running.experiments import Contestant
from treesearch.learning._tuning.racing import Standing, TrainingSet, race

_SURVIVORS = 3  # This many recipes survive the first race, and may then be combined with the best.
_CAP_FACTOR = 1.5  # Most recipes lose, so a run is stopped at this many times the leader's seconds.


class RecipeRace:
    def __init__(self, runner: Runner, training: TrainingSet, tuning: Tuning) -> None:
        self._runner, self._training, self._tuning = runner, training, tuning
        self._tried: list[Mapping[str, Any]] = []
        self._promising: list[Mapping[str, Any]] = []

    def first(self, leader: Contestant, most: int, until: float) -> list[Standing]:
        """Each of the `most` likeliest recipes by itself."""
        recipes = self._tuning.recipes[:most]
        standings = self._race(leader, recipes, until, _SURVIVORS)
        ahead = [standing.contestant for standing in standings if standing.score < 0]
        self._promising = [recipe for recipe in recipes if _with(leader, recipe) in ahead]
        return standings

    def vary(self, leader: Contestant, until: float) -> list[Standing]:
        """The leader's recipes with other parameters, and together with the others that did well."""
        variations = self._tuning.variations
        return self._race(
            leader, variations(leader.settings, self._promising) if variations else (), until, 1
        )

    def _race(
        self, leader: Contestant, changes: Sequence[Mapping[str, Any]], until: float, keep: int
    ) -> list[Standing]:
        others = [other for change in changes if (other := _with(leader, change)).settings not in self._tried]
        self._tried += [other.settings for other in others]
        return race(self._runner, self._training, leader, others, until, keep=keep, cap_factor=_CAP_FACTOR)


def _with(leader: Contestant, change: Mapping[str, Any]) -> Contestant:
    return attrs.evolve(leader, settings={**leader.settings, **change})
