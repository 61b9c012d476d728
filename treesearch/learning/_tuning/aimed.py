"""The stages of `tune` towards a gap or a deadline. Runs may be long, so the likeliest gains come first."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from treesearch.learning._running.experiments import Contestant
from treesearch.learning._tuning.tuner import CERTAIN, Tuner

_SURVEY_SHARE = 0.25
# Of the time that is left for tuning when each stage starts.
_GATHERING_SHARE, _EXPERIENCE_SHARE, _RIVALS_SHARE, _DEEPENING_SHARE = 0.27, 0.15, 0.08, 0.5
# The least and the most of the time limit for judging, which takes so many runs for each unseen instance.
_JUDGING_SHARES, _RUNS_PER_UNSEEN = (0.1, 0.3), 3
# Of the settings' time, for trying each change alone.
_SCREENING_SHARE = 0.6
# A change is tried only if there is time for so many runs of it. Weights are fitted if there is for so many.
_RUNS_PER_CHANGE, _RUNS_FOR_WEIGHTS = 4, 400
_FINALISTS = 3


class AimedTuner(Tuner):
    _ablation_share = 0.06

    def search(self, hints: Sequence[Contestant] = ()) -> None:
        memory = self._runner.memory
        self._survey(_SURVEY_SHARE, hints)
        self._gather(memory.brought(), self.default, self._after(_GATHERING_SHARE))
        if self._has_experience():
            self._gather(memory.could_improve(), self.default, self._after(_GATHERING_SHARE))
            self._try_experience()
        deepens = self.leader.recalls and bool(memory.could_improve())
        end, self._end = self._end, self._after(1 - _DEEPENING_SHARE * deepens)
        if self.rival_behind(self.leader) is None:
            is_roomy = self._affordable(self._end) >= _RUNS_FOR_WEIGHTS
            self._race_changes(self._after(1 / 3 if is_roomy else 1))
            if is_roomy:
                self._improve_weights()
                self._race_changes(self._end)
        if deepens:
            self._gather(memory.could_improve(), self.leader, end)

    def _try_experience(self) -> None:
        """It is the likeliest gain, so it leads unless it is seen to lose. Validation has the last word."""
        runner, recalling = self._runner, attrs.evolve(self.leader, recalls=True)
        standings = self._race_experience(self._after(_EXPERIENCE_SHARE))
        self._follow(standings, 0.0)
        if not any(runner.runs(recalling, name) for name in self._training.names):
            self._lead_with(recalling)
        if self._affordable(until := self._after(_RIVALS_SHARE)) >= _RUNS_PER_CHANGE:
            rivals = [attrs.evolve(rival, recalls=True) for rival in self.rivals.values()]
            self._follow(self._race(rivals, until))

    def _judging_share(self) -> float:
        """The default's runs on the training instances are made already."""
        runner, runs = (
            self._runner,
            _RUNS_PER_UNSEEN * len(self.validation.test) + len(self.validation.train) / 2,
        )
        share = runs * self._training.mean_seconds / runner.slots / runner.seconds
        return min(max(share, _JUDGING_SHARES[0]), _JUDGING_SHARES[1])

    def _affordable(self, until: float) -> float:
        """How many of the leader's runs fit in."""
        return (until - self._runner.spent) * self._runner.slots / self._training.usual_seconds

    def _race_changes(self, until: float) -> None:
        """As many as can be told apart in the time; then the best, and the best together, on fresh runs."""
        runner, tuning = self._runner, self._tuning
        runner.announce("Racing settings")
        mixtures = [*tuning.starts, *({rule: 1.0} for rule in tuning.rules if tuning.teacher is None)]
        changes = [*self._variants(), *(attrs.evolve(self.leader, weights=weights) for weights in mixtures)]
        screened = runner.spent + _SCREENING_SHARE * (until - runner.spent)
        count = max(int(self._affordable(screened) / _RUNS_PER_CHANGE), 1)
        standings = self._race(changes[:count], screened, _FINALISTS)
        promising = [standing.contestant for standing in standings if standing.score < 0]
        self._follow(self._race([*self._combined(promising)], until), CERTAIN)
