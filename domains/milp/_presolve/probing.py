"""Probing: trying both values of a binary, and keeping what follows from either."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Propagator, narrow, propagate, undo
from treesearch.plugins import Struct, compiled

_FREE_STEPS = 100_000  # Probing starts with a budget of this many propagation steps,
_STEPS_PER_ENTRY = 10  # plus this many for each matrix entry.
_EARNED_STEPS = 50_000  # Each probe that tightens a bound adds this many, so probing goes on while it pays.
_MOST_STEPS = 30_000_000  # The budget never grows beyond this.


class Findings(Struct):
    #: By column: the last binary whose down probe changed its bounds.
    seen_under: np.ndarray
    #: By column: its bounds in that down probe, and then their union with those in the up probe.
    hull: np.ndarray
    #: The columns that both probes of the current binary changed.
    common: np.ndarray
    #: By column: a binary that decides it, or -1; and its values at that binary's lower and upper bound.
    leader: np.ndarray
    values: np.ndarray


def probe(propagator: Propagator, effort: float) -> Findings | None:
    """Tighten the propagator's bounds, which must be at a fixed point; None if they prove infeasible.

    `effort` multiplies the budget of steps.
    """
    bounds, source, width = propagator.bounds, propagator.rows.by_column, len(propagator.integer)
    binaries = np.flatnonzero(propagator.integer & (bounds.upper - bounds.lower == 1))
    order = binaries[np.argsort(-np.diff(source.start.astype(int))[binaries], kind="stable")]
    findings = Findings(
        seen_under=np.full(width, -1),
        hull=np.empty((width, 2)),
        common=np.empty(width, np.int64),
        leader=np.full(width, -1),
        values=np.empty((width, 2)),
    )
    free, earned = effort * (_FREE_STEPS + _STEPS_PER_ENTRY * len(source.value)), effort * _EARNED_STEPS
    return (
        findings
        if _probe(propagator, findings, order, int(free), int(earned), int(effort * _MOST_STEPS))
        else None
    )


@compiled
def _probe(
    propagator: Propagator, findings: Findings, order: np.ndarray, free: int, earned: int, most: int
) -> bool:
    counts, hull = propagator.counts, findings.hull
    lower, upper = propagator.bounds.lower, propagator.bounds.upper
    budget = counts.steps + free
    most = counts.steps + most
    start = as_int(0)  # The place on the trail that each probe is undone to.
    for column in order:
        low, high = lower[column], upper[column]
        if low == high or findings.leader[column] >= 0 or counts.steps > min(budget, most):
            continue
        counts.changes = count = 0
        narrow(propagator, column, low, low)
        may_fall = propagate(propagator)
        for other in propagator.trail_column[: counts.changes]:
            findings.seen_under[other], hull[other, 0], hull[other, 1] = column, lower[other], upper[other]
        undo(propagator, start)
        narrow(propagator, column, high, high)
        may_rise = propagate(propagator)
        if not may_fall:
            if not may_rise:
                return False
            budget += earned
            continue
        for other in propagator.trail_column[: counts.changes if may_rise else 0]:
            if findings.seen_under[other] == column and other != column:
                is_decided = hull[other, 0] == hull[other, 1] != lower[other] == upper[other]
                if is_decided and findings.leader[other] < 0:
                    findings.leader[other], budget = column, budget + earned // 4
                    findings.values[other, 0], findings.values[other, 1] = hull[other, 0], lower[other]
                findings.seen_under[other], findings.common[count] = -1, other
                hull[other, 0] = min(hull[other, 0], lower[other])
                hull[other, 1] = max(hull[other, 1], upper[other])
                count += 1
        undo(propagator, start)
        if not may_rise:
            narrow(propagator, column, low, low)
        for other in findings.common[:count]:
            if hull[other, 0] > lower[other] or hull[other, 1] < upper[other]:
                narrow(propagator, other, hull[other, 0], hull[other, 1])
        if counts.changes:
            budget += earned
        if not propagate(propagator):
            return False
    return True
