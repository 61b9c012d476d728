"""Rough bounds on terms by interval arithmetic, which needs no network."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Sequence
from typing import Any

from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.trees import TRUTHS, Tree
from domains.csp._expressions.walks import operands_of, terms_of

Range = tuple[float, float]
_UNKNOWN = -math.inf, math.inf
_HUGE = 1e100  # Larger bounds count as unknown, so that their products cannot overflow a float.


class Ranges:
    """Finds the bounds of trees whose variables are numbered."""

    def __init__(self, domains: Sequence[Sequence[Any]]) -> None:
        self._domains = domains
        self._of_domains: dict[int, tuple[Range, bool]] = {}

    def of(self, tree: Tree) -> Range:
        return self._of_terms(tree)[id(tree)]

    def largest(self, tree: Tree) -> float:
        """A bound on the absolute value of every term in the tree."""
        return max(max(high, -low) for low, high in self._of_terms(tree).values())

    def _of_terms(self, tree: Tree) -> dict[int, Range]:
        found: dict[int, Range] = {}
        all_are_integral = True
        for term in terms_of(tree):
            if term[0] == "variable":
                values = self._domains[term[1]]
                if id(values) not in self._of_domains:
                    self._of_domains[id(values)] = _spanned(values)
                span, is_integral = self._of_domains[id(values)]
            elif term[0] == "constant":
                span, is_integral = _spanned(term[1:])
            else:
                operands = [found[id(operand)] for operand in operands_of(term)]
                span, is_integral = _computed(term[0], operands, all_are_integral), term[0] != "power"
            found[id(term)], all_are_integral = span, all_are_integral and is_integral
        return found


def _spanned(values: Sequence[Any]) -> tuple[Range, bool]:
    """The range of the values, and whether all are integers. Values that are not numbers are ignored."""
    values = (values[0], values[-1]) if isinstance(values, range) else values
    reals: list[Any] = [value for value in map(plain, values) if isinstance(value, int | numbers.Real)] or [0]
    if not all(abs(real) < _HUGE for real in reals):
        return _UNKNOWN, False
    return (float(min(reals)), float(max(reals))), not any(real % 1 for real in reals)


def _computed(name: str, operands: list[Range], are_integral: bool) -> Range:
    if name in TRUTHS or name in ("set", "nvalues"):
        return 0, 1 if name in TRUTHS else len(operands)
    lows, highs = zip(*operands, strict=True)
    size = max(*highs, -min(lows))
    if name == "abs":
        return 0, size
    if name in ("min", "max"):
        return (min(lows), min(highs)) if name == "min" else (max(lows), max(highs))
    if name in ("element", "if"):
        return min(lows[1:]), max(highs[1:])
    if size > _HUGE:
        return _UNKNOWN
    if name == "add":
        return sum(lows), sum(highs)
    if name == "neg":
        return -highs[0], -lows[0]
    if name in ("mul", "sqr"):
        return functools.reduce(_product, operands * (2 if name == "sqr" else 1))
    if name in ("sub", "dist"):
        return -2 * size * (name == "sub"), 2 * size
    if name in ("div", "mod", "floordiv", "floormod") and (are_integral or lows[1] >= 1):
        is_positive = lows[1] >= 0 and (lows[0] >= 0 or name == "floormod")
        return (0 if is_positive else -size - 1), size
    if name == "pow" and lows[1] >= 0 and highs[1] * math.log(size + 1) < math.log(_HUGE):
        most = max(highs[0], -lows[0], 1) ** highs[1]
        return (0 if lows[0] >= 0 else -most), most
    return _UNKNOWN


def _product(first: Range, second: Range) -> Range:
    if max(first[1], -first[0]) > _HUGE:
        return _UNKNOWN
    corners = [a * b for a in first for b in second]
    return min(corners), max(corners)
