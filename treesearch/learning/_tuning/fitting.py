"""Fitting a mixture to a teacher's choices, and dropping the rules that do not earn their price."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from treesearch.learning._running.imitation import Observations

# A candidate's share of the teacher's favour goes with its mark over the best one, to this power.
_SHARPNESS = 4
# Keeps weights finite where rules say the same, or where one of them is never wrong.
_RIDGE = 1e-3
# Each of these yields a mixture: how much more loss it accepts to save all of a branching's work.
_THRIFTS = (0.1, 0.6, 3.0)
# Even a free rule must lower the loss by this much, or it only fits noise.
_LEAST_USE = 2e-3


class Sample:
    """The nodes of some imitations, with each rule in units of how far it usually spreads within a node."""

    def __init__(self, imitations: Sequence[Observations]) -> None:
        scores, marks = (
            np.hstack([n.scores for n in imitations]),
            np.concatenate([n.marks for n in imitations]),
        )
        self._sizes = np.concatenate([notes.sizes for notes in imitations])
        self._starts = np.cumsum(self._sizes) - self._sizes
        size = np.abs(scores).max(axis=1)
        scores = scores - self._each(np.add.reduceat(scores, self._starts, axis=1) / self._sizes)
        spreads = np.sqrt((scores**2).mean(axis=1))
        #: By rule; zero for one that never tells candidates apart.
        self.spreads = np.where(spreads > 1e-9 * size, spreads, 0.0)
        self._scores = scores / np.where(self.spreads > 0, self.spreads, np.inf)[:, None]
        marks = np.maximum(marks, 0.0)
        favour = (
            marks / self._each(np.maximum(np.maximum.reduceat(marks, self._starts), 1e-300))
        ) ** _SHARPNESS
        totals = np.add.reduceat(favour, self._starts)
        # Nodes at which the teacher has no preference teach nothing.
        telling = (totals > 0) & (totals < 0.999 * self._sizes)
        self._node_weights = telling / max(telling.sum(), 1)
        self._targets = favour * self._each(self._node_weights / np.maximum(totals, 1e-300))
        self.teaches = bool(telling.any())
        prices = np.mean([notes.prices for notes in imitations], axis=0)
        #: By rule: its work beyond that of the cheapest, as a share of a branching's.
        self.prices = (prices - prices.min()) / (
            np.mean([n.branching_work for n in imitations]) + prices.min() or 1.0
        )

    def _each(self, by_node: np.ndarray) -> np.ndarray:
        return np.repeat(by_node, self._sizes, axis=-1)

    def mixtures(self) -> list[np.ndarray]:
        """Signed weights in the rules' own units: of all rules that help, and then of ever fewer."""
        used = self.spreads > 0
        weights, curvature = self._fit(used, np.zeros(len(used)))
        found = []
        for thrift in _THRIFTS:
            while used.sum() > 1:
                # What the loss would rise by without each rule, once the others have made up for it.
                uses = weights[used] ** 2 / (2 * np.diag(np.linalg.inv(curvature[np.ix_(used, used)])))
                worth = uses / (_LEAST_USE * (1 + thrift) + thrift * self.prices[used])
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
        """The weights whose softmax is nearest to the teacher's favour, and the loss's curvature there."""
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
