"""Trees written with Python's operators."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from domains.csp._expressions.trees import LEAVES, Tree, constant
from domains.csp._expressions.walks import portable
from treesearch import InputError

#: The tree operator for each of Python's comparison signs.
COMPARISONS = {"==": "eq", "!=": "ne", "<=": "le", ">=": "ge", "<": "lt", ">": "gt"}
_CHAINED = ("add", "mul", "and", "or")
_SHOWN_PIECES = 5000  # `repr` stops after this many tokens, since shared terms can make the text huge.


def as_tree(operand: Any) -> Tree:
    """An expression's tree. Anything else is a constant."""
    if isinstance(operand, Expression):
        return operand._tree
    if isinstance(operand, np.ndarray) and operand.ndim == 0:
        operand = operand[()]
    try:
        hash(operand)
    except TypeError:
        raise InputError(f"a constant must be hashable, and {operand!r} is not") from None
    return constant(operand)


def _joined(name: str, first: Tree, second: Tree) -> Expression:
    """Apply a binary operator.

    A chain of the same operator stays flat, so that a long sum is not a deep tree.
    """
    if name == "sub":
        name, second = "add", ("neg", second)
    goes_on = name in _CHAINED and (first[0] == name or (first[0], name) == ("sum", "add"))
    return Expression((*first, second) if goes_on else (name, first, second))


def _binary(name: str) -> Callable[[Expression, Any], Expression]:
    return lambda self, other: _joined(name, self._tree, as_tree(other))


def _reflected(name: str) -> Callable[[Expression, Any], Expression]:
    return lambda self, other: _joined(name, as_tree(other), self._tree)


class Expression:
    """A term or a condition over a CSP's variables, begun with `CSP.term`.

    It takes `+ - * // % **`, `abs` and comparisons as Python means them, and `& | ^ ~` for and, or,
    exclusive or and not. A condition counts as 1 or 0.
    """

    __slots__ = ("_tree",)
    __array_ufunc__ = None  # This makes numpy's numbers defer to our reflected operators.

    def __init__(self, tree: Tree) -> None:
        self._tree = tree

    __add__, __radd__ = _binary("add"), _reflected("add")
    __sub__, __rsub__ = _binary("sub"), _reflected("sub")
    __mul__, __rmul__ = _binary("mul"), _reflected("mul")
    __floordiv__, __rfloordiv__ = _binary("floordiv"), _reflected("floordiv")
    __mod__, __rmod__ = _binary("floormod"), _reflected("floormod")
    __pow__, __rpow__ = _binary("power"), _reflected("power")
    __and__, __rand__ = _binary("and"), _reflected("and")
    __or__, __ror__ = _binary("or"), _reflected("or")
    __xor__, __rxor__ = _binary("xor"), _reflected("xor")
    __lt__, __le__, __ge__, __gt__ = _binary("lt"), _binary("le"), _binary("ge"), _binary("gt")
    __eq__, __ne__ = _binary("eq"), _binary("ne")  # type: ignore[assignment]
    __hash__ = None  # type: ignore[assignment]

    def __truediv__(self, other: Any) -> NoReturn:
        raise InputError("an expression has no /: write // for whole division, or multiply the other side")

    __rtruediv__ = __truediv__

    def __neg__(self) -> Expression:
        return Expression(("neg", self._tree))

    def __abs__(self) -> Expression:
        return Expression(("abs", self._tree))

    def __invert__(self) -> Expression:
        return Expression(("not", self._tree))

    def __bool__(self) -> bool:
        raise InputError(
            "an expression has no truth value yet: write &, | and ~ for and, or and not, "
            "(a < b) & (b < c) for a < b < c, and the model's minimum and maximum for min and max"
        )

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {"_tree": portable(self._tree)}

    def __copy__(self) -> Expression:
        return self

    def __repr__(self) -> str:
        pieces = _pieces(self._tree)
        text = "".join(itertools.islice(pieces, _SHOWN_PIECES))
        return f"<Expression: {text}{'' if next(pieces, None) is None else '...'}>"


def _pieces(tree: Tree) -> Iterator[str]:
    waiting: list[Tree | str] = [tree]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            yield item
        elif item[0] in LEAVES:
            yield str(item[1]) if item[0] == "variable" else repr(item[1])
        else:
            yield f"{item[0]}("
            waiting += [")", *[piece for operand in item[:0:-1] for piece in (", ", operand)][1:]]
