"""Posting whole constraints and the objective."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from domains.csp._expressions.trees import Automaton, Tree
from domains.csp._expressions.walks import is_tangled
from domains.csp._kernel import network as kinds
from domains.csp._root.formulas.flattening import Flattener, as_lag
from domains.csp._root.formulas.nodes import Node, Nodes, NotWhole, whole
from domains.csp._root.formulas.normal_form import NormalForm
from domains.csp._root.limits import Pace, check_time
from domains.csp._root.parts import Parts
from domains.csp._root.tasks import Task, Tasks
from domains.csp._root.variables import Variables


class Poster:
    def __init__(self, variables: Variables, parts: Parts, tasks: Tasks) -> None:
        self._tasks = tasks
        self._variables, self._parts, self._nodes = variables, parts, Nodes(variables)
        self._form, self._flattener = NormalForm(self._nodes), Flattener(self._nodes, parts)

    def post(self, tree: Tree) -> bool:
        """Add a condition; False if it computes with other than whole numbers, and Python must check it."""
        needs: list[Node] = []
        self._begin(tree)
        try:
            if tree[0] in ("ne", "circuit", "cumulative", "lex", "regular") and (tree[0], len(tree)) != (
                "ne",
                3,
            ):
                operands = tree[2:] if tree[0] == "regular" else tree[1:]
                self._post_global(tree, self._form.terms(operands, needs))
            else:
                needs.append(self._form.condition(tree))
            for need in needs:
                self._flattener.require(need)
        except NotWhole:
            return False
        return True

    def objective(self, tree: Tree) -> int | None:
        """The variable that has its value; None if it computes with other than whole numbers."""
        needs: list[Node] = []
        self._begin(tree)
        try:
            [value] = whole(self._form.terms([tree], needs))
            for need in needs:
                self._flattener.require(need)
            return self._flattener.variable(value)
        except NotWhole:
            return None

    def as_order(self, tree: Tree) -> tuple[int, int, int, int] | None:
        """Two variables and two lags, if the condition is that one or the other comes first by its lag."""
        if tree[0] != "or" or len(tree) > 5:
            return None
        self._begin(tree)
        try:
            node = self._form.condition(tree)
        except NotWhole:
            return None
        lags = [as_lag(way) for way in node.operands] if node.operator == "or" else []
        if len(lags) != 2 or lags[0] is None or lags[1] is None:
            return None
        (one, other, ahead), (later, earlier, behind) = lags[0], lags[1]
        return (
            (one, other, ahead, behind) if (one, other) == (earlier, later) and ahead + behind > 0 else None
        )

    def _begin(self, tree: Tree) -> None:
        self._form.repeats = self._flattener.repeats = not is_tangled(tree)

    def _post_global(self, tree: Tree, terms: list[Node]) -> None:
        variable = self._flattener.variable
        if tree[0] == "ne":
            self._flattener.require_different(terms)
        elif tree[0] == "regular":
            self._post_regular(tree[1][1], list(map(variable, terms)))
        elif tree[0] == "circuit":
            self._post_circuit(list(whole(terms)))
        elif tree[0] == "lex" and len(terms) == 1:
            self._parts.add_constant(not terms[0].low)
        elif tree[0] == "lex":
            self._parts.add(kinds.LEX, list(map(variable, whole(terms[1:]))), [terms[0].low])
        elif any(term.low < 0 for term in terms[2::3] + terms[3::3]):
            raise NotWhole
        else:
            capacity, *rest = map(variable, whole(terms))
            self._tasks.add_resource(capacity, list(map(Task, rest[::3], rest[1::3], rest[2::3])))

    def _post_circuit(self, successors: list[Node]) -> None:
        nodes, flattener = self._nodes, self._flattener
        last = nodes.constant(len(successors) - 1)
        moves = [nodes.negation(nodes.member(successor, [node])) for node, successor in enumerate(successors)]
        flattener.require(nodes.junction("or", moves))
        flattener.require_different(successors)
        within = []
        for successor in successors:  # The reviser takes values for places, so they must be in range at once.
            needs: list[Node] = []
            within.append(flattener.variable(self._form.clamped(successor, last, needs)))
            flattener.require(nodes.junction("and", needs))
        if within:
            self._parts.add(kinds.CIRCUIT, within)

    def _post_regular(self, automaton: Automaton, word: list[int]) -> None:
        """A helper holds the state after each letter. States are sets of the automaton's, so one follows."""
        moves: dict[Hashable, dict[int, set[Hashable]]] = defaultdict(lambda: defaultdict(set))
        pace = Pace()
        for source, value, target in automaton[2]:
            pace.count()
            moves[source][self._variables.code(value)].add(target)
        states, before = [frozenset([automaton[0]])], self._variables.add_helper(np.arange(1))
        for place, letter in enumerate(word, 1):
            check_time()
            reached: dict[frozenset[Hashable], int] = {}
            rows = []
            for number, code in enumerate(self._codes_of(letter)):
                for origin, state in enumerate(states):
                    pace.count(len(state))
                    targets = frozenset().union(*(moves[source].get(code, ()) for source in state))
                    if place == len(word):
                        targets = frozenset() if targets.isdisjoint(automaton[1]) else frozenset(automaton[1])
                    if targets:
                        rows.append((origin, number, reached.setdefault(targets, len(reached))))
            if not rows:
                return self._parts.add_constant(False)
            scope = before, letter, self._variables.add_helper(np.arange(len(reached)))
            self._parts.add_relation(scope, self._parts.from_rows(scope, np.array(rows, np.int64)))
            states, before = list(reached), scope[2]
        self._parts.add_constant(word or automaton[0] in automaton[1])

    def _codes_of(self, letter: int) -> list[int]:
        if not self._variables.palettes[letter].words:
            raise NotWhole
        return self._variables.palettes[letter].codes.tolist()
