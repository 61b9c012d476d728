"""The string constraints of python-constraint: Python expressions from the user's own program."""

from __future__ import annotations

import ast
import builtins
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from domains.csp._expressions.expression import Expression
from domains.csp._expressions.trees import Tree, constant
from domains.csp._model import CSP, are_distinct_hashables
from treesearch import InputError

_RELATIONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.LtE: "le", ast.GtE: "ge", ast.Lt: "lt", ast.Gt: "gt"}
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.FloorDiv: "floordiv",
    ast.Mod: "floormod",
    ast.Pow: "pow",
}
#: A string that does not fully translate into a tree stays one predicate if it has at most this many
#: combinations, since it is then cheap to tabulate.
_NARROW = 10_000


class _OnlyPython(Exception):
    """A tree would not mean exactly what Python does."""


def add_string_constraint(model: CSP, text: str) -> None:
    try:
        body = ast.parse(text.strip(), mode="eval").body
    except SyntaxError as error:
        raise InputError(f"the constraint {text!r} is not a Python expression: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise _too_deep(text) from None
    nodes = [node for node in ast.walk(body) if isinstance(node, ast.Name)]
    local, names = {node.id for node in nodes if isinstance(node.ctx, ast.Store)}, _names(model, body)
    if unknown := {node.id for node in nodes} - {*names, *local, *vars(builtins)}:
        raise InputError(f"the constraint {text!r} uses {min(unknown)!r}, which is not a variable")
    try:
        pieces, is_exact = _pieces(model, body)
    except RecursionError:  # Python's own compiler goes deeper than a walk written in Python.
        return model.add_predicate(names, _function(names, text))
    combinations = math.prod(len(model._values[model._numbers[name]]) for name in names)
    if is_exact:
        model.add(Expression(("and", *pieces)))
    elif len(pieces) == 1 or local or combinations <= _NARROW:
        model.add_predicate(names, _function(names, text))
    else:  # One piece may guard another, so only the whole string can tell whether an error counts.
        model.add(Expression(("and", *pieces, _call(_function(names, text), names))))


def _pieces(model: CSP, body: ast.expr) -> tuple[list[Tree], bool]:
    """A tree for each conjunct, and whether none of them calls Python."""
    translator, pieces, is_exact = _Translator(model), [], True
    for piece in _conjuncts(body):
        try:
            pieces.append(translator.tree(piece, is_tested=True))
        except _OnlyPython:
            own, is_exact = _names(model, piece), False
            pieces.append(_call(_Tolerant(_function(own, ast.unparse(piece))), own))
    return pieces, is_exact


def _too_deep(text: str) -> InputError:
    return InputError(f"the constraint {text[:40]!r}... nests too deeply for Python")


def are_integral(values: tuple[Any, ...]) -> bool:
    return set(map(type, values)) <= {int, bool} and are_distinct_hashables(values)


def _names(model: CSP, body: ast.expr) -> list[str]:
    used = {node.id for node in ast.walk(body) if isinstance(node, ast.Name) and node.id in model._numbers}
    return sorted(used, key=model._numbers.__getitem__)


def _function(names: list[str], text: str) -> Callable[..., object]:
    try:
        return eval(f"lambda {', '.join(names)}: ({text}\n)", {})
    except RecursionError:
        raise _too_deep(text) from None


def _call(function: Callable[..., object], names: list[str]) -> Tree:
    return "call", constant(function), *(("variable", name) for name in names)


@attrs.frozen
class _Tolerant:
    """A conjunct that counts as true where it raises, since another conjunct may guard it."""

    function: Callable[..., object]

    def __call__(self, *values: Any) -> bool:
        try:
            return bool(self.function(*values))
        except Exception:
            return True


def _conjuncts(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for value in node.values:
            yield from _conjuncts(value)
    elif isinstance(node, ast.Compare):
        for left, relation, right in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        ):
            yield ast.Compare(left, [relation], [right])
    else:
        yield node


class _Translator:
    def __init__(self, model: CSP) -> None:
        self._model = model

    def tree(self, node: ast.expr, *, is_tested: bool = False) -> Tree:
        """Translate a node.

        Pass `is_tested` if only its truth matters: otherwise `a or b` yields an operand.
        """
        match node:
            case ast.Name(name) if are_integral(self._values(name)):
                return "variable", name
            case ast.Constant(value) if type(value) in (int, bool):
                return constant(value)
            case ast.UnaryOp(ast.USub(), operand):
                return "neg", self.tree(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return "not", self.tree(operand, is_tested=True)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return self._arithmetic(node)
            case ast.BoolOp(operator, values) if is_tested or all(isinstance(v, ast.Compare) for v in values):
                return "and" if isinstance(operator, ast.And) else "or", *(
                    self.tree(v, is_tested=True) for v in values
                )
            case ast.IfExp(test, body, other):
                return "if", self.tree(test, is_tested=True), self.tree(body), self.tree(other)
            case ast.Compare(left, [ast.In() | ast.NotIn() as relation], [members]):
                return (
                    "in" if isinstance(relation, ast.In) else "notin",
                    self.tree(left),
                    ("set", *self._items(members)),
                )
            case ast.Compare(left, [relation], [right]) if type(relation) in _RELATIONS:
                return _RELATIONS[type(relation)], self.tree(left), self.tree(right)
            case ast.Compare(ops=[_, _, *_]):
                return "and", *map(self.tree, _conjuncts(node))
            case ast.Call(ast.Name(name), arguments, []) if name not in self._model._numbers:
                return self._builtin(name, arguments)
        raise _OnlyPython

    def _arithmetic(self, node: ast.BinOp) -> Tree:
        name = _OPERATORS[type(node.op)]
        if name in ("add", "sub"):  # In a loop, since a long sum is a deep tree to Python.
            terms: list[Tree] = []
            rest: ast.expr = node
            while isinstance(rest, ast.BinOp) and isinstance(rest.op, ast.Add | ast.Sub):
                term = self.tree(rest.right)
                terms.append(term if isinstance(rest.op, ast.Add) else ("neg", term))
                rest = rest.left
            return "add", self.tree(rest), *reversed(terms)
        left, right = self.tree(node.left), self.tree(node.right)
        if name != "mul" and not self._is_at_least(right, int(name != "pow")):
            raise _OnlyPython
        return name, left, right

    def _is_at_least(self, tree: Tree, least: int) -> bool:
        if tree[0] in ("add", "mul"):
            return all(self._is_at_least(operand, least) for operand in tree[1:])
        if tree[0] == "variable":
            return min(self._values(tree[1])) >= least
        return tree[0] == "constant" and tree[1] >= least

    def _builtin(self, name: str, arguments: list[ast.expr]) -> Tree:
        if name == "abs" and len(arguments) == 1:
            return "abs", self.tree(arguments[0])
        if name in ("min", "max") and len(arguments) > 1:
            return name, *map(self.tree, arguments)
        if (
            name in ("min", "max", "sum")
            and len(arguments) == 1
            and not isinstance(arguments[0], ast.Set)
            and (items := self._items(arguments[0]))
        ):
            return "add" if name == "sum" else name, *items
        raise _OnlyPython

    def _items(self, node: ast.expr) -> list[Tree]:
        if not isinstance(node, ast.Tuple | ast.List | ast.Set):
            raise _OnlyPython
        return list(map(self.tree, node.elts))

    def _values(self, name: str) -> Any:
        if name not in self._model._numbers:
            raise _OnlyPython
        return self._model._values[self._model._numbers[name]]
