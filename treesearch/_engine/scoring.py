"""Asking rules for their scores, and checking what they return."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from treesearch._base.compiled import specialized
from treesearch._engine.choice import CONTESTED, NOT_FINITE, winners
from treesearch._engine.domain import Instance
from treesearch._engine.rules import Member, Opposite, Rule, RuleGroup, wrong_arguments
from treesearch._errors import InputError

#: A candidate's place, or the places of a shortlist in rising order.
Choice: TypeAlias = int | tuple[int, ...]


class _Call(NamedTuple):
    """One call that scores: of a single rule, or of a group for its `chosen` members."""

    #: The first of its rows, where its history is kept.
    row: int
    source: Any
    chosen: np.ndarray | None = None
    #: A group's rows: None if they are all there are.
    rows: np.ndarray | None = None


class Scorer:
    """A list of named rules on one instance. Histories are passed in, so forks can share it."""

    def __init__(self, instance: Instance, names: Sequence[str], rules: Sequence[Rule]) -> None:
        self.instance = instance
        self.names = list(names)
        #: Without the signs that `Opposite` gives them.
        self.rules, signs = map(list, zip(*map(_unsigned, rules), strict=True)) if rules else ([], [])
        #: What each row must be multiplied by, as a column; None if no rule counts against.
        self.signs = np.array(signs)[:, None] if -1.0 in signs else None
        self.path_wise: list[_Call] = []
        self.remembering: list[_Call] = []
        groups: dict[RuleGroup, list[int]] = {}
        for row, rule in enumerate(self.rules):
            if isinstance(rule, Member):
                groups.setdefault(rule.group, []).append(row)
            else:
                (self.path_wise if rule.path_wise else self.remembering).append(_Call(row, rule))
        for group, rows in groups.items():
            chosen = np.array([self.rules[row].number for row in rows])
            call = _Call(rows[0], group, chosen, None if len(rows) == len(rules) else np.array(rows))
            is_path_wise = all(self.rules[row].path_wise for row in rows)
            (self.path_wise if is_path_wise else self.remembering).append(call)
        #: Whether the domain has any rule to put a price on. Groups count their own work.
        self.has_single_rules = sum(map(len, groups.values())) < len(rules)
        self._best = np.zeros(instance.shortlist_size, np.int64)
        self._winners = specialized(winners, np.zeros((1, 1)), np.zeros((1, 1)), self._best)

    def on(self, instance: Instance) -> Scorer:
        """The same rules, asked about a copy of the instance."""
        twin = copy.copy(self)
        twin.instance = instance
        return twin

    def has_foreign_rules(self) -> bool:
        known = {id(rule) for rule in self.instance.rules().values()}
        return not all(
            id(rule) in known or id(getattr(rule, "function", None)) in known for rule in self.rules
        )

    def start(self) -> list[Any]:
        histories: list[Any] = [None] * len(self.rules)
        for row, source, chosen, _ in self.remembering:
            histories[row] = (
                source.start(self.instance) if chosen is None else source.start(self.instance, chosen)
            )
        return histories

    def copy(self, histories: list[Any]) -> list[Any]:
        copies = list(histories)
        for call in self.remembering:
            copies[call.row] = call.source.copy(histories[call.row])
        return copies

    def fill(
        self, scores: np.ndarray, calls: Sequence[_Call], state: Any, candidates: Any, histories: list[Any]
    ) -> float:
        """Write the rows of `calls`, without their signs; return the work that groups count."""
        work = 0.0
        for row, source, chosen, rows in calls:
            if chosen is None:
                try:
                    values = source.score(self.instance, state, candidates, histories[row])
                except TypeError:
                    if message := wrong_arguments(self.names[row], source):
                        raise InputError(message) from None
                    raise
                self._store(scores, row, values)
            elif rows is None:
                work += source.fill(self.instance, state, candidates, histories[row], chosen, scores)
            else:
                part = np.empty((len(rows), scores.shape[1]))
                work += source.fill(self.instance, state, candidates, histories[row], chosen, part)
                scores[rows] = part
        return work

    def table(self, state: Any, candidates: Any, histories: list[Any]) -> np.ndarray:
        """All rows, without their signs."""
        scores = np.empty((len(self.rules), len(candidates)))
        self.fill(scores, self.path_wise + self.remembering, state, candidates, histories)
        return scores

    def _store(self, scores: np.ndarray, row: int, values: Any) -> None:
        try:
            if len(values) == scores.shape[1]:
                scores[row] = values
                return
            returned = f"{len(values)} scores"
        except (TypeError, ValueError):
            returned = f"a {type(values).__name__} that is not a list of numbers"
        raise InputError(
            f"the rule '{self.names[row]}' returned {returned} for {scores.shape[1]} candidates. "
            "Return one number per candidate, in their order."
        )

    def observe(self, state: Any, candidate: Any, children: Sequence[Any], histories: list[Any]) -> None:
        for call in self.remembering:
            call.source.observe(self.instance, state, candidate, children, histories[call.row])

    def signed(self, weights: Any) -> np.ndarray:
        """Points of the simplex, a row each, with the signs of the rules. So no score has to be negated."""
        points = np.array(weights, float, ndmin=2)
        return points if self.signs is None else points * self.signs.T

    def signed_scores(self, scores: np.ndarray) -> np.ndarray:
        return scores if self.signs is None else scores * self.signs

    def choose(self, scores: np.ndarray, vertices: np.ndarray) -> Choice | None:
        """What the weights choose throughout the hull of the `signed` vertices; None if they disagree."""
        first = self._winners(scores, vertices, self._best)
        if first == NOT_FINITE:
            raise self._not_finite(scores)
        if first == CONTESTED:
            return None
        return first if len(self._best) == 1 else tuple(sorted(self._best.tolist()[: scores.shape[1]]))

    def _not_finite(self, scores: np.ndarray) -> InputError:
        row, column = np.unravel_index(
            np.argmax(np.where(np.isnan(scores), np.inf, np.abs(scores))), scores.shape
        )
        shown = "NaN" if np.isnan(scores[row, column]) else scores[row, column]
        return InputError(
            f"the rule '{self.names[row]}' gave candidate number {column} the score {shown}. "
            "Scores must be finite: guard divisions, and use a large constant for infinity."
        )


def _unsigned(rule: Rule) -> tuple[Any, float]:
    sign = 1.0
    while isinstance(rule, Opposite):
        rule, sign = rule.rule, -sign
    return rule, sign
