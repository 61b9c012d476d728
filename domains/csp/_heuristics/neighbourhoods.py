"""Neighbourhoods. Each ranks the model's variables, and those of the lowest rank are set free."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse

from domains.csp._root.layout import Layout

#: Given the layout, the value numbers of the best solution and a random generator, it returns the ranks.
Ranking = Callable[[Layout, np.ndarray, np.random.Generator], np.ndarray]
_WALK_STEPS = 4  # The length of the random walk in `_connected`, in constraints.


def _random(layout: Layout, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.random(layout.named)


def _stretch(layout: Layout, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Free consecutive variables, since those that were declared together mostly belong together."""
    return (np.arange(layout.named) - rng.integers(layout.named)) % layout.named


def _like_values(layout: Layout, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Free the variables whose values are near a random one's: a time window, or the items of a few bins."""
    values = layout.least[: layout.named] + numbers[: layout.named]
    return np.abs(values - rng.choice(values)) + rng.random(layout.named)


def _connected(layout: Layout, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Free the variables that a random walk along the constraints most likely reaches from a random one."""
    shape = len(layout.constraint_start) - 1, layout.branchable
    ones, sizes = np.ones(len(layout.constraint_scope)), np.maximum(np.diff(layout.constraint_start), 1)
    members = scipy.sparse.csr_array((ones, layout.constraint_scope, layout.constraint_start), shape)
    nearness, weights = np.zeros(layout.branchable), rng.random(len(sizes)) ** 2 / sizes**2
    nearness[rng.integers(layout.named)] = 1.0
    for _ in range(_WALK_STEPS):
        nearness += (weights * (members @ nearness)) @ members / np.maximum(layout.degrees, 1)
    return 1e-30 * rng.random(layout.named) - nearness[: layout.named]


def neighbourhoods_for(has_tasks: bool) -> dict[str, Ranking]:
    return {
        "time window" if has_tasks else "like values": _like_values,
        "random": _random,
        "connected": _connected,
        "stretch": _stretch,
    }
