"""The expressions of an `.nl` file, as far as they are linear."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from domains.milp._frontends.formats.numbers import parse_number
from treesearch import InputError

NOT_LINEAR = "the model is not linear; only linear models are supported"
#: Coefficients by column, with the constant under `CONSTANT`.
Terms = dict[int, float]
CONSTANT = -1

# AMPL's opcodes for the operators that a linear expression may use.
_PLUS = 0
_MINUS = 1
_TIMES = 2
_DIVIDE = 3
_NEGATE = 16
_SUM = 54
# `_SUM` is not listed, since the file gives its number of operands on the next line.
_OPERAND_COUNTS = {_PLUS: 2, _MINUS: 2, _TIMES: 2, _DIVIDE: 2, _NEGATE: 1}


def read_expression(next_word: Callable[[], str], width: int, defined: Mapping[int, Terms]) -> Terms:
    """Read an expression in prefix notation. It uses a stack, as long sums nest too deeply to recurse."""
    waiting: list[tuple[int, int, list[Terms]]] = []
    while True:
        word = next_word()
        if word[0] == "o":
            if (operator := int(word[1:])) != _SUM and operator not in _OPERAND_COUNTS:
                raise InputError(NOT_LINEAR)
            waiting.append((operator, _OPERAND_COUNTS.get(operator) or int(next_word()), []))
        elif waiting:
            waiting[-1][2].append(_leaf(word, width, defined))
        else:
            return _leaf(word, width, defined)
        while len(waiting[-1][2]) == waiting[-1][1]:
            operator, _, operands = waiting.pop()
            if not waiting:
                return _applied(operator, operands)
            waiting[-1][2].append(_applied(operator, operands))


def variable_terms(number: int, width: int, defined: Mapping[int, Terms]) -> Terms:
    """The terms of a variable. Numbers from `width` on are defined variables, which are expressions."""
    if 0 <= number < width:
        return {number: 1.0}
    if number not in defined:
        raise InputError(f"there is no variable {number}")
    return dict(defined[number])


def add_to(total: Terms, terms: Terms, factor: float = 1.0) -> Terms:
    for column, value in terms.items():
        total[column] = total.get(column, 0.0) + factor * value
    return total


def _leaf(word: str, width: int, defined: Mapping[int, Terms]) -> Terms:
    if word[0] == "v":
        return variable_terms(int(word[1:]), width, defined)
    if word[0] not in "nsl":
        raise InputError(NOT_LINEAR)
    return {CONSTANT: parse_number(word[1:])}


def _applied(operator: int, operands: list[Terms]) -> Terms:
    if operator in (_PLUS, _SUM):
        total, *others = sorted(operands, key=len, reverse=True) or [{}]
        for other in others:
            add_to(total, other)
        return total
    if operator == _NEGATE:
        return add_to({}, operands[0], -1.0)
    left, right = operands
    if operator == _MINUS:
        return add_to(left, right, -1.0)
    if operator == _TIMES and _is_constant(left):
        left, right = right, left
    if not _is_constant(right):
        raise InputError(NOT_LINEAR)
    factor = right.get(CONSTANT, 0.0)
    if operator == _DIVIDE and not factor:
        raise InputError("this expression divides by zero")
    return add_to({}, left, factor if operator == _TIMES else 1 / factor)


def _is_constant(terms: Terms) -> bool:
    return not any(value for column, value in terms.items() if column != CONSTANT)
