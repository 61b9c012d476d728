"""Flattening nodes into propagators.

A node with few combinations of values becomes a table, and a linear one becomes a sum. Any other is
decomposed with auxiliary variables. Once the model's variables are fixed, propagation fixes every auxiliary
variable, so none is ever branched on.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from domains.csp._expressions.walks import bottom_up
from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.formulas.nodes import Node, Nodes, NotIntegral
from domains.csp._root.limits import check_time
from domains.csp._root.propagators import Propagators

_ROWS = 4096  # A table may have this many rows, so that it stays fast to propagate.
_TRIED = 100_000  # At most this many combinations are tried to find the rows of one table.
_TRIED_IN_ALL = 300_000_000  # After this many combinations in all, only small or unary tables are made.
_MOST_LITERALS = 64  # In a clause, a condition on a variable with more values gets an auxiliary variable.
_PROPAGATED = {"element": kinds.ELEMENT, "min": kinds.MIN_MAX, "max": kinds.MIN_MAX, "mul": kinds.PRODUCT}
_TESTS = ("le", "eq", "in", "and", "or")
Terms = dict[int, int | np.ndarray]
Outcome = TypeVar("Outcome")
#: A generator that yields each node whose variable it needs, and is sent that variable. `Flattener._run`
#: keeps these on a stack of its own, so expressions can nest deeper than Python's recursion allows.
Routine = Generator[Node, int, Outcome]


class Flattener:
    def __init__(self, nodes: Nodes, propagators: Propagators) -> None:
        self._nodes, self._propagators, self._domains = nodes, propagators, nodes.variables.domains
        self._auxiliaries: dict[Node, int] = {}
        self._tried = 0
        #: Whether a repeated condition is posted again. In a tangled tree, that could take exponential time.
        self.repeats = True

    def require(self, node: Node) -> None:
        """Make a condition true."""
        waiting, done = [(node, True)], set()
        while waiting:
            if (demand := waiting.pop()) not in done or self.repeats:
                done.add(demand)
                waiting += reversed(self._require(*demand))

    def _require(self, node: Node, holds: bool) -> list[tuple[Node, bool]]:
        """Post that a condition has the truth value `holds`.

        If that reduces to simpler conditions, return those and post nothing.
        """
        check_time()
        operator, operands = node.operator, node.operands
        if node.is_constant:
            self._propagators.add_constant(node.low == holds)
        elif operator == "not":
            return [(operands[0], not holds)]
        elif (
            operator == "eq" and not holds and all(_unshifted(o)[0].operator == "variable" for o in operands)
        ):
            self.require_different(operands)
        elif self._require_as_table(node, holds):
            pass
        elif operator == ("and" if holds else "or"):
            return [(operand, holds) for operand in operands]
        elif operator in ("and", "or"):
            self._propagators.add_clause(
                [literal for one in operands for literal in self._literals(one, holds)]
            )
        elif not (holds and self._require_as_definition(node)):
            self._run(self._add_test(node, inside=holds))
        return []

    def require_different(self, terms: tuple[Node, ...] | list[Node]) -> None:
        bases = [_unshifted(term) for term in terms]
        self._propagators.add_different(
            [self.variable(base) for base, _ in bases], [shift for _, shift in bases]
        )

    def variable(self, node: Node) -> int:
        """The variable that has the node's value."""
        return node.detail if node.operator == "variable" else self._run(_variables([node]))[0]

    def _run(self, routine: Routine[Outcome]) -> Outcome:
        """Run a routine to its end, defining an auxiliary variable for each new node that it yields."""
        stack: list[Routine[Any]] = [routine]
        defined: list[Node] = []
        answer: Any = None
        while True:
            try:
                node = stack[-1].send(answer)
            except StopIteration as finished:
                if not defined:
                    return finished.value
                stack.pop()
                answer = self._auxiliaries[defined.pop()] = finished.value
                check_time()
                continue
            answer = node.detail if node.operator == "variable" else self._auxiliaries.get(node)
            if answer is None:
                check_time()
                stack.append(self._define(node))
                defined.append(node)

    def _cells(self, node: Node) -> float:
        """How many combinations it takes to tabulate the node.

        Infinity if that is impossible or over budget.
        """
        cells = self._nodes.combinations(node)
        is_affordable = cells <= _ROWS or self._tried < _TRIED_IN_ALL or len(node.support or ()) == 1
        return cells if is_affordable else math.inf

    def _table(self, node: Node) -> np.ndarray:
        table = self._nodes.table(node)
        self._tried += table.size
        return table

    def _require_as_table(self, node: Node, holds: bool) -> bool:
        """Post the condition as a table, if that is worthwhile. Return whether it was."""
        cells, arity = self._cells(node), len(node.support or ())
        if arity > 2 and (_is_clause(node, holds) or node.operator == ("and" if holds else "or")):
            return False
        # A sum propagates an inequality fully. A table gains most on an equation, where it also finds holes.
        if arity > 1 and _is_linear_test(node):
            is_equation = node.operator != "le" and holds
            limit = (
                (_TRIED if is_equation else _ROWS) if arity == 2 else _TRIED * (is_equation and arity == 3)
            )
            if cells > limit:
                return False
        if cells > _TRIED:
            return False
        truth = self._table(node) == holds
        if arity > 2 and np.count_nonzero(truth) > _ROWS:
            return False
        assert node.support
        if not truth.all():
            self._propagators.add_relation(node.support, self._propagators.from_truth(truth))
        return True

    def _require_as_definition(self, node: Node) -> bool:
        """Post `y == max(...)` and the like with `y` itself as the result.

        Return whether the node has that form.
        """
        if node.operator == "in" and len(node.detail) == 1:
            sides = [node.operands[0], self._nodes.constant(node.detail[0])]
        else:
            sides = list(node.operands) if node.operator == "eq" else []
        for one, other in zip(sides, sides[::-1], strict=True):
            if one.operator in _PROPAGATED and not one.is_scaled and one not in self._auxiliaries:
                self._run(self._add_operation(one, self.variable(other)))
                return True
        return False

    def _literals(self, node: Node, holds: bool) -> list[tuple[int, int]]:
        """Literals of which one holds exactly if the condition has the truth value `holds`."""
        if node.operator == "not":
            return self._literals(node.operands[0], not holds)
        if len(node.support or ()) != 1 or self._cells(node) > _MOST_LITERALS:
            node = self._nodes.variable(self.variable(node))
        assert node.support
        return [(node.support[0], number) for number in np.flatnonzero(self._table(node) == holds).tolist()]

    def _define(self, node: Node) -> Routine[int]:
        """Make an auxiliary variable that equals the node."""
        nodes, add_auxiliary = self._nodes, self._nodes.variables.add_auxiliary
        if node.is_constant:
            return add_auxiliary(range(node.low, node.low + 1))
        arity, cells = len(node.support or ()), self._cells(node)
        is_sum = (node.operator == "add" or node.is_scaled) and node.is_linear
        is_wide = arity > 2 and (is_sum or _is_linear_test(node) or _is_clause(node, node.operator == "or"))
        if cells <= (_TRIED if arity == 1 and not is_sum else _ROWS) and not is_wide:
            return self._define_by_table(node)
        if node.operator in ("div", "mod", *_PROPAGATED) and not node.is_scaled:
            operands = []
            for operand in node.operands:
                operands.append(operand if operand.is_constant else nodes.variable((yield operand)))
            shallow = Node(node.operator, tuple(operands), node.low, node.high, None)
            if self._cells(shallow) <= _ROWS:
                return self._define_by_table(shallow)
        if node.operator == "mod":
            a, b = node.operands
            quotient = nodes.div(a, b)
            return (yield from self._define_as_sum(nodes.sub(a, self._multiple(a, b, quotient)), node))
        if node.operator not in ("div", *_TESTS, *_PROPAGATED) or node.is_scaled:
            return (yield from self._define_as_sum(node, node))
        auxiliary = add_auxiliary(range(node.low, node.high + 1))
        if node.operator in _TESTS:
            yield from self._add_test(node, indicator=auxiliary)
        elif node.operator == "div":
            a, b = node.operands
            product = self._multiple(a, b, nodes.variable(auxiliary))
            yield from self._add_sum([(product, 1), (a, -1)], -UNLIMITED, 0)
            yield from self._add_sum([(product, 1), (b, 1), (a, -1)], 1, UNLIMITED)
        else:
            yield from self._add_operation(node, auxiliary)
        return auxiliary

    def _multiple(self, dividend: Node, divisor: Node, quotient: Node) -> Node:
        """The node `divisor * quotient`, which is at most the dividend.

        The kernel multiplies the factors' bounds all the same, so their product must not overflow.
        """
        if divisor.high * quotient.high >= UNLIMITED:
            raise NotIntegral
        return self._nodes.make("mul", (divisor, quotient), 0, dividend.high)

    def _define_by_table(self, node: Node) -> int:
        assert node.support
        table = self._table(node)
        codes, numbers = np.unique(table.ravel(), return_inverse=True)
        scope = [*node.support, self._nodes.variables.add_auxiliary(codes.astype(np.int64))]
        rows = np.column_stack([np.indices(table.shape).reshape(table.ndim, -1).T, numbers])
        self._propagators.add_relation(scope, self._propagators.from_rows(scope, rows))
        return scope[-1]

    def _define_as_sum(self, total: Node, bounds: Node) -> Routine[int]:
        auxiliary = self._nodes.variables.add_auxiliary(range(bounds.low, bounds.high + 1))
        yield from self._add_sum([(total, 1), (self._nodes.variable(auxiliary), -1)], 0, 0)
        return auxiliary

    def _add_operation(self, node: Node, result: int) -> Routine[None]:
        scope = [result, *(yield from _variables(node.operands))]
        if node.operator == "element" and not self._domains[scope[1]].words:
            index = self._nodes.variables.add_auxiliary(
                np.arange(node.operands[0].low, node.operands[0].high + 1)
            )
            self._propagators.add_sum({index: 1, scope[1]: -1}, 0, 0)
            scope[1] = index
        self._propagators.add(_PROPAGATED[node.operator], scope, [-1 if node.operator == "min" else 1])

    def _add_test(self, node: Node, *, inside: bool = True, indicator: int = -1) -> Routine[None]:
        """Post a condition as a sum that lies in a range."""
        operator, operands, nodes = node.operator, node.operands, self._nodes
        if operator in ("le", "eq"):
            terms, low, high = [(operands[0], 1), (operands[1], -1)], -UNLIMITED * (operator == "le"), 0
        elif operator == "in" and node.detail[-1] - node.detail[0] < len(node.detail):
            terms, low, high = [(operands[0], 1)], node.detail[0], node.detail[-1]
        elif operator == "in":
            value = nodes.variable((yield operands[0]))
            terms, low, high = [(nodes.member(value, [code]), 1) for code in node.detail], 1, UNLIMITED
        else:
            terms = [(operand, 1) for operand in (operands if operator in ("and", "or") else [node])]
            low, high = len(terms) if operator == "and" else 1, UNLIMITED
        yield from self._add_sum(terms, low, high, inside=inside, indicator=indicator)

    def _add_sum(
        self, scaled: list[tuple[Node, int]], low: int, high: int, *, inside: bool = True, indicator: int = -1
    ) -> Routine[None]:
        terms: Terms = {}
        if sum(abs(factor) * node.magnitude for node, factor in scaled) >= UNLIMITED // 2:
            raise NotIntegral
        summands, shift = _multiplied_out(scaled)
        for node, factor in summands:
            term: int | np.ndarray = factor
            support = node.support or ()
            if node.operator != "variable" and len(support) == 1 and self._cells(node) <= _ROWS:
                variable, term = support[0], factor * self._table(node)
            else:
                variable = yield node
            if variable in terms and isinstance(term, int) != isinstance(terms[variable], int):
                codes = self._domains[variable].codes
                term, terms[variable] = (
                    t * codes if isinstance(t, int) else t for t in (term, terms[variable])
                )
            terms[variable] = terms[variable] + term if variable in terms else term
        self._propagators.add_sum(terms, low - shift, high - shift, inside=inside, indicator=indicator)


def as_lag(condition: Node) -> tuple[int, int, int] | None:
    """`(earlier, later, lag)` if the condition means `earlier + lag <= later`, and otherwise None."""
    is_denied = condition.operator == "not"
    if (test := condition.operands[0] if is_denied else condition).operator != "le":
        return None
    smaller, larger = test.operands[::-1] if is_denied else test.operands
    summands, shift = _multiplied_out([(smaller, 1), (larger, -1)])
    by_factor = {factor: node.detail for node, factor in summands if node.operator == "variable"}
    return (
        (by_factor[1], by_factor[-1], shift + is_denied)
        if len(summands) == 2 and by_factor.keys() == {1, -1}
        else None
    )


def _variables(nodes: Sequence[Node]) -> Routine[list[int]]:
    variables = []
    for node in nodes:
        variables.append((yield node))
    return variables


def _multiplied_out(scaled: list[tuple[Node, int]]) -> tuple[list[tuple[Node, int]], int]:
    """The distinct terms of a sum with their factors, in order of appearance, and the sum's constant."""
    order = list(bottom_up([node for node, _ in scaled], _summands))
    factors, shift = dict.fromkeys(order, 0), 0
    for node, factor in scaled:
        factors[node] += factor
    for node in reversed(order):
        if node.is_constant or node.operator == "not":
            shift += factors[node] * (node.low if node.is_constant else 1)
        scale = node.operands[0].low if node.is_scaled else -1 if node.operator == "not" else 1
        for operand in _summands(node):
            factors[operand] += scale * factors[node]
    return [(node, factors[node]) for node in order if not (node.is_constant or _summands(node))], shift


def _summands(node: Node) -> Sequence[Node]:
    return node.operands if node.operator in ("add", "not") else node.operands[1:] if node.is_scaled else ()


def _is_linear_test(node: Node) -> bool:
    return node.operator in ("le", "eq", "in") and all(one.is_linear for one in node.operands)


def _is_clause(node: Node, holds: bool) -> bool:
    return node.operator == ("or" if holds else "and") and all(one.is_linear for one in node.operands)


def _unshifted(node: Node) -> tuple[Node, int]:
    """Split `x + constant` into `x` and the constant."""
    if node.operator == "add" and len(node.operands) == 2 and node.operands[1].is_constant:
        return node.operands[0], node.operands[1].low
    return node, 0
