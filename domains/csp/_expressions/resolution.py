"""From the tree that a user wrote to the one that a model keeps, once the variables' values are known."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from domains.csp._expressions.arithmetic import DECIMALS, is_number, plain
from domains.csp._expressions.mistakes import check_constant
from domains.csp._expressions.ranges import Ranges
from domains.csp._expressions.trees import LEAVES, RELATIONS, TRUTHS, Tree, constant
from domains.csp._expressions.walks import terms_of
from treesearch import InputError

# Flags for what a term may contain.
_SUM = 1  # A `CSP.sum`.
_DECIMALS = 2  # A float with a fractional part.
_NEARLY_INTEGRAL = 4  # Such a float that is an integer when rounded to ten decimals.


def resolved(
    tree: Tree, numbers: Mapping[Hashable, int], domains: Sequence[Sequence[Any]]
) -> tuple[tuple[int, ...], Tree]:
    """The tree's scope, and the tree with its variables numbered.

    `sum` becomes `add`, and `power` becomes the integer `pow` if its exponent cannot be negative. A
    comparison of a `sum` becomes `rounded` where rounding could change its result.
    """
    terms, made = list(terms_of(tree)), dict[int, Tree]()
    try:
        scope = tuple({numbers[term[1]]: None for term in terms if term[0] == "variable"})
    except KeyError as error:
        raise InputError(f"there is no variable {error.args[0]!r}") from None
    ranges = Ranges(domains)
    contents = _Contents(domains) if any(term[0] == "sum" for term in terms) else None
    for term in terms:
        name = term[0]
        if name in LEAVES:
            made[id(term)] = term if name == "constant" else (name, numbers[term[1]])
            continue
        operands = [made[id(operand)] for operand in term[1:]]
        for operand in operands:
            if operand[0] == "constant" and type(operand[1]) is not int and not is_number(operand[1]):
                check_constant(operand[1], name, numbers, (domains[variable] for variable in scope))
        if name == "sum":
            name = "add"
        elif name == "power" and ranges.of(operands[1])[0] >= 0:
            name = "pow"
        elif contents and name in RELATIONS and len(operands) == 2 and contents.need_rounding(operands):
            summands = [one for side in operands for one in (side[1:] if side[0] == "add" else [side])]
            name, operands = "rounded", [constant(name), *operands, *summands]
        made[id(term)] = (name, *operands)
        if contents:
            contents.note(made[id(term)], is_sum=term[0] == "sum")
    return scope, made[id(tree)]


class _Contents:
    """The flags of each term, which say whether its comparisons need rounding."""

    def __init__(self, domains: Sequence[Sequence[Any]]) -> None:
        self._domains = domains
        #: By the id of a computed term, or of a variable's values.
        self._bits: dict[int, int] = {}

    def note(self, term: Tree, *, is_sum: bool) -> None:
        bits = _SUM if is_sum else _DECIMALS if term[0] == "power" else 0
        for operand in () if term[0] in TRUTHS else term[1:]:
            bits |= self._of(operand)
        self._bits[id(term)] = bits

    def need_rounding(self, sides: Sequence[Tree]) -> bool:
        """Whether rounding could change a comparison of these sides, of which one must contain a `sum`.

        It cannot if the only floats are plain constants or variables that are far from any integer.
        """
        both = self._of(sides[0]) | self._of(sides[1])
        computes = any(self._of(side) & _DECIMALS and side[0] not in LEAVES for side in sides)
        return bool(both & _SUM and (computes or both & _NEARLY_INTEGRAL))

    def _of(self, term: Tree) -> int:
        if term[0] == "constant":
            return _floats_among(term[1:])
        if term[0] != "variable":
            return self._bits[id(term)]
        if id(values := self._domains[term[1]]) not in self._bits:
            self._bits[id(values)] = _floats_among(values)
        return self._bits[id(values)]


def _floats_among(values: Sequence[Any]) -> int:
    if isinstance(values, range) or set(map(type, values)) == {int}:
        return 0
    floats = [value for value in map(plain, values) if isinstance(value, float) and value % 1]
    return _DECIMALS * bool(floats) | _NEARLY_INTEGRAL * any(
        round(value, DECIMALS) % 1 == 0 for value in floats
    )
