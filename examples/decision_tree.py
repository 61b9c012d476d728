"""Learn a mixture of splitting rules that grows small decision trees.

A state is the set of examples that reach a node. Nothing is optimised along the way: the goal
`enumerate` grows the whole tree, and the learner minimises its size.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from treesearch import Domain, learn


class DecisionTree(Domain[np.ndarray, int]):
    goal = "enumerate"

    def __init__(self, features: np.ndarray, labels: np.ndarray) -> None:
        self.features, self.labels = features, labels

    def root(self) -> np.ndarray:
        return np.arange(len(self.labels))

    def candidates(self, state: np.ndarray) -> list[int]:
        return np.flatnonzero(np.ptp(self.features[state], axis=0)).tolist()

    def branch(self, state: np.ndarray, candidate: int) -> list[np.ndarray]:
        values = self.features[state, candidate]
        return [state[values == value] for value in np.unique(values)]

    def local_fathom(self, state: np.ndarray) -> str | None:
        return None if np.ptp(self.labels[state]) else f"class {self.labels[state[0]]}"

    def label(self, state: np.ndarray, candidate: int, index: int, child: np.ndarray) -> str:
        return f"feature {candidate} = {self.features[child[0], candidate]}"

    def rules(self) -> Mapping[str, Any]:
        return {"information-gain": information_gain, "gini": gini_gain, "gain-ratio": gain_ratio}


def entropy(values: np.ndarray) -> float:
    shares = np.bincount(values) / len(values)
    return float(-sum(share * np.log2(share) for share in shares if share))


def gini(values: np.ndarray) -> float:
    return float(1 - np.sum((np.bincount(values) / len(values)) ** 2))


def gain(
    tree: DecisionTree, state: np.ndarray, feature: int, impurity: Callable[[np.ndarray], float]
) -> float:
    after = sum(len(part) * impurity(tree.labels[part]) for part in tree.branch(state, feature))
    # Rounded, because a gain of exactly zero comes out as noise of either sign.
    return round(impurity(tree.labels[state]) - after / len(state), 12)


def information_gain(tree: DecisionTree, state: np.ndarray, features: list[int]) -> list[float]:
    return [gain(tree, state, feature, entropy) for feature in features]


def gini_gain(tree: DecisionTree, state: np.ndarray, features: list[int]) -> list[float]:
    return [gain(tree, state, feature, gini) for feature in features]


def gain_ratio(tree: DecisionTree, state: np.ndarray, features: list[int]) -> list[float]:
    return [gain(tree, state, f, entropy) / entropy(tree.features[state, f]) for f in features]


def random_task(seed: int, examples: int = 80) -> DecisionTree:
    """Features of two to five values, of which four decide the class."""
    rng = np.random.default_rng(seed)
    features = rng.integers(0, [2, 2, 2, 2, 3, 3, 4, 5], (examples, 8))
    evidence = sum(rng.normal(size=5)[features[:, column]] for column in rng.choice(8, 4, replace=False))
    return DecisionTree(features, (evidence > np.median(evidence)).astype(int))


if __name__ == "__main__":
    print(
        learn([random_task(seed) for seed in range(20)], test=[random_task(seed) for seed in range(20, 80)])
    )
