"""From trees to nodes.

A term such as a quotient can be undefined. Its node then takes a harmless value, and the conditions under
which the term is defined are collected as its `guards`. The nearest enclosing condition requires them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from domains.csp._expressions.trees import CONDITIONS, TRUTHS, Tree
from domains.csp._expressions.walks import bottom_up, operands_of
from domains.csp._root.formulas.nodes import Node, Nodes, NotIntegral, integral

_MAX_EXPONENT = 64  # Each power up to the exponent gets a node, so higher exponents are left to Python.
# `nvalues` makes a node for each term and value. Beyond this many, Python checks it.
_MAX_COUNTED = 2_000_000
FEW_TERMS = 3  # `nvalues` compares up to this many terms in pairs, which is smaller than a node per value.
WIDE_RANGE = 10_000  # If a term's bounds are further apart, `nvalues` tabulates it to find its actual values.
_TRIED = 1_000_000  # Such a term is tabulated only up to this many combinations, to bound the time.
_ONLY_IN_PYTHON = TRUTHS.keys() - CONDITIONS.keys()


class NormalForm:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        #: Whether repeated guards are kept. In a tangled tree, their number could grow exponentially.
        self.repeats = True

    def condition(self, tree: Tree) -> Node:
        guards: list[Node] = []
        holds = self._nodes.truth(self.terms([tree], guards)[0])
        return self._nodes.junction("and", [*guards, holds])

    def terms(self, trees: Sequence[Tree], guards: list[Node]) -> list[Node]:
        """The nodes of the trees. Their guards are appended to `guards`."""
        made: dict[int, Node] = {}
        guards_of: dict[int, list[Node]] = {}
        for tree in bottom_up(trees, _operands):
            operands = list(map(id, _operands(tree)))
            terms = [made[operand] for operand in operands]
            if tree[0] == "if":
                own = self._guards_of_choice(terms[0], *[guards_of.get(operand, []) for operand in operands])
            else:
                own = (
                    [guard for operand in operands for guard in guards_of.get(operand, ())]
                    if guards_of
                    else []
                )
            made[id(tree)] = self._term(tree, terms, own)
            if own and tree[0] not in CONDITIONS:
                guards_of[id(tree)] = own if self.repeats else list(dict.fromkeys(own))
        guards += [guard for tree in trees for guard in guards_of.get(id(tree), ())]
        return [made[id(tree)] for tree in trees]

    def _term(self, tree: Tree, terms: list[Node], guards: list[Node]) -> Node:
        """The node of one term.

        `terms` are its operands' nodes, and `guards` holds their guards and gets its own.
        """
        nodes, name = self._nodes, tree[0]
        if name == "variable":
            return nodes.variable(tree[1])
        if name == "constant":
            return nodes.constant(nodes.variables.code(tree[1]))
        if name in _ONLY_IN_PYTHON:
            raise NotIntegral
        if name in CONDITIONS:
            holds = self._test(name, terms)
            return nodes.junction("and", [*guards, holds]) if guards else holds
        if name == "if":
            return nodes.element(nodes.truth(terms[0]), [terms[2], terms[1]])
        if name == "nvalues":
            ignored = len(tree[1]) - 1
            return self._distinct(terms[ignored:], {term.low for term in terms[:ignored]})
        return self._compute(name, terms, guards)

    def _test(self, name: str, terms: list[Node]) -> Node:
        nodes = self._nodes
        if name in ("lt", "le", "ge", "gt"):
            return (nodes.lt if name[1] == "t" else nodes.le)(*(terms if name[0] == "l" else terms[::-1]))
        if name == "ne":
            pairs = itertools.combinations(terms, 2)
            return nodes.junction("and", [nodes.negation(nodes.eq(a, b)) for a, b in pairs])
        if name in ("in", "notin"):
            listed = nodes.member(terms[0], [term.low for term in terms[1:] if term.is_constant])
            found = nodes.junction(
                "or", [listed, *(nodes.eq(terms[0], t) for t in terms[1:] if not t.is_constant)]
            )
            return found if name == "in" else nodes.negation(found)
        if name != "eq":
            terms = [nodes.truth(term) for term in terms]
        if name in ("eq", "iff"):
            return nodes.junction("and", [nodes.eq(a, b) for a, b in itertools.pairwise(terms)])
        if name == "xor":
            return _balanced(lambda a, b: nodes.negation(nodes.eq(a, b)), terms)
        if name in ("not", "imp"):
            return nodes.junction("or", [nodes.negation(terms[0]), *terms[1:]])
        return nodes.junction(name, terms)

    def _compute(self, name: str, terms: list[Node], guards: list[Node]) -> Node:
        nodes = self._nodes
        if name in ("min", "max"):
            return nodes.extreme(name, terms)
        if name == "element":
            return nodes.element(self.clamped(terms[0], nodes.constant(len(terms) - 2), guards), terms[1:])
        if name in ("div", "mod", "floordiv", "floormod"):
            return self._division(name, *integral(terms), guards=guards)
        functions: dict[str, Callable[..., Node]] = {
            "add": nodes.add,
            "sub": nodes.sub,
            "neg": nodes.neg,
            "abs": nodes.abs,
            "mul": lambda *factors: _balanced(nodes.mul, factors),
            "sqr": lambda a: nodes.mul(a, a),
            "dist": lambda a, b: nodes.abs(nodes.sub(a, b)),
            "pow": self._power,
            "power": self._power,
        }
        return functions[name](*terms)

    def _guards_of_choice(
        self, test: Node, of_test: list[Node], of_then: list[Node], of_otherwise: list[Node]
    ) -> list[Node]:
        """The guards of an `if`. Those of a branch apply only if that branch is taken."""
        nodes, holds = self._nodes, self._nodes.truth(test)
        return [
            *of_test,
            *(nodes.junction("or", [holds, guard]) for guard in of_otherwise),
            *(nodes.junction("or", [nodes.negation(holds), guard]) for guard in of_then),
        ]

    def clamped(self, index: Node, last: Node, guards: list[Node]) -> Node:
        """The index, clamped to lie from 0 to `last`.

        The conditions that it does lie there are added to `guards`.
        """
        nodes = self._nodes
        if integral([index])[0].low < 0:
            guards.append(nodes.le(nodes.false, index))
            index = nodes.extreme("max", [index, nodes.false])
        if index.high > last.high:
            guards.append(nodes.le(index, last))
            index = nodes.extreme("min", [index, last])
        return index

    def _division(self, name: str, a: Node, b: Node, *, guards: list[Node]) -> Node:
        """Divide the absolute values and restore the sign. `floordiv` and `floormod` then round downwards."""
        nodes = self._nodes
        if b.low <= 0 <= b.high:
            guards.append(nodes.negation(nodes.member(b, [0])))
        size, divisor = nodes.abs(a), nodes.abs(b)
        if divisor.low == 0:
            divisor = nodes.extreme("max", [divisor, nodes.true])
        a_is_negative, b_is_negative = nodes.lt(a, nodes.false), nodes.lt(b, nodes.false)
        signs_differ = nodes.negation(nodes.eq(a_is_negative, b_is_negative))
        rest = nodes.mod(size, divisor)
        is_rounded = (
            nodes.junction("and", [signs_differ, nodes.truth(rest)]) if "floor" in name else nodes.false
        )
        if name.endswith("div"):
            quotient = nodes.div(size, divisor)
            return nodes.sub(nodes.element(signs_differ, [quotient, nodes.neg(quotient)]), is_rounded)
        return nodes.add(nodes.element(a_is_negative, [rest, nodes.neg(rest)]), nodes.mul(is_rounded, b))

    def _power(self, base: Node, exponent: Node) -> Node:
        nodes = self._nodes
        if exponent.low < 0 or exponent.high > _MAX_EXPONENT:
            raise NotIntegral
        powers = [nodes.true, *integral([base])]
        for power in range(2, exponent.high + 1):
            powers.append(nodes.mul(powers[power // 2], powers[power - power // 2]))
        return nodes.element(exponent, powers)

    def _distinct(self, terms: list[Node], ignored: set[int]) -> Node:
        """How many distinct values the terms have, not counting the `ignored` codes."""
        nodes, takers = self._nodes, dict[int, list[Node]]()
        if len(terms) <= FEW_TERMS:  # Count each term that repeats no earlier one.
            repeats = (
                [nodes.member(term, ignored), *(nodes.eq(term, earlier) for earlier in terms[:place])]
                for place, term in enumerate(terms)
            )
            return nodes.add(*(nodes.negation(nodes.junction("or", tests)) for tests in repeats))
        lists, counted = [], 0
        for term in terms:
            lists.append(self._codes(term))
            if (counted := counted + len(lists[-1])) > _MAX_COUNTED:
                raise NotIntegral
        for term, codes in zip(terms, lists, strict=True):
            for code in codes:
                if code not in ignored:
                    takers.setdefault(code, []).append(nodes.member(term, [code]))
        count = nodes.add(*(nodes.junction("or", tests) for tests in takers.values()))
        if ignored:
            return count
        return nodes.extreme("max", [nodes.extreme("min", [count, nodes.constant(len(terms))]), nodes.true])

    def _codes(self, term: Node) -> Sequence[int]:
        if term.operator == "variable" and self._nodes.variables.domains[term.detail].words:
            return self._nodes.variables.domains[term.detail].codes.tolist()
        if term.high - term.low > WIDE_RANGE and self._nodes.combinations(term) <= _TRIED:
            return np.unique(self._nodes.table(term)).tolist()
        return range(term.low, term.high + 1)


def _operands(tree: Tree) -> Sequence[Tree]:
    """The tree's operands, with a set replaced by its members."""
    if tree[0] in ("in", "notin"):
        return tree[1], *tree[2][1:]
    if tree[0] == "nvalues":
        return *tree[1][1:], *tree[2:]
    return () if tree[0] in _ONLY_IN_PYTHON else operands_of(tree)


def _balanced(join: Callable[[Node, Node], Node], terms: Sequence[Node]) -> Node:
    """Join the terms in a balanced binary tree, to keep it shallow."""
    half = len(terms) // 2
    return join(_balanced(join, terms[:half]), _balanced(join, terms[half:])) if half else terms[0]
