"""Where to look for good weights while the proof is still far off."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

Weights = dict[str, float]


class Scout:
    """Draws in units that even out the rules' scales. Random draws lie on no boundary between regions."""

    def __init__(self, scales: Mapping[str, float], *, with_faces: bool) -> None:
        self._rules = list(scales)
        self._scales = np.array(list(scales.values()))
        #: Whether a weight of exactly zero can pay, as it does when rules cost work.
        self._with_faces = with_faces
        self._rng = np.random.default_rng(0)

    def anywhere(self) -> Weights:
        """A point that often leans on a few of the rules."""
        used = np.ones(len(self._rules), bool)
        if self._with_faces:
            used = self._rng.permutation(len(used)) < self._rng.integers(2, len(used) + 1)
        return self._weights(self._draw(used))

    def near(self, weights: Weights, reach: float) -> Weights:
        """A point up to about `reach` of the way from `weights` to a random one."""
        here = self._balanced(weights)
        return self._weights(self._step(here, reach))

    def segment(self, weights: Weights, reach: float) -> list[Weights]:
        """The ends of a segment through `weights`, as long as `reach` on each side if there is room."""
        here = self._balanced(weights)
        ahead = self._step(here, reach)
        back = here - ahead
        room = np.min(here[back < 0] / -back[back < 0], initial=np.inf)
        return [self._weights(here + min(1.0, 0.99 * room) * back), self._weights(ahead)]

    def reach(self, least: float, most: float) -> float:
        return float(np.exp(self._rng.uniform(np.log(least), np.log(most))))

    def _step(self, here: np.ndarray, reach: float) -> np.ndarray:
        stays_on_face = self._with_faces and np.count_nonzero(here) > 1
        if self._with_faces and not stays_on_face:
            used = here > 0
            used[self._rng.choice(np.flatnonzero(~used))] = True
            return here + reach * (self._draw(used) - here)
        if here.min() == 0 and not stays_on_face:
            return here + reach * (self._draw(here >= 0) - here)
        # Small weights matter through their ratios, so steps multiply.
        moved = here * np.exp(4 * reach * self._rng.standard_normal(len(here)))
        return moved / moved.sum()

    def _draw(self, used: np.ndarray) -> np.ndarray:
        shares = (self._rng.gamma(0.5, size=len(used)) + 1e-4) * used
        return shares / shares.sum()

    def _balanced(self, weights: Weights) -> np.ndarray:
        shares = np.array([weights[rule] for rule in self._rules]) * self._scales
        return shares / shares.sum()

    def _weights(self, balanced: np.ndarray) -> Weights:
        weights = balanced / self._scales
        return dict(zip(self._rules, (weights / weights.sum()).tolist(), strict=True))
