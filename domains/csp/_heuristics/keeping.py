"""Fixing part of a solution for a neighbourhood. Variables keep their values, but tasks only their order."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import CONSISTENT, UNLIMITED
from domains.csp._node.maker import Maker, fixing
from domains.csp._node.state import CSPState

_LEEWAY = 0.02  # A task on a resource may move earlier by up to this share of the time that such tasks span.
# If fixing all values at once fails, they are fixed in this many batches. A batch that fails is halved, and
# the square of this number limits the tries in all.
_BATCHES = 8
_TRY_WORK = 10.0  # Microseconds that Python spends on one try.


def keeping(
    maker: Maker,
    root: CSPState,
    kept: np.ndarray,
    numbers: np.ndarray,
    cutoff: int,
    rng: np.random.Generator,
) -> tuple[CSPState, float]:
    """The state under `root` in which the `kept` variables are as `numbers` has them, and its work."""
    layout = maker.space.lowered.layout
    orders = layout.named + np.flatnonzero(np.isin(layout.pairs, kept).all(axis=1))
    values = kept[layout.words[kept] > 0]
    times = kept[(layout.words[kept] == 0) & ~maker.space.is_deferred[kept]]
    decisions = fixing(fixed := np.append(values, orders), numbers[fixed])
    if len(times):  # Orders alone do not determine these times, so each is kept near its old value.
        near = fixing(times, numbers[times])
        near[:, 1] -= 1 + rng.integers(1 + _LEEWAY * np.ptp(layout.least[times] + numbers[times]))
        decisions = np.vstack([decisions, near])
    state = maker.below(root, decisions, cutoff)
    if state._failed == CONSISTENT or len(orders) or len(times):
        return state, state._work
    return _as_many_as_fit(maker, maker.below(root, decisions[:0], cutoff), decisions, state._work)


def _as_many_as_fit(
    maker: Maker, state: CSPState, decisions: np.ndarray, work: float
) -> tuple[CSPState, float]:
    """Apply as many of the decisions as stay consistent.

    Some values must change in any better solution, such as those of the variables that hold costs.
    """
    waiting = np.array_split(decisions, _BATCHES)[::-1]
    for _ in range(_BATCHES**2 if state._failed == CONSISTENT else 0):
        if not waiting:
            break
        child = maker.below(state, batch := waiting.pop(), UNLIMITED)
        work += child._work + _TRY_WORK
        if child._failed == CONSISTENT:
            state = child
        elif len(batch) > max(len(decisions) // _BATCHES**2, 1):
            waiting += np.array_split(batch, 2)[::-1]
    return state, work
