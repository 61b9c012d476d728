"""Checking values against the model as the user wrote it, independently of the search."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from domains.csp._constraints import (
    ANY,
    ANY_NUMBER,
    Clause,
    Constraint,
    Different,
    NoOverlap,
    Predicate,
    Sum,
    SumHolds,
    Table,
)
from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.evaluation import Intension
from domains.csp._model import CSP

_NAMES_SHOWN = 4  # A message names at most this many variables of a constraint, to stay short.


def violated_constraint(model: CSP, values: Sequence[Any]) -> str | None:
    """Describe the first constraint that the values violate, if any. `values` is indexed by variable."""
    for number, constraint in enumerate(model._constraints, 1):
        if not _holds(constraint, values):
            return f"constraint {number} (on {_names(model, constraint.scope)})"
    return None


def described(model: CSP, scope: Sequence[int], function: Callable[..., object]) -> str:
    name = getattr(function, "__name__", None)
    return f"{'the condition' if name is None else f'the predicate {name}'} on {_names(model, scope)}"


def _names(model: CSP, scope: Sequence[int]) -> str:
    names = list(model._numbers)
    return ", ".join([repr(names[v]) for v in scope[:_NAMES_SHOWN]] + ["..."] * (len(scope) > _NAMES_SHOWN))


def _holds(constraint: Constraint, values: Sequence[Any]) -> object:
    own = [values[variable] for variable in constraint.scope]
    if isinstance(constraint, Different):
        return all(a != b for a, b in itertools.combinations(own, 2))
    if isinstance(constraint, Clause):
        return any(a == b for a, b in zip(own, constraint.values, strict=True))
    if isinstance(constraint, Table):
        return _is_listed(own, constraint.rows) == constraint.allowed
    if isinstance(constraint, Sum):
        return SumHolds(
            tuple(map(plain, constraint.coefficients)), constraint.relation, plain(constraint.total)
        )(*own)
    if isinstance(constraint, Predicate):
        return constraint.function(*own)
    if isinstance(constraint, NoOverlap):
        return _are_apart(constraint, values)
    return Intension(("and", *constraint.conjuncts), constraint.scope)(*own)


def _is_listed(values: list[Any], rows: Any) -> bool:
    if isinstance(rows, np.ndarray):
        return bool(((rows == np.array(values, object)) | (rows == ANY_NUMBER)).all(axis=1).any())
    return any(
        all(cell is ANY or cell == value for cell, value in zip(row, values, strict=True)) for row in rows
    )


def _are_apart(machine: NoOverlap, values: Sequence[Any]) -> bool:
    starts, lengths = (
        [plain(values[detail]) if kind == "variable" else detail for kind, detail in terms]
        for terms in (machine.starts, machine.lengths)
    )
    tasks = [task for task in zip(starts, lengths, strict=True) if task[1] or not machine.ignores_empty]
    return all(a + long <= b or b + wide <= a for (a, long), (b, wide) in itertools.combinations(tasks, 2))
