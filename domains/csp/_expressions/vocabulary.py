"""Terms and global constraints, each as a tree. `CSP` inherits them."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from domains.csp._expressions.arithmetic import is_number
from domains.csp._expressions.expression import COMPARISONS, Expression, as_tree
from domains.csp._expressions.mistakes import in_given_order, listed, one_for_each, variables_listed, warn
from domains.csp._expressions.trees import Tree, apart, constant
from treesearch import InputError


class Vocabulary(ABC):
    """Where a method takes `variables`, each is a name or an expression. Other operands are constants or
    expressions. Among variables, a number that is no variable's name is a constant.
    """

    #: The variables' numbers, by name.
    _numbers: dict[Hashable, int]

    @abstractmethod
    def term(self, name: Hashable) -> Expression: ...

    @abstractmethod
    def add(self, condition: Expression | bool) -> None: ...

    @abstractmethod
    def _add_machine(self, starts: list[list[Tree]], lengths: list[list[Tree]], ignore_empty: bool) -> bool:
        """Add the tasks as one `NoOverlap`, and not pair by pair. Return False if they do not have that form.

        It needs three or more distinct variables as starts, on one axis, and variables or integers as
        lengths.
        """

    def sum(self, variables: Iterable[Any], coefficients: Iterable[Any] | None = None) -> Expression:
        """Like `add_sum`, it compares to ten decimals."""
        terms = self._trees(given := variables_listed(variables))
        if coefficients is not None:
            factors = _operands(one_for_each(coefficients, given, "coefficients"))
            if len(factors) != len(terms):
                raise InputError(f"there are {len(factors)} coefficients for {len(terms)} variables")
            terms = [("mul", factor, term) for factor, term in zip(factors, terms, strict=True)]
        return Expression(("sum", constant(0), *terms))

    def count(self, variables: Iterable[Any], values: Iterable[Any]) -> Expression:
        """How many of the variables have one of the values."""
        members = ("set", *_operands(listed(values, "count")))
        return Expression(("add", constant(0), *[("in", term, members) for term in self._trees(variables)]))

    def n_values(self, variables: Iterable[Any], *, ignoring: Iterable[Hashable] = ()) -> Expression:
        """How many different values the variables have."""
        ignored = ("set", *_operands(listed(ignoring, "ignoring")))
        return Expression(("nvalues", ignored, *self._trees(variables)))

    def minimum(self, variables: Iterable[Any]) -> Expression:
        return Expression(("min", *_some(self._trees(variables, takes_numbers=True), "a minimum")))

    def maximum(self, variables: Iterable[Any]) -> Expression:
        return Expression(("max", *_some(self._trees(variables, takes_numbers=True), "a maximum")))

    def element(self, items: Iterable[Any], index: Any) -> Expression:
        """`items[index]`, of a list counting from 0, or of a mapping by key.

        An index that has no item makes the nearest condition false.
        """
        [place] = self._trees([index])
        if isinstance(items, Mapping):
            place, items = _by_place(place, items)
        return Expression(("element", place, *_some(_operands(in_given_order(items, "items")), "an element")))

    def add_all_equal(self, variables: Iterable[Any]) -> None:
        self._add_all(("eq", *pair) for pair in itertools.pairwise(self._trees(variables)))

    def add_different_rows(self, rows: Iterable[Iterable[Any]]) -> None:
        """Any two rows of variables differ in some place."""
        pairs = itertools.combinations(self._rows(rows), 2)
        self._add_all(("or", *[("ne", a, b) for a, b in zip(*pair, strict=True)]) for pair in pairs)

    def add_ordered(
        self, variables: Iterable[Any], relation: str = "<=", *, gaps: Iterable[Any] | None = None
    ) -> None:
        """Each variable, with its gap added, is `<`, `<=`, `>=` or `>` the next."""
        given = variables_listed(variables, in_order=True)
        terms, order = self._trees(given), _order(relation)
        earlier = terms[:-1]
        if gaps is not None:
            lengths = _one_each(_operands(one_for_each(gaps, given[:-1], "gaps")), earlier, "gaps", "steps")
            earlier = [("add", *pair) for pair in zip(earlier, lengths, strict=True)]
        self._add_all((order, *pair) for pair in zip(earlier, terms[1:], strict=True))

    def add_lex(self, rows: Iterable[Iterable[Any]], relation: str = "<=") -> None:
        """Each row of variables is `<`, `<=`, `>=` or `>` the next, as Python compares lists."""
        order, lines = _order(relation), self._rows(variables_listed(rows, in_order=True))
        pairs = itertools.pairwise(lines if order[0] == "l" else lines[::-1])
        self._add_all(("lex", constant(order[1] == "t"), *first, *second) for first, second in pairs)

    def add_cardinality(
        self, variables: Iterable[Any], occurrences: Mapping[Any, Any], *, closed: bool = False
    ) -> None:
        """Each value occurs so often: a number, an expression or a `range`. If `closed`, no other does."""
        if not hasattr(occurrences, "items"):
            raise InputError(f"the occurrences must map each value to its times, not be {occurrences!r}")
        terms = [Expression(tree) for tree in self._trees(variables)]
        conditions, counts, values = [], [], [value for value, _ in occurrences.items()]
        for value, times in occurrences.items():
            count = self.count(terms, [value])
            if isinstance(times, range):
                conditions.append(within(count._tree, times))
            elif isinstance(times, Iterable):
                raise InputError(f"{value!r} occurs a number, a `term` or a `range` of times, not {times!r}")
            else:
                conditions.append(("eq", count._tree, as_tree(times)))
                counts.append(as_tree(times))
        if len(counts) == len(occurrences) > 1:  # A redundant constraint, which propagates more.
            conditions.append(("eq", self.count(terms, values)._tree, ("add", *counts)))
        members = ("set", *_operands(values))
        self._add_all([*conditions, *[("in", term._tree, members) for term in terms if closed]])

    def add_regular(
        self,
        variables: Iterable[Any],
        transitions: Iterable[tuple[Hashable, Hashable, Hashable]],
        start: Hashable,
        finals: Iterable[Hashable],
    ) -> None:
        """The values spell a word of the automaton whose transitions are (state, value, next state)."""
        moves = tuple(tuple(in_given_order(move, "parts of a transition")) for move in transitions)
        if any(len(move) != 3 for move in moves):
            raise InputError("a transition is a state, a value and the next state")
        automaton = (start, tuple(listed(finals, "finals")), moves)
        self._add_all([("regular", as_tree(automaton), *self._sequence(variables))])

    def add_slide(
        self,
        variables: Iterable[Any],
        size: int,
        condition: Callable[..., Expression],
        *,
        step: int = 1,
        circular: bool = False,
    ) -> None:
        """`condition(*terms)` holds for each window of `size` variables."""
        terms = [Expression(tree) for tree in self._sequence(variables)]
        self._add_all(as_tree(condition(*window)) for window in windows(terms, size, step, circular))

    def add_circuit(self, successors: Iterable[Any]) -> None:
        """Variable i is the node after node i, counting from 0. They form one cycle; other nodes loop."""
        self._add_all([("circuit", *self._sequence(successors))])

    def add_channel(self, variables: Iterable[Any], inverse: Iterable[Any] | None = None) -> None:
        """If variable i is j, then `inverse` j is i, counting from 0. By default, the same variables."""
        terms = self._sequence(variables)
        others = terms if inverse is None else self._sequence(inverse)
        if len(terms) > len(others):
            raise InputError(
                f"{len(terms)} variables need at least as many in their inverse, not {len(others)}"
            )
        sides = [(terms, others), *[(others, terms)] * (others is not terms and len(others) == len(terms))]
        self._add_all(
            ("eq", ("element", term, *items), constant(place))
            for indices, items in sides
            for place, term in enumerate(indices)
        )

    def add_no_overlap(
        self, starts: Iterable[Any], lengths: Iterable[Any], *, ignore_empty: bool = True
    ) -> None:
        """Tasks do not overlap. For boxes, each start and each length is a list, by axis."""
        given = variables_listed(starts)
        axes = [list(start) if isinstance(start, list) or _is_array(start) else [start] for start in given]
        coordinates = iter(self._trees(itertools.chain.from_iterable(axes)))
        corners = [list(itertools.islice(coordinates, len(start))) for start in axes]
        sizes = [
            _operands(size if isinstance(size, list | tuple) or _is_array(size) else [size])
            for size in one_for_each(lengths, given, "lengths")
        ]
        if len(set(map(len, corners + _one_each(sizes, corners, "lengths", "starts")))) > 1:
            raise InputError("all starts and lengths need the same number of axes")
        if not self._add_machine(corners, sizes, ignore_empty):
            pairs = itertools.combinations(zip(corners, sizes, strict=True), 2)
            self._add_all(apart(*pair, ignore_empty) for pair in pairs)

    def add_cumulative(
        self, starts: Iterable[Any], lengths: Iterable[Any], heights: Iterable[Any], capacity: Any
    ) -> None:
        """At any time, the heights of the tasks under way add up to at most `capacity`."""
        terms = self._trees(given := variables_listed(starts))
        spans, loads = (
            _one_each(_operands(one_for_each(amounts, given, what)), terms, what, "starts")
            for amounts, what in ((lengths, "lengths"), (heights, "heights"))
        )
        tasks = zip(terms, spans, loads, strict=True)
        self._add_all([("cumulative", as_tree(capacity), *itertools.chain.from_iterable(tasks))])

    def _add_different(self, variables: Iterable[Any], ignoring: Sequence[Hashable]) -> None:
        terms, ignored = self._trees(variables), ("set", *_operands(ignoring))
        if ignoring:
            self._add_all(
                ("or", ("ne", a, b), ("in", a, ignored)) for a, b in itertools.combinations(terms, 2)
            )
        else:
            self._add_all([("ne", *terms)])

    def _add_all(self, conditions: Iterable[Tree]) -> None:
        self.add(Expression(("and", *conditions)))

    def _trees(self, variables: Iterable[Any], *, takes_numbers: bool = False) -> list[Tree]:
        """The trees of names, expressions and constants.

        In a list of only numbers, each is a name, unless `takes_numbers` is set and no variable has a number
        as its name.
        """
        given = variables_listed(variables)
        numbers = [one for one in given if not isinstance(one, str | Expression) and is_number(one)]
        if len(numbers) < len(given):
            has_constants = bool(numbers)
        else:
            has_constants = takes_numbers and not any(map(is_number, self._numbers))
        if numbers and Expression in map(type, given):
            for number in (number for number in numbers if number in self._numbers):
                warn(
                    f"{number!r} is read as the name of a variable; write term({number!r}) for that, "
                    f"or 0 * x + {number!r}, with any term x, for the constant"
                )
        return [
            as_tree(one)
            if isinstance(one, Expression) or (has_constants and self._is_constant(one))
            else self.term(one)._tree
            for one in given
        ]

    def _is_constant(self, variable: Any) -> bool:
        return is_number(variable) and variable not in self._numbers

    def _sequence(self, variables: Iterable[Any]) -> list[Tree]:
        return self._trees(variables_listed(variables, in_order=True))

    def _rows(self, rows: Iterable[Iterable[Any]]) -> list[list[Tree]]:
        lines = [self._sequence(row) for row in rows]
        if len(set(map(len, lines))) > 1:
            raise InputError("the rows differ in length")
        return lines


def within(term: Tree, values: range) -> Tree:
    if values.step == 1:
        return "and", ("ge", term, constant(values.start)), ("lt", term, constant(values.stop))
    return "in", term, ("set", *map(constant, values))


def windows(items: Sequence[Any], size: int, step: int, circular: bool) -> list[list[Any]]:
    if size < 1 or step < 1:
        raise InputError(f"a slide's size and step must be 1 or more, not {size} and {step}")
    beginnings = range(0, len(items) if circular else len(items) - size + 1, step)
    return [[items[(start + place) % len(items)] for place in range(size)] for start in beginnings]


def _by_place(index: Tree, items: Mapping[Any, Any]) -> tuple[Tree, list[Any]]:
    """Turn a mapping into a list, and the index into a position in that list, or -1 if it is not a key."""
    if all(place in items for place in range(len(items))):
        return index, [items[place] for place in range(len(items))]
    # A term for each binary digit of the key's rank, since one for each key would be slow to tabulate.
    ranked = list(enumerate(_operands(items), 1))
    digits = [
        ("mul", constant(1 << bit), ("in", index, ("set", *[key for rank, key in ranked if rank >> bit & 1])))
        for bit in range(len(ranked).bit_length())
    ]
    return ("add", constant(-1), *digits), list(items.values())


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _operands(operands: Iterable[Any]) -> list[Tree]:
    return [as_tree(operand) for operand in operands]


def _some(terms: list[Tree], what: str) -> list[Tree]:
    if not terms:
        raise InputError(f"{what} needs something to choose from")
    return terms


def _one_each(given: list[Any], wanted: Sized, these: str, those: str) -> list[Any]:
    if len(given) != len(wanted):
        raise InputError(f"there are {len(given)} {these} for {len(wanted)} {those}")
    return given


def _order(relation: str) -> str:
    if relation not in ("<", "<=", ">=", ">"):
        raise InputError(f"there is no order {relation!r}. Use one of < <= >= >")
    return COMPARISONS[relation]
