"""Collecting data for imitation learning: how the rules and a teacher score the nodes of a search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from treesearch._base.deadline import TimeIsUp, clock, limited_to
from treesearch._engine.domain import Domain, Instance
from treesearch._engine.rules import RuleLike, resolve_rules
from treesearch._engine.scoring import Choice, Scorer
from treesearch._engine.stepper import Stepper
from treesearch._solving.external import Brancher, ExternalSearch
from treesearch.learning._regions.study import Study
from treesearch.learning._running.experiments import Conditions, Contestant, LoadedInstance

# A teacher is expensive, so it scores only a sample of each node's candidates.
_SAMPLE_SIZE = 16  # The candidates in the sample.
_TOP_CANDIDATES = 6  # This many of them are the student's best. The others are drawn at random.


class Observations(NamedTuple):
    """What an `Imitation` recorded on one instance."""

    #: A row per rule, and a column per candidate of each node in turn.
    scores: np.ndarray
    #: The teacher's score for each column; zero without a teacher.
    teacher_scores: np.ndarray
    #: How many columns each node has.
    sizes: np.ndarray
    #: Each rule's price: the work of scoring a node with that rule alone.
    prices: np.ndarray
    #: The mean work of making a node's children.
    branching_work: float


class Imitation(NamedTuple):
    """Search as `student` does for a while, and record how all `rules` and the teacher score each node."""

    student: Contestant
    rules: Sequence[str]
    teacher: RuleLike | None
    branchings: int
    slice_seconds: float

    def run(self, loaded: LoadedInstance, conditions: Conditions, seconds: float) -> Observations | None:
        instance = loaded.variant(self.student.settings)
        recorder = _Recorder(self, instance, loaded.study)
        if isinstance(instance, ExternalSearch):
            result = instance.run(
                recorder, node_limit=2 * self.branchings, time_limit=min(seconds, self.slice_seconds)
            )
            return recorder.observations(result.work / max(result.nodes / 2, 1))
        assert isinstance(instance, Domain)
        search = Stepper(instance, recorder.scorer, self.student.selection or instance.selection)
        try:
            with limited_to(seconds):
                search.add_waiting_nodes(math.inf)
        except TimeIsUp:
            return None
        deadline = clock() + min(seconds, self.slice_seconds)
        branchings, work = 0, 0.0
        while branchings < self.branchings and clock() < deadline and search.fathom_to_next_leaf():
            leaf, scores = search.take_scored_leaf()
            choice = recorder.record(leaf.state, leaf.candidates, scores)
            before = search.work
            search.branch(leaf, choice, math.inf)
            branchings, work = branchings + 1, work + search.work - before
        return recorder.observations(work / max(branchings, 1))


class _Recorder(Brancher):
    """Branches as the student does, and records the scores at each node."""

    def __init__(self, imitation: Imitation, instance: Instance, study: Study) -> None:
        weights = imitation.student.weights
        unsigned = {
            name.removeprefix("-") if name.removeprefix("-") in imitation.rules else name: name
            for name in weights
        }
        names = list(dict.fromkeys([*imitation.rules, *unsigned]))
        self.scorer = study.scorer(instance, names)
        super().__init__(self.scorer, lambda scores: None)
        signed = {name: weights[given] * (1 if name == given else -1) for name, given in unsigned.items()}
        self._weights = self.scorer.signed([signed.get(name, 0.0) for name in names])
        self._imitation, self._instance, self._study = imitation, instance, study
        self._teacher = None
        if imitation.teacher is not None:
            rules = resolve_rules(instance, ["teacher"], {"teacher": imitation.teacher})
            self._teacher = Scorer(instance, ["teacher"], rules)
        self._rng = np.random.default_rng(0)
        self._scores: list[np.ndarray] = []
        self._teacher_scores: list[np.ndarray] = []
        self._prices = np.zeros(len(imitation.rules))

    def choose(self, state: Any, candidates: Sequence[Any]) -> int:
        choice = self.record(state, candidates, self.scorer.table(state, candidates, self._histories))
        return (
            choice
            if isinstance(choice, int)
            else self._instance.pick_from_shortlist(state, candidates, choice)[0]
        )

    def record(self, state: Any, candidates: Any, scores: np.ndarray) -> Choice:
        """Record a node's scores, and return the student's choice there."""
        choice = self.scorer.choose(scores, self._weights)
        assert choice is not None
        if len(candidates) > 1:
            if not self._scores:
                self._prices = np.array(
                    [self._price(rule, state, candidates) for rule in self._imitation.rules]
                )
            ranked = np.argsort(-(self._weights[0] @ scores), kind="stable")
            drawn = self._rng.permutation(ranked[_TOP_CANDIDATES:])[: _SAMPLE_SIZE - _TOP_CANDIDATES]
            places = np.sort([*ranked[:_TOP_CANDIDATES], *drawn])
            # The teacher goes first, so that the two lists stay in step if it fails.
            self._teacher_scores.append(self._ask_teacher(state, candidates, places))
            self._scores.append(self.scorer.signed_scores(scores)[: len(self._imitation.rules), places])
        return choice

    def _ask_teacher(self, state: Any, candidates: Any, places: np.ndarray) -> np.ndarray:
        teacher = self._teacher
        if teacher is None:
            return np.zeros(len(places))
        if isinstance(self._imitation.teacher, str):  # A rule that users can name expects all candidates.
            return teacher.table(state, candidates, teacher.start())[0, places]
        sample = (
            candidates[places]
            if isinstance(candidates, np.ndarray)
            else [candidates[p] for p in places.tolist()]
        )
        return teacher.table(state, sample, teacher.start())[0]

    def _price(self, rule: str, state: Any, candidates: Any) -> float:
        alone = self._study.scorer(self._instance, [rule])
        histories, scores = alone.start(), np.empty((1, len(candidates)))
        work = alone.fill(scores, alone.path_wise + alone.remembering, state, candidates, histories)
        if alone.has_single_rules and isinstance(self._instance, Domain):
            work += self._instance.scoring_work(state, alone.rules, histories)
        return work

    def observations(self, branching_work: float) -> Observations | None:
        if not self._scores:
            return None
        sizes = np.array([len(of_node) for of_node in self._teacher_scores])
        return Observations(
            np.hstack(self._scores), np.concatenate(self._teacher_scores), sizes, self._prices, branching_work
        )
