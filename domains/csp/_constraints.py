"""The kinds of constraint that a model holds."""

from __future__ import annotations

import enum
import itertools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import attrs

from domains.csp._expressions.arithmetic import compare_sums, plain
from domains.csp._expressions.trees import Tree, apart
from domains.csp._expressions.walks import portable, variables_of

RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


class Wildcard(enum.Enum):
    """In a table's row, `ANY` stands for any value."""

    ANY = "*"


ANY = Wildcard.ANY
#: Stands for `ANY` in rows that are an array of integers.
ANY_NUMBER = -(2**63)


# A scope lists variables by number. A variable may stand in it more than once.
class Different(NamedTuple):
    scope: tuple[int, ...]


class Table(NamedTuple):
    scope: tuple[int, ...]
    #: Tuples, or an array of integers.
    rows: Any
    allowed: bool


class Sum(NamedTuple):
    scope: tuple[int, ...]
    coefficients: tuple[Any, ...]
    relation: str
    total: Any


@attrs.frozen
class SumHolds:
    """A sum as a predicate."""

    coefficients: tuple[Any, ...]
    relation: str
    total: Any

    def __call__(self, *values: Any) -> bool:
        terms = [c * plain(value) for c, value in zip(self.coefficients, values, strict=True)]
        return compare_sums(RELATIONS[self.relation], sum(terms), self.total, self.total, *terms)


class Clause(NamedTuple):
    scope: tuple[int, ...]
    values: tuple[Hashable, ...]


class Predicate(NamedTuple):
    scope: tuple[int, ...]
    function: Callable[..., object]


class Pruning(ABC):
    """A predicate's function that also judges partial assignments. Its variables are distinct."""

    @abstractmethod
    def __call__(self, *values: Any) -> object: ...

    @abstractmethod
    def prune(self, left: list[list[Any]], assigned: list[bool]) -> list[list[Any]] | None:
        """Of the values that each variable has left, return those to keep.

        Return None if there is no solution.
        """


class Formula(NamedTuple):
    scope: tuple[int, ...]
    #: Trees over variables by number. Rules count each as a constraint.
    conjuncts: tuple[Tree, ...]


class NoOverlap(NamedTuple):
    """Tasks on one machine. It stands for a `Formula` of all their pairs, which can be far larger."""

    scope: tuple[int, ...]
    starts: tuple[Tree, ...]
    lengths: tuple[Tree, ...]
    ignores_empty: bool

    def as_formula(self) -> Formula:
        boxes = [([start], [length]) for start, length in zip(self.starts, self.lengths, strict=True)]
        conditions = tuple(apart(*pair, self.ignores_empty) for pair in itertools.combinations(boxes, 2))
        return Formula(variables_of(("and", *conditions)), conditions)


class Objective(NamedTuple):
    scope: tuple[int, ...]
    minimized: Tree
    is_negated: bool


Constraint = Different | Table | Sum | Clause | Predicate | Formula | NoOverlap


def made_portable(item: Any, deepest: int) -> Any:
    """A constraint or an objective, in a form that can be pickled, copied and digested."""
    if isinstance(item, Formula):
        return Formula(item.scope, tuple([portable(tree, deepest) for tree in item.conjuncts]))
    return item._replace(minimized=portable(item.minimized, deepest)) if isinstance(item, Objective) else item


def spelled_out(constraint: Constraint) -> Constraint:
    return constraint.as_formula() if isinstance(constraint, NoOverlap) else constraint
