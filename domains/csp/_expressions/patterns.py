"""Global constraints that are decomposed into simpler ones. `CSP` inherits them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from domains.csp._expressions.expression import Expression
from domains.csp._expressions.mistakes import in_given_order, one_for_each, variables_listed
from domains.csp._expressions.trees import constant
from domains.csp._expressions.vocabulary import Vocabulary
from treesearch import InputError


class Patterns(Vocabulary):
    def arg_maximum(self, variables: Iterable[Any]) -> Expression:
        """The place of the first variable that has the greatest value, counting from 0."""
        return self._first_place(variables, self.maximum)

    def arg_minimum(self, variables: Iterable[Any]) -> Expression:
        """The place of the first variable that has the least value, counting from 0."""
        return self._first_place(variables, self.minimum)

    def _first_place(self, variables: Iterable[Any], extreme: Any) -> Expression:
        terms = [Expression(tree) for tree in self._sequence(variables)]
        best = extreme(terms)
        return self.minimum([place + len(terms) * (term != best) for place, term in enumerate(terms)])

    def add_precedence(
        self, variables: Iterable[Any], values: Iterable[Hashable], *, covered: bool = False
    ) -> None:
        """Each of the values first occurs after the one before it does. If `covered`, all of them occur."""
        terms, listed = self._sequence(variables), in_given_order(values, "values")
        if len(set(listed)) < len(listed):
            raise InputError("the values of a precedence must differ")
        # A variable's rank is the position of its value in `values`, counting from 1, or 0 for any other
        # value. It may exceed the highest rank before it by at most 1.
        highest = constant(0)
        conditions = []
        for term in terms:
            ranks = [
                ("mul", constant(rank), ("eq", term, constant(value))) for rank, value in enumerate(listed, 1)
            ]
            own = ("add", constant(0), *ranks)
            conditions.append(("le", own, ("add", highest, constant(1))))
            highest = ("max", highest, own)
        self._add_all([*conditions, *[("eq", highest, constant(len(listed)))] * covered])

    def loads(
        self, variables: Iterable[Any], sizes: Iterable[Any], bins: Iterable[Hashable]
    ) -> list[Expression]:
        """For each bin, the sum of the sizes of the items whose variable has it as its value."""
        terms = list(map(Expression, self._trees(given := variables_listed(variables))))
        amounts = one_for_each(sizes, given, "sizes")
        return [self.sum([term == one for term in terms], amounts) for one in in_given_order(bins, "bins")]

    def add_bin_packing(
        self, variables: Iterable[Any], sizes: Iterable[Any], capacities: Mapping[Any, Any]
    ) -> None:
        """Each variable is the bin of an item. `capacities` maps each bin to the most that it holds."""
        if not isinstance(capacities, Mapping):
            raise InputError(
                f"the capacities must map each bin to the most that it holds, not be {capacities!r}"
            )
        given = variables_listed(variables)
        loads, bins = self.loads(given, sizes, capacities), ("set", *map(constant, capacities))
        fits = [(load <= most)._tree for load, most in zip(loads, capacities.values(), strict=True)]
        self._add_all([*[("in", term, bins) for term in self._trees(given)], *fits])

    def add_flow(
        self, variables: Iterable[Any], arcs: Iterable[Iterable[Hashable]], supplies: Mapping[Any, Any]
    ) -> None:
        """Each variable is the flow on an arc (from, to). A node sends out its supply more than it takes in.

        A node that `supplies` leaves out has none.
        """
        terms = list(map(Expression, self._trees(given := variables_listed(variables))))
        ends = [tuple(arc) for arc in one_for_each(arcs, given, "arcs")]
        if len(ends) != len(terms) or any(len(arc) != 2 for arc in ends):
            raise InputError(f"there must be an arc (from, to) for each of the {len(terms)} variables")
        if not isinstance(supplies, Mapping):
            raise InputError(f"the supplies must be a mapping by node, not {supplies!r}")
        sent: dict[Hashable, list[Expression]] = {node: [] for node in itertools.chain(supplies, *ends)}
        for term, (tail, head) in zip(terms, ends, strict=True):
            sent[tail].append(term)
            sent[head].append(-term)
        self._add_all((self.sum(flows) == supplies.get(node, 0))._tree for node, flows in sent.items())
