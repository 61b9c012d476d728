"""Integer expressions as a graph of nodes, in a few operators that are defined for all operands.

Equal subexpressions share one node.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from domains.csp._expressions.walks import bottom_up
from domains.csp._root.limits import Clock
from domains.csp._root.variables import LARGEST, Variables

#: A node on more variables than this is never tabulated, so its variables are not tracked.
_NARROW = 8
# A recurrence can repeat the same terms in a sum very often. A sum beyond both limits merges its equal terms.
_LONG_SUM = 1000  # The number of its terms.
_REPEATS = 100  # How often each distinct term occurs, on average.
#: The operands of `not`, `and` and `or` are 0 or 1. `div` and `mod` take a dividend of at least 0 and a
#: divisor of at least 1.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: sum(terms),
    "mul": np.multiply,
    "div": np.floor_divide,
    "mod": np.mod,
    "min": lambda *terms: functools.reduce(np.minimum, terms),
    "max": lambda *terms: functools.reduce(np.maximum, terms),
    "le": lambda a, b: np.less_equal(a, b) * 1,
    "eq": lambda a, b: np.equal(a, b) * 1,
    "not": lambda a: 1 - a,
    "and": lambda *terms: functools.reduce(np.minimum, terms),
    "or": lambda *terms: functools.reduce(np.maximum, terms),
}


class NotIntegral(Exception):
    """An expression computes with values that the kernel cannot: fractions, say, or huge numbers."""


class Node:
    """An operator with its operands, and the bounds `low` and `high` of its value.

    `detail` is a variable's number, a constant's code, or the codes that `in` looks for.
    """

    __slots__ = ("detail", "high", "is_linear", "low", "magnitude", "operands", "operator", "support")

    def __init__(self, operator: str, operands: tuple[Node, ...], low: int, high: int, detail: Any) -> None:
        self.operator, self.operands, self.low, self.high, self.detail = operator, operands, low, high, detail
        #: Its variables, or None if they are many.
        self.support: tuple[int, ...] | None = (detail,) if operator == "variable" else ()
        for operand in operands:
            if operand.support != self.support:
                joined = None if operand.support is None else {*self.support, *operand.support}
                if joined is None or len(joined) > _NARROW:
                    self.support = None
                    break
                self.support = tuple(sorted(joined))
        #: Whether it is a sum of terms in one variable each.
        self.is_linear: bool = self.support is not None and len(self.support) <= 1
        #: A bound on the sum of its terms' absolute values, to rule out overflow.
        self.magnitude: int = max(high, -low, 1)
        if operator == "add":
            self.is_linear = all(operand.is_linear for operand in operands)
            self.magnitude = sum(operand.magnitude for operand in operands)
        elif self.is_scaled:
            self.is_linear = operands[1].is_linear
            self.magnitude = abs(operands[0].low) * operands[1].magnitude

    @property
    def is_constant(self) -> bool:
        return self.operator == "constant"

    @property
    def is_scaled(self) -> bool:
        return self.operator == "mul" and self.operands[0].is_constant

    def _computed_from(self, values: list[Any], clock: Clock, ticks: int) -> Any:
        """The node's values, given arrays of its operands' values. One pass over an array takes `ticks`."""
        if self.operator == "in":
            is_single = len(self.detail) == 1
            return (values[0] == self.detail[0] if is_single else np.isin(values[0], self.detail)) * 1
        if self.operator != "element":
            return _FUNCTIONS[self.operator](*values)
        if all(item.is_constant for item in self.operands[1:]):
            return np.array(values[1:])[values[0]]
        chosen = 0
        for place, item in enumerate(values[1:]):
            clock.tick(ticks)
            chosen = chosen + (values[0] == place) * item
        return chosen


class Nodes:
    """Makes nodes, with bounds, and folds what is constant."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self._made: dict[Hashable, Node] = {}
        self._clock = Clock()
        self.false, self.true = self.constant(0), self.constant(1)

    def make(self, operator: str, operands: Sequence[Node], low: int, high: int, detail: Any = None) -> Node:
        self._clock.tick(1 + len(operands) // 4)
        if low == high and operator not in ("constant", "variable"):
            return self.constant(low)
        key = operator, tuple(operands), detail
        if (node := self._made.get(key)) is None:
            node = self._made[key] = Node(operator, key[1], low, high, detail)
        return node

    def constant(self, code: int) -> Node:
        return self.make("constant", (), code, code, code)

    def variable(self, variable: int) -> Node:
        domain = self.variables.domains[variable]
        return self.make("variable", (), domain.least, domain.most, variable)

    def combinations(self, node: Node) -> float:
        """How many combinations of values the node's variables have. Infinity if they cannot be listed."""
        domains = [self.variables.domains[variable] for variable in node.support or ()]
        is_listed = domains and all(domain.words for domain in domains)
        return math.prod(domain.count for domain in domains) if is_listed else math.inf

    def table(self, node: Node) -> np.ndarray:
        """The node's values, with an axis for each of its variables."""
        assert node.support
        domains = self.variables.domains
        shape = [domains[variable].count for variable in node.support]
        order, ticks = list(bottom_up([node], attrgetter("operands"))), 1 + math.prod(shape) // 4096
        last_users = {operand: user for user in order for operand in user.operands}
        known: dict[Node, Any] = {}
        for one in order:
            if one.operator == "variable":
                later = len(shape) - 1 - node.support.index(one.detail)
                known[one] = domains[one.detail].codes.reshape(-1, *[1] * later)
            elif one.is_constant:
                known[one] = one.detail
            else:
                self._clock.tick(ticks)
                known[one] = one._computed_from([known[o] for o in one.operands], self._clock, ticks)
                for operand in one.operands:  # A long recurrence must not hold an array for each step.
                    if last_users[operand] is one:
                        known.pop(operand, None)
        return np.broadcast_to(known[node], shape)

    def _computed(self, operator: str, operands: Sequence[Node], low: int, high: int) -> Node:
        if low < -LARGEST or high > LARGEST:
            raise NotIntegral
        return self.make(operator, integral(operands), low, high)

    def add(self, *terms: Node) -> Node:
        flat = [
            inner
            for term in integral(terms)
            for inner in (term.operands if term.operator == "add" else [term])
        ]
        shift = sum(term.low for term in flat if term.is_constant)
        flat = [term for term in flat if not term.is_constant] + [self.constant(shift)] * (shift != 0)
        if len(flat) == 1 and not flat[0].is_constant:
            return flat[0]
        if len(flat) > _LONG_SUM and len(flat) > _REPEATS * len(set(flat)):
            flat = self._gathered(flat)
        return self._computed("add", flat, sum(term.low for term in flat), sum(term.high for term in flat))

    def _gathered(self, terms: list[Node]) -> list[Node]:
        """Merge the multiples of each term.

        Positive and negative multiples stay apart, so that the sum's bounds do not change.
        """
        factors = Counter[tuple[Node, bool]]()
        for term in terms:
            factor, base = (term.operands[0].low, term.operands[1]) if term.is_scaled else (1, term)
            factors[base, factor > 0] += factor
        return [self.mul(self.constant(factor), base) for (base, _), factor in factors.items()]

    def mul(self, a: Node, b: Node) -> Node:
        a, b = integral((b, a) if b.is_constant else (a, b))
        if a is self.true:
            return b
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        return self._computed("mul", (a, b), max(min(corners), 0) if a is b else min(corners), max(corners))

    def neg(self, a: Node) -> Node:
        return self.mul(self.constant(-1), a)

    def sub(self, a: Node, b: Node) -> Node:
        return self.add(a, self.neg(b))

    def abs(self, a: Node) -> Node:
        if a.low >= 0 or a.high <= 0:
            return integral([a])[0] if a.low >= 0 else self.neg(a)
        return self._computed("max", (a, self.neg(a)), 0, max(a.high, -a.low))

    def div(self, a: Node, b: Node) -> Node:
        return self._computed("div", integral((a, b)), a.low // b.high, a.high // b.low)

    def mod(self, a: Node, b: Node) -> Node:
        if a.is_constant and b.is_constant:
            return self.constant(a.low % b.low)
        return self._computed("mod", (a, b), 0, min(a.high, b.high - 1))

    def extreme(self, operator: str, terms: Sequence[Node]) -> Node:
        pick = min if operator == "min" else max
        if len(integral(terms)) == 1:
            return terms[0]
        return self.make(operator, terms, pick(term.low for term in terms), pick(term.high for term in terms))

    def element(self, index: Node, items: Sequence[Node]) -> Node:
        """`items[index]`. The bounds of the index must lie within the list."""
        reached = items[index.low : index.high + 1]
        if len(reached) == 1:
            return reached[0]
        return self.make(
            "element", (index, *items), min(i.low for i in reached), max(i.high for i in reached)
        )

    def le(self, a: Node, b: Node) -> Node:
        return self.make("le", integral((a, b)), int(a.high <= b.low), int(a.low <= b.high))

    def lt(self, a: Node, b: Node) -> Node:
        return self.negation(self.le(b, a))

    def eq(self, a: Node, b: Node) -> Node:
        if a.is_constant or b.is_constant:
            return self.member(*((b, [a.low]) if a.is_constant else (a, [b.low])))
        return self.true if a is b else self.make("eq", (a, b), 0, int(a.low <= b.high and b.low <= a.high))

    def member(self, a: Node, codes: Collection[int]) -> Node:
        self._clock.tick(len(codes) // 16)
        possible = tuple(sorted({code for code in codes if a.low <= code <= a.high}))
        return self.make("in", (a,), int(len(possible) > a.high - a.low), int(bool(possible)), possible)

    def truth(self, a: Node) -> Node:
        """A 0/1 node that says whether `a` is nonzero."""
        return a if a.low >= 0 and a.high <= 1 else self.negation(self.member(integral([a])[0], [0]))

    def negation(self, a: Node) -> Node:
        return a.operands[0] if a.operator == "not" else self.make("not", (a,), 1 - a.high, 1 - a.low)

    def junction(self, operator: str, conditions: Iterable[Node]) -> Node:
        """The `and` or the `or` of the conditions, flattened and without repeats."""
        neutral, decisive = (self.true, self.false) if operator == "and" else (self.false, self.true)
        flat = dict.fromkeys(i for c in conditions for i in (c.operands if c.operator == operator else [c]))
        flat.pop(neutral, None)
        if decisive in flat or len(flat) < 2:
            return decisive if decisive in flat else next(iter(flat), neutral)
        return self.make(operator, list(flat), 0, 1)


def integral(nodes: Sequence[Node]) -> Sequence[Node]:
    """Return the nodes unchanged. Raise NotIntegral if one can take a value that is not an integer."""
    for node in nodes:
        if node.high > LARGEST:
            raise NotIntegral
    return nodes
