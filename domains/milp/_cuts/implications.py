"""Implied-bound and clique cuts, found by propagating both values of each fractional binary."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.conflicts import gather_clique
from domains.milp._cuts.point import CLOSE, Point
from domains.milp._cuts.pool import Pool, submit
from domains.milp._cuts.sums import add, clear
from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Propagator, narrow, propagate, undo
from treesearch.plugins import Struct, compiled, compiled_helper

_MOST_BINARIES = 1000  # Only this many are probed, the most fractional first. Conflicts take quadratic space.
_VIOLATED_BY = 1e-3  # The least violation of a cut, as a share of its binary's coefficient.


class Literals(Struct):
    """The fractional binaries: literal 2k is the k-th at its upper bound, and 2k + 1 at its lower."""

    column: np.ndarray
    #: By column, its k or -1.
    number: np.ndarray
    level: np.ndarray
    #: The literals by decreasing LP value (`level`).
    order: np.ndarray
    #: For each literal, a bit for each literal that cannot hold with it.
    conflicts: np.ndarray
    #: Work space: a row of such bits, the members of a clique, and marks by literal and by column.
    fitting: np.ndarray
    members: np.ndarray
    is_covered: np.ndarray
    seen_under: np.ndarray


def cut_by_implications(propagator: Propagator, point: Point, pool: Pool, budget: int) -> None:
    """The propagator must be at a fixed point, and its rows must hold for every solution worth finding."""
    lower, upper, x = propagator.bounds.lower, propagator.bounds.upper, point.level[: point.columns]
    shares = x - lower
    columns = np.flatnonzero(propagator.integer & (upper - lower == 1) & (np.abs(shares - 0.5) < 0.5 - CLOSE))
    columns = columns[np.argsort(np.abs(shares[columns] - 0.5).round(6), kind="stable")[:_MOST_BINARIES]]
    number, count = np.full(len(x), -1), 2 * len(columns)
    number[columns] = np.arange(len(columns))
    level = np.ravel([shares[columns], 1 - shares[columns]], "F")
    literals = Literals(
        column=columns,
        number=number,
        level=level,
        order=np.argsort(-level.round(6), kind="stable"),
        conflicts=np.zeros((count, count // 8 + 1), np.uint8),
        fitting=np.empty(count // 8 + 1, np.uint8),
        members=np.empty(count + 1, np.int64),
        is_covered=np.zeros(count, bool),
        seen_under=np.full(len(x), -1),
    )
    _separate(literals, propagator, point, pool, budget)


@compiled
def _separate(literals: Literals, propagator: Propagator, point: Point, pool: Pool, budget: int) -> None:
    counts = propagator.counts
    for literal in range(len(literals.level)):
        if pool.steps[0] <= budget:
            counts.steps = 0
            _follow(literals, literal, propagator, point, pool)
            pool.steps[0] += counts.steps // 2
    for literal in literals.order:
        if not literals.is_covered[literal]:
            _grow_clique(literals, literal, propagator, point, pool)


@compiled_helper
def _add_literal(literals: Literals, literal: int, times: float, low: float, pool: Pool) -> float:
    """Add a multiple of the literal, whose column has lower bound `low`; return what to add to the side."""
    add(pool.draft, literals.column[literal >> 1], -times if literal & 1 else times)
    return -times * (low + 1) if literal & 1 else times * low


@compiled_helper
def _follow(literals: Literals, literal: int, propagator: Propagator, point: Point, pool: Pool) -> None:
    """Note the literal's conflicts, and submit the bounds that it implies for other kinds of columns."""
    column, bounds, level = literals.column[literal >> 1], propagator.bounds, literals.level[literal]
    low = bounds.lower[column]
    narrow(propagator, column, low + 1 - (literal & 1), low + 1 - (literal & 1))
    if not propagate(propagator):
        clear(pool.draft)
        submit(pool, point, _add_literal(literals, literal, 1.0, low, pool), 0.0)
        undo(propagator, as_int(0))
    for change in range(1, propagator.counts.changes):
        other = propagator.trail_column[change]
        if literals.seen_under[other] == literal or other == column:
            continue
        literals.seen_under[other] = literal
        if literals.number[other] >= 0:
            conflicting = 2 * literals.number[other] + (
                bounds.lower[other] > propagator.trail_bounds[change, 0]
            )
            literals.conflicts[literal, conflicting >> 3] |= 1 << (conflicting & 7)
            literals.conflicts[conflicting, literal >> 3] |= 1 << (literal & 7)
            continue
        for end in range(2):
            sign = 2.0 * end - 1
            usual = sign * propagator.trail_bounds[change, end]
            loss = usual - sign * (bounds.upper[other] if end else bounds.lower[other])
            if 0 < loss < math.inf and sign * point.level[other] - usual + loss * level > _VIOLATED_BY * loss:
                clear(pool.draft)
                add(pool.draft, other, sign)
                submit(
                    pool, point, usual + _add_literal(literals, literal, loss, low, pool), abs(usual) + loss
                )
    undo(propagator, as_int(0))


@compiled_helper
def _grow_clique(literals: Literals, seed: int, propagator: Propagator, point: Point, pool: Pool) -> None:
    """Grow a clique from `seed`, greedily by LP value. The members of a submitted clique seed no other."""
    members, total, side = literals.members, 0.0, 1.0
    for byte in range(len(literals.fitting)):
        literals.fitting[byte] = literals.conflicts[seed, byte]
    members[0] = seed
    size = 1 + gather_clique(literals.conflicts, literals.order, literals.fitting, members[1:])
    clear(pool.draft)
    for literal in members[:size]:
        total += literals.level[literal]
        side += _add_literal(
            literals, literal, 1.0, propagator.bounds.lower[literals.column[literal >> 1]], pool
        )
    pool.steps[0] += size * (len(literals.level) // 32) + len(literals.level) // 4
    if total > 1 + _VIOLATED_BY and submit(pool, point, side, 0.0):
        for column in pool.draft.members[: pool.draft.count[0]]:
            literals.is_covered[2 * literals.number[column] + (pool.draft.value[column] < 0)] = True
