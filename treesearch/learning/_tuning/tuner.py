"""The stages of `tune`. Each races what it finds against the leader, which starts as the default."""

from __future__ import annotations

import itertools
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
from treesearch.learning._tuning.ablation import ablated_variants, contributions
from treesearch.learning._tuning.evolution import evolve
from treesearch.learning._tuning.fitting import Sample
from treesearch.learning._tuning.mixtures import as_vector, as_weights
from treesearch.learning._tuning.racing import Standing, TrainingSet, race
from treesearch.learning._tuning.recipes import RecipeRace
from treesearch.learning._tuning.single_rules import against_the_best, single_rules
from treesearch.learning._tuning.validation import Validation

# These are shares of the time limit.
_SURVEY_SHARE = 0.1  # For timing the default on the training instances.
_LEAST_JUDGING_SHARE = 0.08  # For the validation, however short the runs are. The plan sets the most.
_RIVAL_SHARE = 0.07  # Added to the validation for each other solver.
_SINGLES_SHARE = 0.08  # For finding the best single rule, if there are several.
_ABLATION_SHARE = 0.04  # For measuring what each part of the winner contributed.
_SPARE_SHARE = 0.02  # For shutting the workers down.

# These are shares of the search time that is left when the stage starts.
_HINTS_SHARE = 0.1  # For racing the leader of an earlier version of the domain.
_EXPERIENCE_SHARE = 0.08  # For reading in the user's solutions, and again for racing with experience.
_RECIPES_SHARE = 0.45  # For racing the recipes of what to branch on.
_BRIEF_RECIPES_SHARE = 0.6  # In its place, if the time holds few runs.
_VARIATIONS_SHARE = 0.2  # For each race of variations of the best recipe.
_SETTINGS_SHARE = 0.3  # For the first race of settings. The last one gets all that is left.
_IMITATIONS_SHARE = 0.15  # For recording the teacher's scores.
_NO_TEACHER_SHARE = _IMITATIONS_SHARE / 4  # In its place, if only the rules' spreads and prices are measured.
_FITS_SHARE = 0.2  # For racing the mixtures that were fitted to the teacher.
_EVOLUTION_SHARE = 0.68  # For the evolution strategy.
_EVOLVED_SHARE = 0.4  # For racing the mixtures that it found.

# These are the standard errors by which a contestant must beat the leader.
_PROMISING_ERRORS = 0.3  # To be combined with other changes.
_RECIPE_ERRORS = 0.5  # To take the lead with a recipe, which the variations may yet improve.
_CONVINCING_ERRORS = 1.0  # To take the lead.
CERTAIN_ERRORS = 2.0  # To take the lead with a change that must not come in by luck.

_FEW_RUNS = 200  # With time for fewer runs of the default than this, the search is a brief one.
_RUNS_PER_CHANGE = 6  # It then races one change for this many runs,
_FEWEST_CHANGES = 3  # but at least this many changes.
_RUNS_PER_UNSEEN = 3  # The validation is planned with this many default runs for each unseen instance,
_RUNS_PER_TRAINING = 1  # and this many for each training instance.
# If the hard instances take this share of the default's seconds, the last race of settings is run on them.
_HARD_SHARE = 0.5
_SCREENING_SHARE = 0.65  # The share of a race of settings for single changes. The rest is for combinations.
_MOST_VARIATIONS = 3  # The best recipe is varied at most this many times in a row.
_SURVIVORS = 4  # This many single changes survive the screening, and may be combined.
_LEADERS_IN_FINAL = 2  # This many of the latest leaders go into the final race.
# The rounds of imitation. As in DAgger, each round searches with the mixture that the round before fitted,
# and so records the nodes that this mixture will meet.
_IMITATION_ROUNDS = 2
_INSTANCES_PER_IMITATION = 16  # The most instances that one round searches.
_BRANCHINGS_PER_IMITATION = 1600  # The most branchings that one round records, over all its instances.
_GATHERING_GAP_SHARE = 0.25  # Runs that gather solutions stop at this share of the target's gap.


class Tuner:
    """Times such as `until` are seconds of the time limit, on the scale of `runner.spent`."""

    #: The share of the time limit for measuring what each part contributed.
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
        self._runner = runner
        self._instance, self._tuning, self._fixed = instance, tuning, fixed
        self.default = self.leader = default
        self.rivals = {
            label: Contestant(default.weights, settings)
            for label, settings in tuning.rivals.items()
            if not fixed
        }
        self.contributions: dict[str, Comparison] = {}
        singles = single_rules(default, tuning.rules, with_opposites=runner.plan.has_opposite_rules)
        self._singles = singles if runner.plan.has_single_rules else []
        self._singles_share = _SINGLES_SHARE * (len(self._singles) > 1)
        #: The fastest single rule, and the winner's comparison with it.
        self.best_single: tuple[Contestant, Comparison | None] | None = None
        self.validation = validation
        self.training: TrainingSet | None = None
        #: The leaders so far, the latest first, without the default and other solvers.
        self.leaders: list[Contestant] = []
        self._best_rival: Contestant | None = None

    def run(self, hints: Sequence[Contestant] = ()) -> None:
        """Search, validate, and measure the winner's parts.

        `hints` were leaders under an earlier version of the domain. The attributes are valid at any moment,
        since Ctrl-C may end the run.
        """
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
            variants = ablated_variants(self.winner, usual, self._instance)
            self.contributions = contributions(
                runner, self._training.names, self.winner, variants, (1 - _SPARE_SHARE) * runner.seconds
            )

    def search(self, hints: Sequence[Contestant] = ()) -> None:
        """The stages before the validation."""
        runner = self._runner
        training = self._survey(_SURVEY_SHARE, hints)
        if self._has_few_runs():
            self._search_briefly()
            return
        self._race_recipes(len(self._tuning.recipes))
        self._consider_experience()
        self._race_settings(self._after(_SETTINGS_SHARE), is_last=False)
        self._improve_weights()
        if runner.plan.races_hard_instances and training.hard_share >= _HARD_SHARE and not training.is_hard:
            self._training = training.hard_part()
        self._race_settings(self._end, is_last=True)
        self._training = training

    def _has_few_runs(self) -> bool:
        """Whether only large gains can be told from noise, and the domain has recipes for those."""
        return bool(self._tuning.recipes) and self._affordable(self._end) < _FEW_RUNS

    def _affordable(self, until: float) -> float:
        """How many runs of the leader's length fit in before `until`."""
        return (until - self._runner.spent) * self._runner.slots / self._training.usual_seconds

    def _search_briefly(self) -> None:
        """Race only as many changes as can each get several runs, and leave the weights alone."""
        runner, share = self._runner, _BRIEF_RECIPES_SHARE
        most = int(self._affordable(self._after(share)) / _RUNS_PER_CHANGE)
        self._race_recipes(max(most, _FEWEST_CHANGES), share=share)
        self._consider_experience()
        runner.announce("Racing settings")
        most = max(int(self._affordable(self._end) / _RUNS_PER_CHANGE), _FEWEST_CHANGES)
        changes = [*itertools.islice(self._variants(), most)]
        self._promote_best(self._race(changes, self._end))

    def _consider_experience(self) -> None:
        runner = self._runner
        if runner.plan.has_experience:
            self._gather(runner.memory.brought(), self.default, self._after(_EXPERIENCE_SHARE))
            if self._has_experience():
                self._promote_best(self._race_experience(self._after(_EXPERIENCE_SHARE)), CERTAIN_ERRORS)

    def _survey(self, share: float, hints: Sequence[Contestant]) -> TrainingSet:
        """Time the default, work out from that when the search must end, and race the hints."""
        runner = self._runner
        runner.announce("Timing the default")
        # Reading large files can take much of the time limit, so the shares are of what is left after it.
        seconds = runner.seconds - runner.spent * runner.plan.deducts_reading_time
        until = runner.spent + share * seconds
        counts_work = (
            runner.plan.selects_on_work and self._tuning.counts_work and runner.target.deadline is None
        )
        self._training = self.training = TrainingSet(
            runner,
            self.validation.train,
            self.default,
            until,
            counts_work=counts_work,
            rivals=list(self.rivals.values()),
        )
        judging = self._judging_share() + _RIVAL_SHARE * len(self.rivals) + self._singles_share
        #: The search ends here, which leaves the later stages their shares of `seconds`.
        self._end = runner.seconds * (1 - _SPARE_SHARE - self._ablation_share - judging)
        self._end += (runner.seconds - seconds) * (_SPARE_SHARE + self._ablation_share + judging)
        self._promote_best(self._race(hints, self._after(_HINTS_SHARE)))
        return self._training

    def rival_behind(self, contestant: Contestant) -> str | None:
        """The label of the other solver that the contestant hands the work to, if it does."""
        plain = attrs.evolve(contestant, uses_experience=False)
        return next((label for label, rival in self.rivals.items() if rival == plain), None)

    @property
    def winner(self) -> Contestant:
        """The contestant that the validation chose. Until it has chosen, the leader."""
        winner = self.validation.winner if self.validation.has_judged else self.leader
        return self.default if self._runner.is_disputed(winner) else winner

    def _judging_share(self) -> float:
        """The share of the time limit that the validation of the finalists will need."""
        runner, training = self._runner, self._training
        tests = len(self.validation.test)
        runs, seconds = _RUNS_PER_UNSEEN * tests, training.usual_seconds
        if runner.plan.has_final_race:  # It runs on all training instances, the hard ones too.
            runs += _RUNS_PER_TRAINING * len(self.validation.train)
            seconds = training.mean_seconds
        share = runs * seconds / min(runner.slots, tests) / runner.seconds
        return float(np.clip(share, _LEAST_JUDGING_SHARE, runner.plan.most_judging_share))

    def _after(self, share: float) -> float:
        """The time at which this share of the remaining search time will be spent."""
        return self._runner.spent + share * (self._end - self._runner.spent)

    def _race(self, others: Sequence[Contestant], until: float, keep: int = 1) -> list[Standing]:
        return race(self._runner, self._training, self.leader, others, until, keep=keep)

    def _promote_best(self, standings: Sequence[Standing], errors: float = _CONVINCING_ERRORS) -> None:
        """Make the race's best contestant the leader, if it is ahead by this many standard errors."""
        if standings and standings[0].is_ahead(errors):
            gain = float(np.exp(-np.mean(standings[0].ratios)))
            if self._runner.target.deadline is None:
                self._training.usual_seconds /= gain
            self._set_leader(standings[0].contestant)

    def _set_leader(self, leader: Contestant) -> None:
        self.leader = leader
        if leader not in (self.default, *self.rivals.values()):
            self.leaders = [leader, *(other for other in self.leaders if other != leader)]

    def _gather(self, names: Sequence[str], contestant: Contestant, until: float) -> None:
        """Run once on each of these instances, for as long as time allows, to remember its solution."""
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
        return self._race([attrs.evolve(self.leader, uses_experience=True)], until)

    def _race_recipes(self, most: int, errors: float = _RECIPE_ERRORS, share: float = _RECIPES_SHARE) -> None:
        """Race the `most` likeliest recipes. Then vary the best, for as long as that gains."""
        if not self._tuning.recipes or not most:
            return
        self._runner.announce("Finding what to branch on")
        recipes, before = RecipeRace(self._runner, self._training, self._tuning), self.leader
        self._promote_best(recipes.first(before, most, self._after(share)), errors)
        for _ in range(_MOST_VARIATIONS):
            if self.leader == before:
                break
            before = self.leader
            self._promote_best(
                recipes.vary(before, self._after(_VARIATIONS_SHARE)), max(errors, _CONVINCING_ERRORS)
            )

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
        standings = self._race(others, runner.spent + _SCREENING_SHARE * (until - runner.spent), _SURVIVORS)
        promising = [standing.contestant for standing in standings if standing.is_ahead(_PROMISING_ERRORS)]
        # Another solver has nothing to tune, so it waits for the last race.
        self._best_rival = next((contestant for contestant in promising if contestant in rivals), None)
        changes = [c for c in promising if c not in rivals and not (is_last and c == self.default)]
        finalists = [*self._combined(changes), *(c for c in promising if is_last and c not in changes)]
        self._promote_best(self._race(finalists, until))

    def _variants(self) -> Iterator[Contestant]:
        """The leader with one setting, or its node selection, changed."""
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
        """The best change alone, then together with the second best, and so on. The better wins a clash."""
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
                combined.uses_experience,
            )
            yield combined

    def _improve_weights(self) -> None:
        """Fit mixtures to the teacher and race them. Then evolve the leader's weights and race those."""
        runner, rules = self._runner, list(self._tuning.rules)
        runner.announce("Fitting weights")
        until = self._after(_IMITATIONS_SHARE if self._tuning.teacher is not None else _NO_TEACHER_SHARE)
        # The word "lessons" is part of the stored step's key.
        learned = runner.step(
            ["lessons", self.leader.plain(), rules], lambda: self._imitate_teacher(rules, until)
        )
        if learned is None:
            return
        spreads, prices, fits = learned
        self._promote_best(
            self._race([attrs.evolve(self.leader, weights=fit) for fit in fits], self._after(_FITS_SHARE))
        )
        start = self.leader
        if not as_vector(start.weights, rules).any():  # It uses none of the rules to be mixed.
            start = attrs.evolve(start, weights=fits[0] if fits else self.default.weights)
        used = {name.removeprefix(AGAINST) for weights in (start.weights, *fits) for name in weights}
        # Without a teacher to tell which rules matter, the strategy must try them all.
        places = [place for place, rule in enumerate(rules) if spreads[place] and (rule in used or not fits)]
        runner.announce("Improving weights")
        evolved = evolve(
            runner,
            self._training,
            start,
            [rules[p] for p in places],
            np.array(spreads)[places],
            np.array(prices)[places],
            self._after(_EVOLUTION_SHARE),
        )
        self._promote_best(self._race(evolved, self._after(_EVOLVED_SHARE)))

    def _imitate_teacher(self, rules: list[str], until: float) -> list[Any] | None:
        """Each rule's spread and price, and the mixtures fitted to the teacher; None if nothing branches."""
        runner, teacher = self._runner, self._tuning.teacher
        rounds = _IMITATION_ROUNDS if teacher is not None else 1
        seconds = until - runner.spent
        student = self.leader
        observations: list[Observations] = []
        fits: list[dict[str, float]] = []
        sample = None
        for number in range(1, rounds + 1):
            # Rounds take their instances from alternate ends of the list.
            names = self._training.names[:: 1 if number % 2 else -1][:_INSTANCES_PER_IMITATION]
            seconds_each = seconds / rounds * min(runner.slots / len(names), 1.0)
            imitation = Imitation(
                student, rules, teacher, _BRANCHINGS_PER_IMITATION // len(names), seconds_each
            )
            end = runner.moment(runner.spent + seconds * number / rounds)
            answers = runner.dispatcher.run_experiments(
                [(name, imitation, Conditions()) for name in names], end
            )
            observations += [answer for answer in answers if isinstance(answer, Observations)]
            if observations and (sample := Sample(observations)).teaches and sample.spreads.any():
                fits = [as_weights(vector, rules) for vector in sample.mixtures() if vector.any()]
                student = attrs.evolve(student, weights=fits[0]) if fits else student
        return None if sample is None else [sample.spreads.tolist(), sample.prices.tolist(), fits]
