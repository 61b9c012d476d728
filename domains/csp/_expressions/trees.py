"""Expressions as trees, and what they mean.

The only code that a tree runs is a user's function in a `call`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable
from typing import Any

from domains.csp._expressions.arithmetic import compare_sums
from treesearch import InputError

#: `("variable", which)`, `("constant", value)`, or an operator followed by its operands.
#: Trees share terms and may be deep, so use `walks` in place of recursion, `==`, `hash` and `repr`.
Tree = tuple[Any, ...]
#: A start and a length for each axis.
Box = tuple[list[Tree], list[Tree]]
LEAVES = ("variable", "constant")
RELATIONS = {name: getattr(operator, name) for name in ("lt", "le", "ge", "gt", "eq", "ne")}
#: The start, the final states, and the transitions as (state, value, next state).
Automaton = tuple[Hashable, tuple[Hashable, ...], tuple[tuple[Hashable, Hashable, Hashable], ...]]
MANY = 10**9  # The most operands of an operator that takes any number.
_MAX_BITS = 4096  # A power may have this many bits, so that computing it cannot hang.
_MAX_PRODUCT_BITS = 2**17  # A product may have this many bits, so that repeated squaring cannot hang.


class Undefined(Exception):
    """A term has no value, which makes the nearest condition false."""


def _divisor(value: Any) -> Any:
    if value == 0:
        raise Undefined
    return value


def _divide(a: int, b: int) -> int:
    """Divide and round towards zero, as XCSP3's reference solvers do."""
    return abs(a) // abs(_divisor(b)) * (1 if (a < 0) == (b < 0) else -1)


def _power(base: int, exponent: int) -> int:
    """The integer power, as XCSP3 defines it."""
    if exponent < 0 and abs(base) != 1:
        raise Undefined
    if abs(base) > 1 and exponent * int(base).bit_length() > _MAX_BITS:
        raise InputError(f"a power has more bits than the limit of {_MAX_BITS}")
    return base ** abs(exponent)


def _python_power(base: Any, exponent: Any) -> Any:
    if exponent >= 0:
        return _power(base, exponent)
    return _divisor(base) ** exponent


def _product(*factors: Any) -> Any:
    product = math.prod(factors)
    if type(product) is int and product.bit_length() > _MAX_PRODUCT_BITS:
        raise InputError(f"a product has more bits than the limit of {_MAX_PRODUCT_BITS}")
    return product


def _element(index: Any, *items: Any) -> Any:
    if index not in range(len(items)):
        raise Undefined
    return items[int(index)]


def _is_circuit(*successors: Any) -> bool:
    if set(successors) != set(range(len(successors))):
        return False
    visited = [node for node, successor in enumerate(successors) if node != successor]
    if not visited:
        return False
    node, length = successors[visited[0]], 1
    while node != visited[0]:
        node, length = successors[int(node)], length + 1
    return length == len(visited)


def _fits(capacity: Any, *tasks: Any) -> bool:
    triples = list(zip(tasks[::3], tasks[1::3], tasks[2::3], strict=True))
    times = [time for start, length, _ in triples for time in (start, start + length)]
    loads = (
        sum(height for start, length, height in triples if start <= time < start + length) for time in times
    )
    return max([0, *loads]) <= capacity


def _accepts(automaton: Automaton, *word: Any) -> bool:
    states = {automaton[0]}
    for letter in word:
        states = {target for source, value, target in automaton[2] if source in states and value == letter}
    return not states.isdisjoint(automaton[1])


def _is_ordered(is_strict: bool, *rows: Any) -> bool:
    first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    return first < second if is_strict else first <= second


#: XCSP3's operators: the least and most operands, and the function.
ARITHMETIC: dict[str, tuple[int, int, Callable[..., Any]]] = {
    "neg": (1, 1, operator.neg),
    "abs": (1, 1, abs),
    "sqr": (1, 1, lambda a: _power(a, 2)),
    "add": (1, MANY, lambda *terms: sum(terms)),
    "mul": (1, MANY, _product),
    "sub": (2, 2, operator.sub),
    "div": (2, 2, _divide),
    "mod": (2, 2, lambda a, b: a - b * _divide(a, b)),
    "pow": (2, 2, _power),
    "dist": (2, 2, lambda a, b: abs(a - b)),
    "min": (1, MANY, lambda *terms: min(terms)),
    "max": (1, MANY, lambda *terms: max(terms)),
    "set": (0, MANY, lambda *members: members),
    "if": (3, 3, lambda test, then, otherwise: then if test else otherwise),
}
CONDITIONS: dict[str, tuple[int, int, Callable[..., Any]]] = {
    "lt": (2, 2, operator.lt),
    "le": (2, 2, operator.le),
    "ge": (2, 2, operator.ge),
    "gt": (2, 2, operator.gt),
    "eq": (2, MANY, lambda *terms: len(set(terms)) <= 1),
    "ne": (2, MANY, lambda *terms: len(set(terms)) == len(terms)),
    "in": (2, 2, lambda value, members: value in members),
    "notin": (2, 2, lambda value, members: value not in members),
    "not": (1, 1, operator.not_),
    "and": (1, MANY, lambda *terms: all(terms)),
    "or": (1, MANY, lambda *terms: any(terms)),
    "xor": (1, MANY, lambda *terms: sum(map(bool, terms)) % 2),
    "iff": (2, MANY, lambda *terms: len(set(map(bool, terms))) == 1),
    "imp": (2, 2, lambda a, b: not a or bool(b)),
}
TERMS: dict[str, Callable[..., Any]] = {name: entry[2] for name, entry in ARITHMETIC.items()} | {
    "floordiv": lambda a, b: a // _divisor(b),
    "floormod": lambda a, b: a % _divisor(b),
    "power": _python_power,
    "element": _element,
    "nvalues": lambda ignored, *terms: len(set(terms) - set(ignored)),
}
#: These stand only at the top of a constraint, or in a conjunction there.
GLOBALS: dict[str, Callable[..., Any]] = {
    "circuit": _is_circuit,
    "cumulative": _fits,
    "regular": _accepts,
    "lex": _is_ordered,
    "call": lambda function, *values: function(*values),
}
TRUTHS: dict[str, Callable[..., Any]] = {name: entry[2] for name, entry in CONDITIONS.items()} | {
    **GLOBALS,
    # A comparison of sums to ten decimals. Its operands are the relation, the two sides, and their terms.
    "rounded": lambda relation, *sums: compare_sums(RELATIONS[relation], *sums),
}


def constant(value: Any) -> Tree:
    return "constant", value


def apart(one: Box, other: Box, ignores_empty: bool) -> Tree:
    """The condition that two boxes do not overlap."""
    ways = [
        ("le", ("add", start, length), beyond)
        for first, second in ((one, other), (other, one))
        for start, length, beyond in zip(*first, second[0], strict=True)
    ]
    return "or", *ways, *[("eq", length, constant(0)) for length in one[1] + other[1] if ignores_empty]
