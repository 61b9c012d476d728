"""Fitting a mixture to a teacher's choices, and dropping the rules that cost more work than they save."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from treesearch.learning._running.imitation import Observations

# The fit's target is a probability for each candidate of a node. It is proportional to the teacher's score
# to this power, so that the teacher's best few candidates get most of it.
_SHARPNESS = 4
# The ridge penalty. It keeps weights finite where rules are collinear, or where one of them is never wrong.
_RIDGE = 1e-3
# Each of these yields a mixture. It is the rise in the loss that is accepted to save one branching's work.
_PRICE_PENALTIES = (0.1, 0.6, 3.0)
_LEAST_USE = 2e-3  # Even a free rule must lower the loss by this much, or it only fits noise.
_LEAST_SPREAD = 1e-9  # A spread below this share of a rule's largest score is rounding noise.
_INDIFFERENCE = 0.999  # If a node's mean preference is this share of its highest, the teacher has none.


class Sample:
    """The nodes that imitations recorded, as training data.

    Each rule's scores are divided by its spread, which is their standard deviation within nodes.
    """

    def __init__(self, observations: Sequence[Observations]) -> None:
        scores = np.hstack([each.scores for each in observations])
        teacher_scores = np.concatenate([each.teacher_scores for each in observations])
        self._sizes = np.concatenate([each.sizes for each in observations])
        self._starts = np.cumsum(self._sizes) - self._sizes
        size = np.abs(scores).max(axis=1)
        scores = scores - self._each(np.add.reduceat(scores, self._starts, axis=1) / self._sizes)
        spreads = np.sqrt((scores**2).mean(axis=1))
        #: By rule; zero for one that never tells candidates apart.
        self.spreads = np.where(spreads > _LEAST_SPREAD * size, spreads, 0.0)
        self._scores = scores / np.where(self.spreads > 0, self.spreads, np.inf)[:, None]
        teacher_scores = np.maximum(teacher_scores, 0.0)
        highest = np.maximum(np.maximum.reduceat(teacher_scores, self._starts), 1e-300)
        preferences = (teacher_scores / self._each(highest)) ** _SHARPNESS
        totals = np.add.reduceat(preferences, self._starts)
        # Nodes at which the teacher has no preference teach nothing.
        is_informative = (totals > 0) & (totals < _INDIFFERENCE * self._sizes)
        self._node_weights = is_informative / max(is_informative.sum(), 1)
        self._targets = preferences * self._each(self._node_weights / np.maximum(totals, 1e-300))
        self.teaches = bool(is_informative.any())
        prices = np.mean([each.prices for each in observations], axis=0)
        #: By rule: its work beyond that of the cheapest rule, as a share of a branching's work.
        self.prices = (prices - prices.min()) / (
            np.mean([each.branching_work for each in observations]) + prices.min() or 1.0
        )

    def _each(self, by_node: np.ndarray) -> np.ndarray:
        """Repeat each node's value for each of its candidates."""
        return np.repeat(by_node, self._sizes, axis=-1)

    def mixtures(self) -> list[np.ndarray]:
        """Signed weights in the rules' own units, by backward elimination. Later mixtures are sparser."""
        used = self.spreads > 0
        weights, curvature = self._fit(used, np.zeros(len(used)))
        found = []
        for penalty in _PRICE_PENALTIES:
            while used.sum() > 1:
                # What the loss would rise by without each rule, once the others have made up for it.
                uses = weights[used] ** 2 / (2 * np.diag(np.linalg.inv(curvature[np.ix_(used, used)])))
                worth = uses / (_LEAST_USE * (1 + penalty) + penalty * self.prices[used])
                if worth.min() >= 1:
                    break
                dropped = np.flatnonzero(used)[worth.argmin()]
                used[dropped] = False
                weights = weights + weights[dropped] * self._stand_ins(curvature, used, dropped)
                weights[dropped] = 0.0
            weights, curvature = self._fit(used, weights)
            found.append(weights / np.where(used, self.spreads, 1.0))
        return found

    @staticmethod
    def _stand_ins(curvature: np.ndarray, used: np.ndarray, dropped: int) -> np.ndarray:
        """The mixture of the `used` rules that is most like the dropped one."""
        weights = np.zeros(len(used))
        weights[used] = np.linalg.solve(curvature[np.ix_(used, used)], curvature[used, dropped])
        return weights

    def _fit(self, used: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights whose softmax has the least cross-entropy to the targets, and the Hessian there."""
        from scipy.optimize import minimize

        scores = self._scores[used]

        def shares(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            totals = weights @ scores
            totals -= self._each(np.maximum.reduceat(totals, self._starts))
            totals -= self._each(np.log(np.add.reduceat(np.exp(totals), self._starts)))
            return totals, np.exp(totals)

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            logs, chances = shares(weights)
            slope = scores @ (chances * self._each(self._node_weights) - self._targets)
            return _RIDGE * weights @ weights / 2 - self._targets @ logs, slope + _RIDGE * weights

        def curvature(weights: np.ndarray) -> np.ndarray:
            weighted = scores * shares(weights)[1]
            means = np.add.reduceat(weighted, self._starts, axis=1)
            within = (weighted * self._each(self._node_weights)) @ scores.T - (
                means * self._node_weights
            ) @ means.T
            return within + _RIDGE * np.eye(len(weights))

        best = minimize(loss, start[used], jac=True, hess=curvature, method="trust-exact", tol=1e-4).x
        weights, whole = np.zeros(len(used)), np.eye(len(used))
        weights[used], whole[np.ix_(used, used)] = best, curvature(best)
        return weights, whole
