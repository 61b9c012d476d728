"""The rules of the paper and the literature."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from domains.milp._rules.pseudocosts import PseudocostRule, ReliabilityRule
from treesearch import Rule

_SMALLEST_GAIN = 1e-6  # Gains count as at least this, so that a product is informative even if one is zero.
# The simplex iterations of the teacher's probes. Mixtures that are fitted to probes of only ten iterations
# build trees up to 50% larger.
_TEACHER_ITERATIONS = 100
_TEACHER_FLOOR = 1e-3  # The teacher counts a gain as at least this share of the gap.


class Prober(Protocol):
    def gains(self, state: Any, which: np.ndarray | None = None) -> np.ndarray: ...
    def entropies(self, state: Any) -> np.ndarray: ...


class ProbingRule(Rule):
    """A rule that needs both children of every candidate probed."""

    def __init__(self, formula: Callable[[Prober, Any], np.ndarray]) -> None:
        self._formula = formula

    def score(self, instance: Prober, state: Any, candidates: Any, history: None) -> np.ndarray:
        return self._formula(instance, state)


def _min_gain(instance: Prober, state: Any) -> np.ndarray:
    gains = instance.gains(state)
    return np.minimum(gains[:, 0], gains[:, 1])


def _max_gain(instance: Prober, state: Any) -> np.ndarray:
    gains = instance.gains(state)
    return np.maximum(gains[:, 0], gains[:, 1])


def _product(instance: Prober, state: Any) -> np.ndarray:
    gains = np.maximum(instance.gains(state), _SMALLEST_GAIN)
    return gains[:, 0] * gains[:, 1]


def _entropy(instance: Prober, state: Any) -> np.ndarray:
    entropies, shares = instance.entropies(state), state.values % 1
    return -((1 - shares) * entropies[:, 0] + shares * entropies[:, 1])


def _most_fractional(instance: Prober, state: Any, candidates: Sequence[int]) -> np.ndarray:
    return np.abs(state.values - np.rint(state.values))


def best_product(gains: np.ndarray, gap: float) -> int:
    """The first row with the highest product of gains.

    Gains are capped at the `gap` to the cutoff, since beyond it a child is pruned (Shah and Dey, 2025).
    """
    least = _SMALLEST_GAIN * gap
    products = [max(min(down, gap), least) * max(min(up, gap), least) for down, up in gains.tolist()]
    return products.index(max(products))


def teacher(instance: Any, state: Any, candidates: np.ndarray) -> np.ndarray:
    """What `tune` fits to: `best_product`'s products for some of the candidates, from long probes."""
    gains = instance._probe_at_length(state, state.columns.searchsorted(candidates), _TEACHER_ITERATIONS)
    # Until there is a solution, an infeasible child must not outweigh everything else.
    gap = min(instance._gap(state), 2 * gains[np.isfinite(gains)].max(initial=0.0) or np.inf)
    return np.clip(gains, _TEACHER_FLOOR * gap, gap).prod(axis=1)


CLASSIC: dict[str, Any] = {
    "min-gain": ProbingRule(_min_gain),
    "max-gain": ProbingRule(_max_gain),
    "product": ProbingRule(_product),
    "most-fractional": _most_fractional,
    "entropy": ProbingRule(_entropy),
    "pseudocost": PseudocostRule(),
    "reliability": ReliabilityRule(),
}
