"""Converting between a policy's weights by name and a vector of signed weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from treesearch._engine.rules import AGAINST

_DIGITS = (
    3  # The significant digits of a tuned weight. More would not change the speed, and are hard to read.
)


def as_vector(weights: Mapping[str, float], rules: Sequence[str]) -> np.ndarray:
    return np.array([weights.get(rule, 0.0) - weights.get(AGAINST + rule, 0.0) for rule in rules])


def as_weights(vector: np.ndarray, rules: Sequence[str]) -> dict[str, float]:
    """The weights by name, largest first, without the rules of weight zero."""
    shares = vector / np.abs(vector).sum()
    order = np.argsort(-np.abs(shares), kind="stable")[: np.count_nonzero(shares)]
    return {
        AGAINST * bool(shares[place] < 0) + rules[place]: float(f"{abs(shares[place]):.{_DIGITS}g}")
        for place in order
    }
