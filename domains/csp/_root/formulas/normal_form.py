"""From trees to nodes. Where a term can be undefined, it gets a harmless value and a condition."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from domains.csp._expressions.trees import CONDITIONS, TRUTHS, Tree
from domains.csp._expressions.walks import bottom_up, operands_of
from domains.csp._root.formulas.nodes import Node, Nodes, NotWhole, whole

_MAX_EXPONENT, _MAX_COUNTED, FEW_TERMS = 64, 2_000_000, 3
#: To count the values of a term that spans more than this, they are listed, from so many combinations.
WIDE_RANGE, _TRIED = 10_000, 1_000_000
_ONLY_IN_PYTHON = TRUTHS.keys() - CONDITIONS.keys()


class NormalForm:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        #: Whether a condition that a term needs twice is listed twice, which a tangled tree cannot afford.
        self.repeats = True

    def condition(self, tree: Tree) -> Node:
        needs: list[Node] = []
        holds = self._nodes.truth(self.terms([tree], needs)[0])
        return self._nodes.junction("and", [*needs, holds])

    def terms(self, trees: Sequence[Tree], needs: list[Node]) -> list[Node]:
        """`needs` gains the conditions under which they are defined."""
        made: dict[int, Node] = {}
        needed: dict[int, list[Node]] = {}
        for tree in bottom_up(trees, _operands):
            operands = list(map(id, _operands(tree)))
            terms = [made[operand] for operand in operands]
            if tree[0] == "if":
                own = self._needs_of_choice(terms[0], *[needed.get(operand, []) for operand in operands])
            else:
                own = [need for operand in operands for need in needed.get(operand, ())] if needed else []
            made[id(tree)] = self._term(tree, terms, own)
            if own and tree[0] not in CONDITIONS:
                needed[id(tree)] = own if self.repeats else list(dict.fromkeys(own))
        needs += [need for tree in trees for need in needed.get(id(tree), ())]
        return [made[id(tree)] for tree in trees]

    def _term(self, tree: Tree, terms: list[Node], needs: list[Node]) -> Node:
        """`terms` are its operands, and `needs` holds what they need."""
        nodes, name = self._nodes, tree[0]
        if name == "variable":
            return nodes.variable(tree[1])
        if name == "constant":
            return nodes.constant(nodes.variables.code(tree[1]))
        if name in _ONLY_IN_PYTHON:
            raise NotWhole
        if name in CONDITIONS:
            holds = self._test(name, terms)
            return nodes.junction("and", [*needs, holds]) if needs else holds
        if name == "if":
            return nodes.element(nodes.truth(terms[0]), [terms[2], terms[1]])
        if name == "nvalues":
            spared = len(tree[1]) - 1
            return self._distinct(terms[spared:], {term.low for term in terms[:spared]})
        return self._compute(name, terms, needs)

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

    def _compute(self, name: str, terms: list[Node], needs: list[Node]) -> Node:
        nodes = self._nodes
        if name in ("min", "max"):
            return nodes.extreme(name, terms)
        if name == "element":
            return nodes.element(self.clamped(terms[0], nodes.constant(len(terms) - 2), needs), terms[1:])
        if name in ("div", "mod", "floordiv", "floormod"):
            return self._division(name, *whole(terms), needs=needs)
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

    def _needs_of_choice(
        self, test: Node, of_test: list[Node], of_then: list[Node], of_otherwise: list[Node]
    ) -> list[Node]:
        nodes, holds = self._nodes, self._nodes.truth(test)
        return [
            *of_test,
            *(nodes.junction("or", [holds, need]) for need in of_otherwise),
            *(nodes.junction("or", [nodes.negation(holds), need]) for need in of_then),
        ]

    def clamped(self, index: Node, last: Node, needs: list[Node]) -> Node:
        """The index, which needs to lie from 0 to `last`."""
        nodes = self._nodes
        if whole([index])[0].low < 0:
            needs.append(nodes.le(nodes.false, index))
            index = nodes.extreme("max", [index, nodes.false])
        if index.high > last.high:
            needs.append(nodes.le(index, last))
            index = nodes.extreme("min", [index, last])
        return index

    def _division(self, name: str, a: Node, b: Node, *, needs: list[Node]) -> Node:
        nodes = self._nodes
        if b.low <= 0 <= b.high:
            needs.append(nodes.negation(nodes.member(b, [0])))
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
            raise NotWhole
        powers = [nodes.true, *whole([base])]
        for power in range(2, exponent.high + 1):
            powers.append(nodes.mul(powers[power // 2], powers[power - power // 2]))
        return nodes.element(exponent, powers)

    def _distinct(self, terms: list[Node], ignored: set[int]) -> Node:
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
                raise NotWhole
        for term, codes in zip(terms, lists, strict=True):
            for code in codes:
                if code not in ignored:
                    takers.setdefault(code, []).append(nodes.member(term, [code]))
        count = nodes.add(*(nodes.junction("or", tests) for tests in takers.values()))
        if ignored:
            return count
        return nodes.extreme("max", [nodes.extreme("min", [count, nodes.constant(len(terms))]), nodes.true])

    def _codes(self, term: Node) -> Sequence[int]:
        if term.operator == "variable" and self._nodes.variables.palettes[term.detail].words:
            return self._nodes.variables.palettes[term.detail].codes.tolist()
        if term.high - term.low > WIDE_RANGE and self._nodes.combinations(term) <= _TRIED:
            return np.unique(self._nodes.table(term)).tolist()
        return range(term.low, term.high + 1)


def _operands(tree: Tree) -> Sequence[Tree]:
    """With the members of a set in its place."""
    if tree[0] in ("in", "notin"):
        return tree[1], *tree[2][1:]
    if tree[0] == "nvalues":
        return *tree[1][1:], *tree[2:]
    return () if tree[0] in _ONLY_IN_PYTHON else operands_of(tree)


def _balanced(join: Callable[[Node, Node], Node], terms: Sequence[Node]) -> Node:
    half = len(terms) // 2
    return join(_balanced(join, terms[:half]), _balanced(join, terms[half:])) if half else terms[0]
