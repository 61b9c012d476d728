"""The stages of `tune` towards a gap or a deadline. Runs may be long, so the likeliest gains come first."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from treesearch.learning._running.experiments import Contestant
from treesearch.learning._tuning.tuner import CERTAIN_ERRORS, Tuner

# These are shares of the time limit.
_SURVEY_SHARE = 0.25  # For timing the default. It is large, since each run may be long.
_LEAST_JUDGING_SHARE = 0.1  # For the validation, however short the runs are.
_MOST_JUDGING_SHARE = 0.3  # For the validation, however long the runs are.

# These are shares of the search time that is left when the stage starts.
_GATHERING_SHARE = 0.27  # For solving training instances for longer, to get their solutions.
_EXPERIENCE_SHARE = 0.15  # For racing the leader with experience.
_RIVALS_SHARE = 0.08  # For racing other solvers with experience.
_RECIPES_SHARE = 0.45  # Only as many recipes are raced as get their runs within this.
_DEEPENING_SHARE = 0.5  # For solving the training instances once more at the end, for better solutions.
_FIRST_RACE_SHARE = 1 / 3  # For the first race of settings, if there is time to fit weights after it.

_SCREENING_SHARE = 0.6  # The share of a race of settings for single changes. The rest is for combinations.
_RUNS_PER_UNSEEN = 3  # The validation is planned with this many runs for each unseen instance.
_RUNS_PER_CHANGE = 4  # A change is raced only if there is time for this many runs of it.
_RUNS_FOR_WEIGHTS = 400  # Weights are fitted only if there is time for this many runs.
_SURVIVORS = 3  # This many single changes survive the screening, and may be combined.


class AimedTuner(Tuner):
    _ablation_share = 0.06

    def search(self, hints: Sequence[Contestant] = ()) -> None:
        memory = self._runner.memory
        self._survey(_SURVEY_SHARE, hints)
        self._gather(memory.brought(), self.default, self._after(_GATHERING_SHARE))
        if self._has_experience():
            self._gather(memory.could_improve(), self.default, self._after(_GATHERING_SHARE))
            self._try_experience()
        deepens = self.leader.uses_experience and bool(memory.could_improve())
        end = self._end
        self._end = self._after(1 - _DEEPENING_SHARE * deepens)
        if self.rival_behind(self.leader) is None:
            most = int(self._affordable(self._after(_RECIPES_SHARE)) / _RUNS_PER_CHANGE)
            self._race_recipes(most, CERTAIN_ERRORS if self._runner.target.deadline else 1.0)
            has_time_for_weights = self._affordable(self._end) >= _RUNS_FOR_WEIGHTS
            self._race_changes(self._after(_FIRST_RACE_SHARE if has_time_for_weights else 1))
            if has_time_for_weights:
                self._improve_weights()
                self._race_changes(self._end)
        if deepens:
            self._gather(memory.could_improve(), self.leader, end)

    def _try_experience(self) -> None:
        """Experience is the likeliest gain, so it takes the lead unless it loses the race.

        The validation still has to confirm it.
        """
        runner = self._runner
        with_experience = attrs.evolve(self.leader, uses_experience=True)
        standings = self._race_experience(self._after(_EXPERIENCE_SHARE))
        self._promote_best(standings, 0.0)
        if not any(runner.runs(with_experience, name) for name in self._training.names):
            self._set_leader(with_experience)
        if self._affordable(until := self._after(_RIVALS_SHARE)) >= _RUNS_PER_CHANGE:
            rivals = [attrs.evolve(rival, uses_experience=True) for rival in self.rivals.values()]
            self._promote_best(self._race(rivals, until))

    def _judging_share(self) -> float:
        """A training instance counts half a run, since the survey has timed the default on it already."""
        runner = self._runner
        runs = _RUNS_PER_UNSEEN * len(self.validation.test) + len(self.validation.train) / 2
        share = runs * self._training.mean_seconds / runner.slots / runner.seconds
        return min(max(share, _LEAST_JUDGING_SHARE), _MOST_JUDGING_SHARE)

    def _race_changes(self, until: float) -> None:
        """Race as many single changes as time allows. Then race the best, alone and combined, afresh."""
        runner, tuning = self._runner, self._tuning
        runner.announce("Racing settings")
        mixtures = [*tuning.starts, *({rule: 1.0} for rule in tuning.rules if tuning.teacher is None)]
        changes = [*self._variants(), *(attrs.evolve(self.leader, weights=weights) for weights in mixtures)]
        screened = runner.spent + _SCREENING_SHARE * (until - runner.spent)
        count = max(int(self._affordable(screened) / _RUNS_PER_CHANGE), 1)
        standings = self._race(changes[:count], screened, _SURVIVORS)
        promising = [standing.contestant for standing in standings if standing.score < 0]
        self._promote_best(self._race([*self._combined(promising)], until), CERTAIN_ERRORS)
