"""Checks for modelling mistakes that would otherwise silently change a model's meaning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from domains.csp._expressions.expression import Expression
from treesearch import InputError, TreeSearchWarning

_ON_NUMBERS = ("add", "sum", "sub", "mul", "neg", "abs", "floordiv", "floormod", "pow", "power", "cumulative")


def listed(values: Iterable[Any], what: str) -> list[Any]:
    """The values as a list. A string is refused, since it would pass for a collection of its letters."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} takes a collection of values; for just this one, write [{values!r}]")
    return list(values)


def variables_listed(variables: Iterable[Any], *, in_order: bool = False) -> list[Any]:
    """The variables as a list. Pass `in_order` if their order matters, to warn of a set."""
    try:
        items = iter(variables)
    except TypeError:
        raise InputError(
            f"this takes a list of variables; for just this one, write [{variables!r}]"
        ) from None
    if in_order and isinstance(variables, set | frozenset) and len(variables) > 1:
        warn("the order of these variables matters, and a set has none; give a list")
    return list(items)


def one_for_each(given: Iterable[Any], variables: Sequence[Any], what: str) -> list[Any]:
    """The items that go with the variables, in their order.

    A mapping has them by name, or else by position.
    """
    if not isinstance(given, Mapping):
        return in_given_order(given, what)
    trees = [one._tree if isinstance(one, Expression) else ("variable", one) for one in variables]
    names = [tree[1] if tree[0] == "variable" else one for tree, one in zip(trees, variables, strict=True)]
    for keys in (names, range(len(variables))):
        try:
            if all(key in given for key in keys):
                return [given[key] for key in keys]
        except TypeError:  # A computed term has no name.
            continue
    raise InputError(f"a mapping of {what} needs each variable's name as a key; or give a list")


def in_given_order(given: Iterable[Any], what: str) -> list[Any]:
    if isinstance(given, set | frozenset) and len(given) > 1:
        raise InputError(f"the order of the {what} matters, and a set has none; give a list")
    try:
        items = iter(given)
    except TypeError:
        raise InputError(f"the {what} must be a list, not {given!r}") from None
    return list(items)


def check_constant(
    value: Any, operator: str, names: Container[Any], domains: Iterable[Sequence[Any]]
) -> None:
    """Catch a constant that is not a number in arithmetic, or a variable's name that lacks its `term`.

    `domains` are those of the expression's variables.
    """
    hint = f"; for the variable, write term({value!r})" * (value in names)
    if operator in _ON_NUMBERS:
        raise InputError(f"the constant {value!r} is not a number{hint}")
    if hint and not any(value in domain for domain in domains if not isinstance(domain, range)):
        warn(f"{value!r} is taken for a constant{hint}")


def warn(message: str) -> None:
    """Issue a warning that points at the user's line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("domains.csp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TreeSearchWarning, stacklevel=level)
