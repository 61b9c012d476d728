"""The CSP model."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from domains.csp._constraints import (
    RELATIONS,
    Clause,
    Constraint,
    Different,
    Formula,
    NoOverlap,
    Objective,
    Predicate,
    Sum,
    Table,
    made_portable,
)
from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.expression import COMPARISONS, Expression, as_tree
from domains.csp._expressions.mistakes import listed, one_for_each, variables_listed
from domains.csp._expressions.patterns import Patterns
from domains.csp._expressions.resolution import resolved
from domains.csp._expressions.trees import GLOBALS, Tree
from domains.csp._expressions.walks import COPIED_DEPTH, conjuncts
from treesearch import InputError

MAX_VARIABLES = 1_000_000  # A model may have this many variables, so that a bad input cannot exhaust memory.
MAX_VALUES = 100_000  # A variable may list this many values. A longer `range` is kept as its bounds.
MAX_BOUND = 2**52  # The bounds of such a range may be this large, so that floats hold them exactly.


class CSP(Patterns):
    """Variables over finite sets of hashable values, and constraints on them.

    Names are any hashables too. Values are tried in the order given.
    """

    _objective: Objective | None = None

    def __init__(self, variables: Mapping[Any, Iterable[Hashable]] | None = None) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._values: list[Sequence[Hashable]] = []
        self._constraints: list[Constraint] = []
        self._latest: tuple[object, Sequence[Hashable]] = (None, ())
        for name, values in (variables or {}).items():
            self.add_variable(name, values)

    @property
    def variables(self) -> dict[Hashable, Sequence[Hashable]]:
        """Each variable's values, by name: a tuple, or a `range` of over 100,000."""
        return dict(zip(self._numbers, self._values, strict=True))

    def add_variable(self, name: Hashable, values: Iterable[Hashable]) -> None:
        # Many variables over one immutable set of values share one tuple.
        if isinstance(values, range):
            self._latest = values, _values_of(name, values)
        elif not (isinstance(values, tuple) and values is self._latest[0]):
            try:
                # A set's order changes from one process to the next, and the tree would with it.
                ordered = _in_stable_order(values) if isinstance(values, set | frozenset) else values
                self._latest = values, tuple(dict.fromkeys(ordered))
            except TypeError as error:
                raise InputError(
                    f"the values of {name!r} must be hashables in a collection: {error}"
                ) from None
        self._declare(name, self._latest[1])

    def _declare(self, name: Hashable, values: Sequence[Any]) -> None:
        """Add a variable. If its values are not distinct hashables, only predicates may use it."""
        if name in self._numbers:
            raise InputError(f"the variable {name!r} is declared twice")
        if len(values) > MAX_VALUES and not isinstance(values, range):
            raise InputError(
                f"{name!r} passes the limit of {MAX_VALUES:,} listed values; a range may have more"
            )
        if len(self._numbers) == MAX_VARIABLES:
            raise InputError(f"{name!r} passes the limit of {MAX_VARIABLES:,} variables")
        self._numbers[name] = len(self._values)
        self._values.append(values)

    def term(self, name: Hashable) -> Expression:
        """A variable, to write expressions with."""
        self._scope([name])
        return Expression(("variable", name))

    def add(self, condition: Expression | bool) -> None:
        """The expression must be true."""
        if not isinstance(condition := plain(condition), Expression | bool):
            raise InputError(f"add takes an expression made with `term`, not a {type(condition).__name__}")
        scope, tree = self._numbered(condition)
        self._constraints.append(Formula(scope, tuple(conjuncts(tree)) if len(scope) > 2 else _narrow(tree)))

    def minimize(self, objective: Any) -> None:
        """Seek the least value of a variable, or of an expression in integers or decimals."""
        self._objective = Objective(*self._numbered(Expression(*self._trees([objective]))), False)

    def maximize(self, objective: Any) -> None:
        """As `minimize`. Either replaces an earlier objective."""
        self._objective = Objective(*self._numbered(-Expression(*self._trees([objective]))), True)

    def _add_machine(self, starts: list[list[Tree]], lengths: list[list[Tree]], ignore_empty: bool) -> bool:
        terms = [term for axes in starts + lengths for term in axes]
        if len(terms) != 2 * len(starts) or any(term[0] != "variable" for term in terms[: len(starts)]):
            return False
        if any(term[0] != "variable" and (term[0], type(term[1])) != ("constant", int) for term in terms):
            return False
        scope, (_, *numbered) = self._numbered(Expression(("set", *terms)))
        if len(set(numbered[: len(starts)])) < max(len(starts), 3):
            return False
        halves = tuple(numbered[: len(starts)]), tuple(numbered[len(starts) :])
        self._constraints.append(NoOverlap(scope, *halves, bool(ignore_empty)))
        return True

    def _numbered(self, expression: Expression | bool) -> tuple[tuple[int, ...], Tree]:
        return resolved(as_tree(expression), self._numbers, self._values)

    def add_predicate(self, variables: Sequence[Hashable], function: Callable[..., object]) -> None:
        """`function(*values)` must be true. It may be called on any combination, and must be pure."""
        if not callable(function):
            raise InputError("add_predicate takes the variables and then a function")
        self._constraints.append(Predicate(self._scope(variables_listed(variables, in_order=True)), function))

    def add_table(
        self, variables: Sequence[Hashable], rows: Iterable[Sequence[Hashable]], *, allowed: bool = True
    ) -> None:
        """The values must match one of `rows` or, with `allowed=False`, none. Rows may hold `ANY`."""
        scope = self._scope(names := variables_listed(variables, in_order=True))
        table = tuple(
            row if type(row) is tuple else tuple(one_for_each(row, names, "values in a row")) for row in rows
        )
        try:
            hash(table)
        except TypeError as error:
            raise InputError(f"a table's values must be hashable: {error}") from None
        for row in table:
            if len(row) != len(scope):
                raise InputError(f"the row {row} has {len(row)} values for {len(scope)} variables")
        self._constraints.append(Table(scope, table, allowed))

    def add_not_equal(self, first: Hashable, second: Hashable) -> None:
        self.add_all_different((first, second))

    def add_all_different(self, variables: Iterable[Any], *, ignoring: Iterable[Hashable] = ()) -> None:
        """Variables or expressions must differ, unless they have one of the values to ignore."""
        terms, ignored = variables_listed(variables), listed(ignoring, "ignoring")
        if ignored or not self._are_names(terms):
            self._add_different(terms, ignored)
        else:
            self._constraints.append(Different(self._scope(terms)))

    def add_sum(
        self,
        variables: Sequence[Any],
        relation: str,
        total: Any,
        *,
        coefficients: Iterable[Any] | None = None,
    ) -> None:
        """The weighted sum must be `==`, `!=`, `<=`, `>=`, `<` or `>` `total`.

        Floats compare to ten decimals. Any of the three may hold expressions.
        """
        terms = variables_listed(variables)
        weights = (1,) * len(terms)
        if coefficients is not None:
            weights = tuple(one_for_each(coefficients, terms, "coefficients"))
        if relation not in RELATIONS:
            raise InputError(f"there is no relation {relation!r}. Use one of {' '.join(RELATIONS)}")
        if Expression in map(type, (total, *weights)) or not self._are_names(terms):
            return self.add(
                Expression((COMPARISONS[relation], self.sum(terms, weights)._tree, as_tree(total)))
            )
        scope = self._scope(terms)
        if len(weights) != len(scope):
            raise InputError(f"there are {len(weights)} coefficients for {len(scope)} variables")
        for term in (
            total,
            *weights,
            *(
                value
                for values in {id(self._values[v]): self._values[v] for v in scope}.values()
                for value in (() if isinstance(values, range) else values)
            ),
        ):
            if (type(term) is not int and not isinstance(plain(term), numbers.Real)) or term != term:
                raise InputError(f"a sum needs numbers, and {term!r} is not one")
        self._constraints.append(Sum(scope, weights, relation, total))

    def add_clause(self, literals: Mapping[Any, Hashable] | Iterable[tuple[Hashable, Hashable]]) -> None:
        """At least one of the `(variable, value)` pairs must hold."""
        pairs = list(literals.items() if isinstance(literals, Mapping) else literals)
        self._constraints.append(
            Clause(self._scope(name for name, _ in pairs), tuple(value for _, value in pairs))
        )

    def _are_names(self, variables: list[Any]) -> bool:
        """Whether all the `variables` are names, and none is an expression or a constant."""
        try:
            return all(map(self._numbers.__contains__, variables))
        except TypeError:
            return False

    def _scope(self, variables: Iterable[Hashable]) -> tuple[int, ...]:
        try:
            return tuple([self._numbers[name] for name in variables])
        except KeyError as error:
            raise InputError(f"there is no variable {error.args[0]!r}") from None
        except TypeError as error:
            raise InputError(f"this takes a list of the names of variables: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_latest": (None, ())}
        state["_constraints"] = [made_portable(constraint, COPIED_DEPTH) for constraint in self._constraints]
        if self._objective is not None:
            state["_objective"] = made_portable(self._objective, COPIED_DEPTH)
        return state

    def __copy__(self) -> CSP:
        """Copy the attributes directly.

        The default would keep the flat stand-ins that `__getstate__` makes.
        """
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _snapshot(self) -> CSP:
        twin = CSP()
        twin._numbers = self._numbers.copy()
        twin._values = self._values[:]
        twin._constraints = self._constraints[:]
        if self._objective is not None:
            twin._objective = self._objective
        return twin

    def __repr__(self) -> str:
        return f"<CSP: {len(self._values)} variables, {len(self._constraints)} constraints>"


def _values_of(name: Hashable, span: range) -> Sequence[int]:
    if len(span[: MAX_VALUES + 1]) <= MAX_VALUES:
        return _listed(span.start, span.stop, span.step)
    if span.step != 1 or max(-span.start, span.stop - 1) > MAX_BOUND:
        raise InputError(
            f"the variable {name!r} passes the limit of {MAX_VALUES:,} values, so its range needs a step "
            "of 1 and bounds of at most 2**52 in size"
        )
    return span


@functools.lru_cache(8)
def _listed(start: int, stop: int, step: int) -> tuple[int, ...]:
    return tuple(range(start, stop, step))


def are_distinct_hashables(values: Sequence[Any]) -> bool:
    try:
        return len(set(values)) == len(values)
    except TypeError:
        return False


def _narrow(tree: Tree) -> tuple[Tree, ...]:
    """The conjuncts of a condition on at most two variables.

    They stay joined, so that they become one table, unless one of them is a global constraint.
    """
    pieces = tuple(conjuncts(tree))
    return pieces if len(pieces) < 2 or any(piece[0] in GLOBALS for piece in pieces) else (tree,)


def _in_stable_order(values: Iterable[Any]) -> list[Any]:
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=repr)
