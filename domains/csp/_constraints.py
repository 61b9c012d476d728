"""The kinds of constraint that a model holds."""

from __future__ import annotations

import enum
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from domains.csp._expressions.trees import Tree
from domains.csp._expressions.walks import portable

RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


class Wildcard(enum.Enum):
    ANY = "*"


#: In a table's row, stands for any value.
ANY = Wildcard.ANY
#: The same, in rows that are an array.
ANY_NUMBER = -(2**63)


# A scope lists variables by number. A variable may stand in it more than once.
class Different(NamedTuple):
    scope: tuple[int, ...]


class Table(NamedTuple):
    scope: tuple[int, ...]
    #: Tuples, or an array of whole numbers.
    rows: Any
    allowed: bool


class Sum(NamedTuple):
    scope: tuple[int, ...]
    coefficients: tuple[Any, ...]
    relation: str
    total: Any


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
        """Of the values that each variable has left, those to keep; None if there is no solution."""


class Formula(NamedTuple):
    scope: tuple[int, ...]
    #: Trees over variables by number. Rules count each as a constraint.
    conjuncts: tuple[Tree, ...]


class Objective(NamedTuple):
    scope: tuple[int, ...]
    minimized: Tree
    is_negated: bool


Constraint = Different | Table | Sum | Clause | Predicate | Formula


def made_portable(part: Any, deepest: int) -> Any:
    """A constraint or an objective, in a form that can be pickled, copied and digested."""
    if isinstance(part, Formula):
        return Formula(part.scope, tuple([portable(tree, deepest) for tree in part.conjuncts]))
    return part._replace(minimized=portable(part.minimized, deepest)) if isinstance(part, Objective) else part
