"""The stages of `tune`. Each races what it finds against the leader, which starts as the default."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from treesearch._engine.domain import Instance, Tuning
from treesearch._engine.rules import AGAINST
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Conditions, Contestant, Timing
from treesearch.learning._running.imitation import Imitation, Observations
from treesearch.learning._tuning.ablation import contributions, lesser_forms
from treesearch.learning._tuning.evolution import evolve
from treesearch.learning._tuning.fitting import Sample
from treesearch.learning._tuning.mixtures import as_vector, as_weights
from treesearch.learning._tuning.racing import Standing, TrainingSet, race
from treesearch.learning._tuning.single_rules import against_the_best, single_rules
from treesearch.learning._tuning.validation import Validation

# Shares of the time limit: for the survey, and the least and most for judging, and for each rival.
_SURVEY_SHARE, _JUDGING_SHARES, _RIVAL_SHARE = 0.1, (0.08, 0.4), 0.07
# The judging takes about so many runs of the default's length for each unseen and each training instance.
_RUNS_PER_UNSEEN, _RUNS_PER_TRAINING = 3, 1
# The first plan had no final, and gave the judging at most this share.
_FIRST_PLAN_JUDGING_SHARE = 0.3
# If the hard instances take this share of the default's seconds, the last race of settings is run on them.
_HARD_SHARE = 0.5
# Kept back for measuring what each part contributed, and for ending the workers.
_ABLATION_SHARE, _SPARE_SHARE = 0.04, 0.02
# For finding the best single rule, where that is done.
_SINGLES_SHARE = 0.08
# Of the time that is left for tuning when each stage starts.
_SETTINGS_SHARE, _IMITATIONS_SHARE, _FITS_SHARE, _EVOLUTION_SHARE, _EVOLVED_SHARE = 0.3, 0.15, 0.2, 0.68, 0.4
_HINTS_SHARE, _EXPERIENCE_SHARE = 0.1, 0.08
# The second imitation follows the first one's mixture, and so sees the nodes that it will meet.
_IMITATIONS = 2
_INSTANCES_PER_IMITATION, _BRANCHINGS_PER_IMITATION = 16, 1600
# How many standard errors a contestant must lead by to take the lead, or to be tried together with others.
_CONVINCING, _PROMISING = 1.0, 0.3
#: The same, for a change that must not come in by luck.
CERTAIN = 2.0
# Solutions to remember are sought to this share of the target's gap.
_GATHERING_GAP_SHARE = 0.25
_FINALISTS = 4
# The final is between so many of the latest leaders.
_LEADERS_IN_FINAL = 2


class Tuner:
    #: Of the time limit, for measuring what each part contributed.
    _ablation_share = _ABLATION_SHARE

    def __init__(
        self,
        runner: Runner,
        instance: Instance,
        tuning: Tuning,
        default: Contestant,
        fixed: Mapping[str, Any],
        validation: Validation,
    ) -> None:
        """`fixed` names the settings that the user chose."""
        self._runner, self._instance, self._tuning, self._fixed = runner, instance, tuning, fixed
        self.default = self.leader = default
        self.rivals = {
            label: Contestant(default.weights, settings)
            for label, settings in tuning.rivals.items()
            if not fixed
        }
        self.contributions: dict[str, Comparison] = {}
        self._singles = single_rules(default, tuning.rules) if runner.plan > 2 else []
        self._singles_share = _SINGLES_SHARE * (len(self._singles) > 1)
        #: The fastest rule by itself, and the winner against that.
        self.best_single: tuple[Contestant, Comparison | None] | None = None
        self.validation = validation
        self.training: TrainingSet | None = None
        #: The leaders so far but the default and other solvers, the latest first.
        self.leaders: list[Contestant] = []
        self._best_rival: Contestant | None = None

    def run(self, hints: Sequence[Contestant] = ()) -> None:
        """The attributes are valid at any moment. `hints` led under an earlier version of the domain."""
        runner = self._runner
        self.search(hints)
        end = runner.seconds * (1 - _SPARE_SHARE - self._ablation_share)
        judged_by = end - self._singles_share * runner.seconds
        self.validation.run(self.leaders[:_LEADERS_IN_FINAL], self.rivals, self._training, judged_by)
        if self._singles_share and self.winner != self.default:
            self.best_single = against_the_best(
                runner, self._training, self.validation, self.winner, self._singles, end
            )
        if self.winner not in (self.default, *self.rivals.values()):
            runner.announce("Measuring what each part contributed")
            usual = self.rivals.get(self.rival_behind(self.winner) or "", self.default)
            forms, end = lesser_forms(self.winner, usual, self._instance), 1 - _SPARE_SHARE
            self.contributions = contributions(
                runner, self._training.names, self.winner, forms, end * runner.seconds
            )

    def search(self, hints: Sequence[Contestant] = ()) -> None:
        """The stages before the final."""
        runner = self._runner
        training = self._survey(_SURVEY_SHARE, hints)
        if runner.plan > 2:
            self._gather(runner.memory.brought(), self.default, self._after(_EXPERIENCE_SHARE))
            if self._has_experience():
                self._follow(self._race_experience(self._after(_EXPERIENCE_SHARE)), CERTAIN)
        self._race_settings(self._after(_SETTINGS_SHARE), is_last=False)
        self._improve_weights()
        if runner.plan > 1 and training.hard_share >= _HARD_SHARE and not training.is_hard:
            self._training = training.hard_part()
        self._race_settings(self._end, is_last=True)
        self._training = training

    def _survey(self, share: float, hints: Sequence[Contestant]) -> TrainingSet:
        """Time the default, and from that plan when the search must end."""
        runner = self._runner
        runner.announce("Timing the default")
        # Reading large files can take much of the time limit. Earlier plans did not allow for that.
        seconds = runner.seconds - runner.spent * (runner.plan > 2)
        until = runner.spent + share * seconds
        self._training = self.training = TrainingSet(runner, self.validation.train, self.default, until)
        judging = self._judging_share() + _RIVAL_SHARE * len(self.rivals) + self._singles_share
        self._end = runner.seconds * (1 - _SPARE_SHARE - self._ablation_share - judging)
        self._end += (runner.seconds - seconds) * (_SPARE_SHARE + self._ablation_share + judging)
        self._follow(self._race(hints, self._after(_HINTS_SHARE)))
        return self._training

    def rival_behind(self, contestant: Contestant) -> str | None:
        """The other solver that it hands the work to, if it does."""
        plain = attrs.evolve(contestant, recalls=False)
        return next((label for label, rival in self.rivals.items() if rival == plain), None)

    @property
    def winner(self) -> Contestant:
        """The validation's choice; or before that is made, the leader."""
        winner = self.validation.winner if self.validation.has_judged else self.leader
        return self.default if self._runner.is_disputed(winner) else winner

    def _judging_share(self) -> float:
        runner, training, tests = self._runner, self._training, len(self.validation.test)
        least, most = _JUDGING_SHARES
        runs, seconds = _RUNS_PER_UNSEEN * tests, training.usual_seconds
        if runner.plan == 1:
            most = _FIRST_PLAN_JUDGING_SHARE
        else:
            runs, seconds = runs + _RUNS_PER_TRAINING * len(self.validation.train), training.mean_seconds
        return float(np.clip(runs * seconds / min(runner.slots, tests) / runner.seconds, least, most))

    def _after(self, share: float) -> float:
        return self._runner.spent + share * (self._end - self._runner.spent)

    def _race(self, others: Sequence[Contestant], until: float, keep: int = 1) -> list[Standing]:
        return race(self._runner, self._training, self.leader, others, until, keep=keep)

    def _follow(self, standings: Sequence[Standing], errors: float = _CONVINCING) -> None:
        if standings and standings[0].is_ahead(errors):
            gain = float(np.exp(-np.mean(standings[0].ratios)))
            if self._runner.target.deadline is None:
                self._training.usual_seconds /= gain
            self._lead_with(standings[0].contestant)

    def _lead_with(self, leader: Contestant) -> None:
        self.leader = leader
        if leader not in (self.default, *self.rivals.values()):
            self.leaders = [leader, *(other for other in self.leaders if other != leader)]

    def _gather(self, names: Sequence[str], contestant: Contestant, until: float) -> None:
        """One run on each of these instances, as long as the time allows, for its solution."""
        runner, gap = self._runner, self._runner.target.gap
        if names:
            runner.announce("Gathering solutions")
            seconds = max(until - runner.spent, 0.0) / math.ceil(len(names) / runner.slots)
            experiments = [(name, Timing([contestant], seconds)) for name in names]
            runner.gather(experiments, until + seconds, gap and _GATHERING_GAP_SHARE * gap)

    def _has_experience(self) -> bool:
        runner, name = self._runner, self._training.names[0]
        experience = runner.memory.experience_for(name)
        return bool(experience) and runner.dispatcher.instances[name].recalling(experience) is not None

    def _race_experience(self, until: float) -> list[Standing]:
        self._runner.announce("Trying experience")
        return self._race([attrs.evolve(self.leader, recalls=True)], until)

    def _race_settings(self, until: float, *, is_last: bool) -> None:
        """Try each change alone, and then the promising ones together."""
        runner, rivals = self._runner, list(self.rivals.values())
        runner.announce("Racing settings")
        others = list(self._variants())
        if is_last:
            others += [self.default, *filter(None, [self._best_rival])]
        else:
            starts = [*self._tuning.starts, *(single.weights for single in self._singles)]
            others += rivals + [attrs.evolve(self.leader, weights=weights) for weights in starts]
        standings = self._race(others, runner.spent + 0.65 * (until - runner.spent), _FINALISTS)
        promising = [standing.contestant for standing in standings if standing.is_ahead(_PROMISING)]
        # Another solver has nothing to tune, so it waits for the last race.
        self._best_rival = next((contestant for contestant in promising if contestant in rivals), None)
        changes = [c for c in promising if c not in rivals and not (is_last and c == self.default)]
        finalists = [*self._combined(changes), *(c for c in promising if is_last and c not in changes)]
        self._follow(self._race(finalists, until))

    def _variants(self) -> Iterator[Contestant]:
        leader = self.leader
        current = self._settings_of(leader)
        for name, values in self._tuning.settings.items():
            for value in values if name not in self._fixed else ():
                variant = attrs.evolve(leader, settings={**leader.settings, name: value})
                if self._settings_of(variant) != current:
                    yield variant
        for selection in self._tuning.selections:
            if selection != (leader.selection or getattr(self._instance, "selection", None)):
                yield attrs.evolve(leader, selection=selection)

    def _settings_of(self, contestant: Contestant) -> Mapping[str, Any]:
        instance = self._instance
        return (instance.configure(**contestant.settings) if contestant.settings else instance).settings()

    def _combined(self, changes: Sequence[Contestant]) -> Iterator[Contestant]:
        """The best change, then with the next that touches something else, and so on."""
        leader = combined = self.leader
        for change in changes:
            settings = dict(combined.settings)
            for name, value in change.settings.items():
                if settings.get(name) == leader.settings.get(name):
                    settings[name] = value
            combined = Contestant(
                change.weights if combined.weights == leader.weights else combined.weights,
                settings,
                change.selection if combined.selection == leader.selection else combined.selection,
                combined.recalls,
            )
            yield combined

    def _improve_weights(self) -> None:
        runner, rules = self._runner, list(self._tuning.rules)
        runner.announce("Fitting weights")
        until = self._after(_IMITATIONS_SHARE if self._tuning.teacher is not None else _IMITATIONS_SHARE / 4)
        learned = runner.step(
            ["lessons", self.leader.plain(), rules], lambda: self._take_imitations(rules, until)
        )
        if learned is None:
            return
        spreads, prices, fits = learned
        self._follow(
            self._race([attrs.evolve(self.leader, weights=fit) for fit in fits], self._after(_FITS_SHARE))
        )
        start = self.leader
        if not as_vector(start.weights, rules).any():  # It uses none of the rules to be mixed.
            start = attrs.evolve(start, weights=fits[0] if fits else self.default.weights)
        used = {name.removeprefix(AGAINST) for weights in (start.weights, *fits) for name in weights}
        # Without a teacher to tell which rules matter, the strategy must try them all.
        places = [place for place, rule in enumerate(rules) if spreads[place] and (rule in used or not fits)]
        runner.announce("Improving weights")
        scales, charges = np.array(spreads)[places], np.array(prices)[places]
        evolved = evolve(
            runner,
            self._training,
            start,
            [rules[p] for p in places],
            scales,
            charges,
            self._after(_EVOLUTION_SHARE),
        )
        self._follow(self._race(evolved, self._after(_EVOLVED_SHARE)))

    def _take_imitations(self, rules: list[str], until: float) -> list[Any] | None:
        """Each rule's spread and price, and the teacher's mixtures; None if nothing branches."""
        runner, teacher = self._runner, self._tuning.teacher
        pupil, notes, sample, fits = self.leader, [], None, []
        imitations, seconds = _IMITATIONS if teacher is not None else 1, until - runner.spent
        for number in range(1, imitations + 1):
            names = self._training.names[:: 1 if number % 2 else -1][:_INSTANCES_PER_IMITATION]
            share = seconds / imitations * min(runner.slots / len(names), 1.0)
            imitation = Imitation(pupil, rules, teacher, _BRANCHINGS_PER_IMITATION // len(names), share)
            end = runner.moment(runner.spent + seconds * number / imitations)
            answers = runner.dispatcher.run_experiments(
                [(name, imitation, Conditions()) for name in names], end
            )
            notes += [answer for answer in answers if isinstance(answer, Observations)]
            if notes and (sample := Sample(notes)).teaches and sample.spreads.any():
                fits = [as_weights(vector, rules) for vector in sample.mixtures() if vector.any()]
                pupil = attrs.evolve(pupil, weights=fits[0]) if fits else pupil
        return None if sample is None else [sample.spreads.tolist(), sample.prices.tolist(), fits]
