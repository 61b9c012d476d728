"""Scaling terms with decimals to integer terms, divided by a power of ten."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from domains.csp._expressions.arithmetic import DECIMALS, plain
from domains.csp._expressions.ranges import Ranges
from domains.csp._expressions.trees import CONDITIONS, RELATIONS, Tree, constant
from domains.csp._expressions.walks import operands_of, terms_of

# If all scaled values stay below this, the rounding errors of floats cannot add up to one scaled unit.
_EXACT_SIZE = 1e11
_MOST_LISTED = 2000  # A variable with decimals needs a term for each value, so it may have only this many.
# Scaling all operands of these operators by one factor scales the result by that factor.
_ALIKE = ("add", "sub", "neg", "abs", "dist", "min", "max")


class Scaled(NamedTuple):
    """The term is `tree / unit`."""

    tree: Tree
    unit: int


def as_decimal(value: Any) -> tuple[int, int] | None:
    """The value as an integer and a power of ten to divide it by, or None if it has over ten decimals.

    A float counts as the decimal that it prints as.
    """
    value = plain(value)
    if not isinstance(value, int | float | Fraction | Decimal) or not math.isfinite(value):
        return None
    exact = Fraction(f"{value:.15g}") if isinstance(value, float) and value % 1 else Fraction(value)
    units = (10**digits for digits in range(DECIMALS + 1))
    return next(((int(exact * unit), unit) for unit in units if unit % exact.denominator == 0), None)


class Scaler:
    """Scales trees whose variables are numbered."""

    def __init__(self, domains: Sequence[Sequence[Any]]) -> None:
        self._domains, self._ranges = domains, Ranges(domains)
        self._variables: dict[int, Scaled | None] = {}

    def scaled(self, tree: Tree) -> Scaled | None:
        """The scaled tree.

        None if a value is not a decimal, or if an operator does not commute with scaling.
        """
        made: dict[int, Scaled | None] = {}
        for term in terms_of(tree):
            made[id(term)] = self._term(term, [made[id(operand)] for operand in operands_of(term)])
        return made[id(tree)]

    def implied(self, tree: Tree) -> Tree | None:
        """An integer comparison that a comparison of floats implies.

        It allows ties, which Python must decide.
        """
        if tree[0] not in ("lt", "le", "ge", "gt", "eq") or len(tree) != 3:
            return None
        relation: str = tree[0]
        return self._compared(relation.replace("t", "e"), [*map(self.scaled, tree[1:])])

    def _term(self, term: Tree, operands: list[Scaled | None]) -> Scaled | None:
        name = term[0]
        if name == "variable":
            return self._variable(term[1])
        if name == "constant":
            decimal = as_decimal(term[1])
            return decimal and Scaled(constant(decimal[0]), decimal[1])
        if name == "rounded":
            exact = self._compared(term[1][1], operands[1:3])
            return None if exact is None else Scaled(exact, 1)
        if name in CONDITIONS or name == "set":  # Its own operands may be of any kind.
            parts = zip(term[1:], operands, strict=True)
            is_logic = name in CONDITIONS and name not in (*RELATIONS, "in", "notin")
            return Scaled(
                (name, *[new.tree if is_logic and new and new.unit == 1 else old for old, new in parts]), 1
            )
        known = [operand for operand in operands if operand is not None]
        if len(known) < len(operands):
            return None
        if name == "mul":
            return Scaled((name, *[one.tree for one in known]), math.prod(one.unit for one in known))
        if name in ("if", "element") and known[0].unit == 1:
            trees, unit = _alike(known[1:])
            return Scaled((name, known[0].tree, *trees), unit)
        trees, unit = _alike(known)
        return Scaled((name, *trees), unit) if name in _ALIKE or unit == 1 else None

    def _compared(self, relation: str, sides: Sequence[Scaled | None]) -> Tree | None:
        if sides[0] is None or sides[1] is None:
            return None
        trees, unit = _alike([sides[0], sides[1]])
        is_exact = unit <= 10**DECIMALS and max(map(self._ranges.largest, trees)) < _EXACT_SIZE
        return (relation, *trees) if is_exact else None

    def _variable(self, variable: int) -> Scaled | None:
        """Scale a variable. One with decimals among its values becomes a sum, with a term for each value."""
        if variable not in self._variables:
            values, tree = self._domains[variable], ("variable", variable)
            self._variables[variable] = None
            if isinstance(values, range) or set(map(type, values)) == {int}:
                self._variables[variable] = Scaled(tree, 1)
            elif len(values) <= _MOST_LISTED and all(decimals := list(map(as_decimal, values))):
                unit = max(one[1] for one in decimals if one)
                terms = [
                    ("mul", constant(one[0] * unit // one[1]), ("in", tree, ("set", constant(value))))
                    for value, one in zip(values, decimals, strict=True)
                    if one
                ]
                self._variables[variable] = Scaled(("add", *terms), unit)
        return self._variables[variable]


def _alike(terms: Sequence[Scaled]) -> tuple[list[Tree], int]:
    """Bring the terms to a common unit. Return their trees and that unit."""
    unit = max((term.unit for term in terms), default=1)
    return [t.tree if t.unit == unit else ("mul", constant(unit // t.unit), t.tree) for t in terms], unit
