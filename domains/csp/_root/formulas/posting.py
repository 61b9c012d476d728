"""Posting the conditions of a model, and its objective."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from domains.csp._expressions.trees import Automaton, Tree
from domains.csp._expressions.walks import is_tangled
from domains.csp._kernel import network as kinds
from domains.csp._root.formulas.flattening import Flattener, as_lag
from domains.csp._root.formulas.nodes import Node, Nodes, NotIntegral, integral
from domains.csp._root.formulas.normal_form import NormalForm
from domains.csp._root.limits import Clock, check_time
from domains.csp._root.propagators import Propagators
from domains.csp._root.tasks import Task, Tasks
from domains.csp._root.variables import Variables


class Poster:
    def __init__(self, variables: Variables, propagators: Propagators, tasks: Tasks) -> None:
        self._tasks = tasks
        self._variables, self._propagators, self._nodes = variables, propagators, Nodes(variables)
        self._form, self._flattener = NormalForm(self._nodes), Flattener(self._nodes, propagators)

    def post(self, tree: Tree) -> bool:
        """Post a condition. Return False if it does not compute in integers, so that Python must check it."""
        guards: list[Node] = []
        self._begin(tree)
        try:
            is_binary_ne = tree[0] == "ne" and len(tree) == 3
            if tree[0] in ("ne", "circuit", "cumulative", "lex", "regular") and not is_binary_ne:
                operands = tree[2:] if tree[0] == "regular" else tree[1:]
                self._post_global(tree, self._form.terms(operands, guards))
            else:
                guards.append(self._form.condition(tree))
            for guard in guards:
                self._flattener.require(guard)
        except NotIntegral:
            return False
        return True

    def objective(self, tree: Tree) -> int | None:
        """The variable that equals the objective, or None if the objective does not compute in integers."""
        guards: list[Node] = []
        self._begin(tree)
        try:
            [value] = integral(self._form.terms([tree], guards))
            for guard in guards:
                self._flattener.require(guard)
            return self._flattener.variable(value)
        except NotIntegral:
            return None

    def as_order(self, tree: Tree) -> tuple[int, int, int, int] | None:
        """The arguments of `Tasks.add_order`, if the condition is a disjunction of opposite precedences."""
        # `apart` writes at most four alternatives for two tasks: two precedences, and two for empty tasks.
        if tree[0] != "or" or len(tree) > 5:
            return None
        self._begin(tree)
        try:
            node = self._form.condition(tree)
        except NotIntegral:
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
            self._post_circuit(list(integral(terms)))
        elif tree[0] == "lex" and len(terms) == 1:
            self._propagators.add_constant(not terms[0].low)
        elif tree[0] == "lex":
            self._propagators.add(kinds.LEX, list(map(variable, integral(terms[1:]))), [terms[0].low])
        elif any(term.low < 0 for term in terms[2::3] + terms[3::3]):
            raise NotIntegral
        else:
            capacity, *rest = map(variable, integral(terms))
            self._tasks.add_resource(capacity, list(map(Task, rest[::3], rest[1::3], rest[2::3])))

    def _post_circuit(self, successors: list[Node]) -> None:
        nodes, flattener = self._nodes, self._flattener
        last = nodes.constant(len(successors) - 1)
        moves = [nodes.negation(nodes.member(successor, [node])) for node, successor in enumerate(successors)]
        flattener.require(nodes.junction("or", moves))
        flattener.require_different(successors)
        within = []
        # The propagator uses the values as indices, so they must be in range before it first runs.
        for successor in successors:
            guards: list[Node] = []
            within.append(flattener.variable(self._form.clamped(successor, last, guards)))
            flattener.require(nodes.junction("and", guards))
        if within:
            self._propagators.add(kinds.CIRCUIT, within)

    def _post_regular(self, automaton: Automaton, word: list[int]) -> None:
        """Post a table for each letter, with an auxiliary variable for the state after it.

        The states are sets of the automaton's states, so that the word determines them even if the automaton
        is not deterministic.
        """
        moves: dict[Hashable, dict[int, set[Hashable]]] = defaultdict(lambda: defaultdict(set))
        clock = Clock()
        for source, value, target in automaton[2]:
            clock.tick()
            moves[source][self._variables.code(value)].add(target)
        states = [frozenset([automaton[0]])]
        before = self._variables.add_auxiliary(np.arange(1))
        for place, letter in enumerate(word, 1):
            check_time()
            reached: dict[frozenset[Hashable], int] = {}
            rows = []
            for number, code in enumerate(self._codes_of(letter)):
                for origin, state in enumerate(states):
                    clock.tick(len(state))
                    targets = frozenset().union(*(moves[source].get(code, ()) for source in state))
                    if place == len(word):
                        targets = frozenset() if targets.isdisjoint(automaton[1]) else frozenset(automaton[1])
                    if targets:
                        rows.append((origin, number, reached.setdefault(targets, len(reached))))
            if not rows:
                return self._propagators.add_constant(False)
            scope = before, letter, self._variables.add_auxiliary(np.arange(len(reached)))
            self._propagators.add_relation(
                scope, self._propagators.from_rows(scope, np.array(rows, np.int64))
            )
            states, before = list(reached), scope[2]
        self._propagators.add_constant(word or automaton[0] in automaton[1])

    def _codes_of(self, letter: int) -> list[int]:
        if not self._variables.domains[letter].words:
            raise NotIntegral
        return self._variables.domains[letter].codes.tolist()
