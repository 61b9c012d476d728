"""Building a `MILP` from a modelling library's columns and rows."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._conditions.switches import OrderedSet, with_switches
from domains.milp._model.milp import MILP, changed
from treesearch import InputError


class Column(NamedTuple):
    name: str
    lower: float | None
    upper: float | None
    is_integer: bool


class Row(NamedTuple):
    """`lower <= coefficients @ x[columns] + constant <= upper`. An objective is a row without sides."""

    #: What error messages call this row.
    place: str
    columns: Sequence[int]
    coefficients: Sequence[float]
    constant: float
    lower: float | None = None
    upper: float | None = None


def assembled(columns: Sequence[Column], objective: Row, rows: Sequence[Row], *, maximize: bool) -> MILP:
    for row in (objective, *rows):
        if not all(map(math.isfinite, (*row.coefficients, row.constant))):
            raise InputError(f"{row.place} has a coefficient that is not a finite number")
    cost = np.zeros(len(columns))
    cost[list(objective.columns)] = objective.coefficients
    entries = (
        np.array([coefficient for row in rows for coefficient in row.coefficients], float),
        np.array([column for row in rows for column in row.columns], int),
        np.array([0, *itertools.accumulate(len(row.columns) for row in rows)]),
    )
    return MILP(
        cost,
        scipy.sparse.csr_array(entries, shape=(len(rows), len(columns))),
        row_lower=[-math.inf if row.lower is None else row.lower - row.constant for row in rows],
        row_upper=[math.inf if row.upper is None else row.upper - row.constant for row in rows],
        lower=[-math.inf if column.lower is None else column.lower for column in columns],
        upper=[math.inf if column.upper is None else column.upper for column in columns],
        integer=[column.is_integer for column in columns],
        maximize=maximize,
        constant=objective.constant,
        names=distinct(column.name for column in columns),
    )


def distinct(names: Iterable[str]) -> list[str]:
    """Some libraries let a name repeat. The second `x` becomes `x#2`."""
    taken: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in taken:
            taken[name] += 1
            unique = f"{name}#{taken[name]}"
        taken[unique] = 1
    return list(taken)


def ordered_set(name: object, order: int, members: Iterable[tuple[int, float]]) -> OrderedSet:
    """An SOS set of this order. `members` are pairs of a column and its weight."""
    pairs = list(members)
    if len(weights := dict(pairs)) < len(pairs):
        raise InputError(f"the SOS set '{name}' has a variable twice")
    return OrderedSet(str(name), order, weights)


def in_final_form(model: MILP, sets: Sequence[OrderedSet], *, relaxed: bool) -> MILP:
    """The model with its SOS sets as rows and binaries or, if `relaxed`, its LP relaxation without them."""
    return changed(model, integer=np.zeros_like(model.integer)) if relaxed else with_switches(model, sets)


def content_digest(model: MILP) -> bytes:
    """A hash of the model's numbers. Names are left out, since cvxpy numbers each new variable afresh."""
    matrix, digest = model.matrix, hashlib.sha256(repr((model.maximize, model.constant)).encode())
    columns = model.objective, model.lower, model.upper, model.integer
    for array in (*columns, model.row_lower, model.row_upper, matrix.indptr, matrix.indices, matrix.data):
        digest.update(array.tobytes())
    return digest.digest()


def draw_of(problem: object, model: MILP) -> tuple[dict[int, bytes], bytes]:
    """The `_draw` of a problem that users change in place. The whole problem counts as its one parameter."""
    digest = content_digest(model)
    return {id(problem): digest}, digest
