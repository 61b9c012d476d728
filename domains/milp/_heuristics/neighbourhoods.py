"""Neighbourhoods: which integers to fix, in which order and where, so that about a given share stays free."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from domains.milp._heuristics.context import Context
from domains.milp._kernel.vectors import as_int
from domains.milp._model.sparse import line_of
from domains.milp._node.propagation import Rows
from domains.milp._node.state import MILPState
from treesearch.plugins import compiled

_CLOSE = 1e-6  # Two values that differ by no more than this agree.
#: The first share of the neighbourhoods that compare solutions. At this share, exactly the columns on which
#: the solutions differ are free.
DIFFERING_SHARE = 0.1
_LEAST_DIFFERING = 5  # If fewer columns differ, the neighbourhood is sized as if this many did.
# A walk skips long rows, which would connect everything. It draws its limit from these shares of the columns,
_ROW_LENGTH_SHARES = (0.02, 0.1, 0.5)
_SHORT_ROW = 10  # and adds this many entries.


class Fixing(NamedTuple):
    #: The columns to fix, in that order.
    columns: np.ndarray
    #: The bounds to give them, indexed by column of the model.
    lower: np.ndarray
    upper: np.ndarray


class Neighbourhood(NamedTuple):
    name: str
    choose: Callable[[Context, MILPState, float], Fixing]
    #: The share of the integers to leave free at first.
    share: float
    #: How many solutions it needs.
    solutions: int = 1


def open_integers(context: Context) -> np.ndarray:
    bounds = context.propagator.bounds
    return context.integers[(bounds.lower < bounds.upper)[context.integers]]


def _fix_all_but(columns: np.ndarray, priorities: np.ndarray, free: float, values: np.ndarray) -> Fixing:
    """Leave free the `free` columns of the highest priority. Fix the others at `values`, the lowest first."""
    order = columns[np.argsort(priorities, kind="stable")]
    return Fixing(order[: max(len(order) - int(np.ceil(free)), 0)], values, values)


def _nearness(context: Context, seeds: np.ndarray) -> np.ndarray:
    """By column, from 1 down to 0: how soon a walk along short rows gets there from the seeds."""
    rows, width = context.propagator.rows, len(context.model.lower)
    order = np.empty(width, np.int64)
    longest = int(context.random.choice(_ROW_LENGTH_SHARES) * width) + _SHORT_ROW
    shuffled = context.random.permutation(width)
    _walk(
        rows, np.append(seeds, shuffled), len(seeds), longest, order, np.zeros(width + len(rows.lower), bool)
    )
    nearness = np.empty(width)
    nearness[order] = np.linspace(1.0, 0.0, width)
    return nearness


@compiled
def _walk(
    rows: Rows, starts: np.ndarray, seeds: int, longest: int, order: np.ndarray, seen: np.ndarray
) -> None:
    """Order the columns breadth first, along rows of at most `longest` entries.

    The walk begins at the first `seeds` of `starts`. Whenever it runs out, it goes on from the next start.
    """
    head = tail = 0
    for place, start in enumerate(starts):
        if not seen[start]:
            seen[start], order[tail], tail = True, start, tail + 1
        while head < tail and place + 1 >= seeds:
            for row in line_of(rows.by_column, order[head]):
                members = line_of(rows.by_row, as_int(row))
                if not seen[len(order) + row] and len(members) <= longest and row + 1 < len(rows.lower):
                    seen[len(order) + row] = True
                    for column in members:
                        if not seen[column]:
                            seen[column], order[tail], tail = True, column, tail + 1
            head += 1


def _rens(context: Context, leaf: MILPState, share: float) -> Fixing:
    """Fix the integers that are integral in the LP solution."""
    x, columns = context.lp_solution(leaf), open_integers(context)
    distances = np.abs(x - np.rint(x))[columns]
    seeds = columns[distances > _CLOSE]
    priorities = np.where(
        distances > _CLOSE, 1 + distances, _nearness(context, context.random.permutation(seeds))[columns]
    )
    return _fix_all_but(columns, priorities, _free_count(len(seeds), share), np.rint(x))


def _free_count(differing: int, share: float) -> float:
    """How many columns to leave free, if the solutions differ in `differing` columns."""
    return max(differing, _LEAST_DIFFERING) * share / DIFFERING_SHARE


def where_they_differ(context: Context, differences: np.ndarray, share: float) -> Fixing:
    """Leave free the integers whose `differences` are not zero, and fix the others at the best solution."""
    columns = open_integers(context)
    seeds = columns[differences[columns] > _CLOSE]
    free = _free_count(len(seeds), share)
    # If too many differ, only those near one of them stay free. If too few do, their neighbours are free too.
    starts = context.random.permutation(seeds if len(seeds) else columns)[
        : 1 if free < len(seeds) else max(len(seeds), 1)
    ]
    priorities = (differences[columns] > _CLOSE) + _nearness(context, starts)[columns]
    return _fix_all_but(columns, priorities, free, context.solution())


def _rins(context: Context, leaf: MILPState, share: float) -> Fixing:
    """Fix where the LP and the best solution agree."""
    return where_they_differ(context, np.abs(context.lp_solution(leaf) - context.solution()), share)


def _crossover(context: Context, leaf: MILPState, share: float) -> Fixing:
    """Fix where the best solution agrees with two others."""
    others = context.random.permutation(len(context.pool) - 1)[:2]
    distance = np.sum([np.abs(context.solution(at) - context.solution()) for at in others], axis=0)
    return where_they_differ(context, distance, share)


def _nonzero_integers(context: Context, values: np.ndarray) -> np.ndarray:
    """The open integers that a solution does not leave at zero; or all, if there are none."""
    columns = open_integers(context)
    return columns[values[columns] != 0] if values[columns].any() else columns


def _connected(context: Context, leaf: MILPState, share: float) -> Fixing:
    """Free the integers near a few, in the graph of rows."""
    values, columns = context.solution(), open_integers(context)
    seeds = context.random.permutation(_nonzero_integers(context, values))[: context.random.integers(1, 4)]
    return _fix_all_but(columns, _nearness(context, seeds)[columns], share * len(columns), values)


def _connected_choices(context: Context, leaf: MILPState, share: float) -> Fixing:
    """Fix the solution's nonzero integers, except those near one of them. All its zeros are free."""
    values = context.solution()
    columns = _nonzero_integers(context, values)
    return _fix_all_but(
        columns,
        _nearness(context, context.random.permutation(columns)[:1])[columns],
        share * len(columns),
        values,
    )


def _random_choices(context: Context, leaf: MILPState, share: float) -> Fixing:
    values = context.solution()
    columns = _nonzero_integers(context, values)
    return _fix_all_but(columns, context.random.random(len(columns)), share * len(columns), values)


def _random(context: Context, leaf: MILPState, share: float) -> Fixing:
    columns = open_integers(context)
    return _fix_all_but(
        columns, context.random.random(len(columns)), share * len(columns), context.solution()
    )


NEIGHBOURHOODS = (
    Neighbourhood("rins", _rins, DIFFERING_SHARE),
    Neighbourhood("rens", _rens, DIFFERING_SHARE, solutions=0),
    Neighbourhood("connected", _connected, 0.2),
    Neighbourhood("connected choices", _connected_choices, 0.3),
    Neighbourhood("crossover", _crossover, DIFFERING_SHARE, solutions=3),
    Neighbourhood("random choices", _random_choices, 0.3),
    Neighbourhood("random", _random, 0.3),
)
