"""A heuristic search for good weights, for as long as the proof is far from done."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

Weights = dict[str, float]
_POINTS_PER_BATCH = 8  # Enough points to keep several workers busy, and few enough to learn from them soon.
# Most turns go to segments, which try the most weights for their work. The others go to batches of points.
_ANYWHERE_EVERY = 10  # One turn in this many samples the whole simplex.
_NEARBY_EVERY = 5  # One turn in this many samples near the best weights.
_FIRST_NEARBY_TURN = 3  # The first such turn. With this offset, the two kinds never fall on the same turn.
# A move multiplies weights by up to about e to the power of its reach.
_FIRST_REACH = 0.25  # The reach of the first segment. It is short, since long segments are expensive.
_LONGEST_REACH = 4.0  # No segment has a longer reach.
_LEAST_NEARBY_REACH = 0.2  # The reach of a nearby point is drawn between this
_MOST_NEARBY_REACH = 1.5  # and this.
# One segment's time is noisy, so the factor by which it changes the reach is limited.
_LEAST_PACE_FACTOR = 0.3
_MOST_PACE_FACTOR = 3
# A segment goes at most this share of the way to a face, where a rule drops out and ties change the trees.
_SHARE_OF_ROOM = 0.99
_CONCENTRATION = 0.4  # Of the Dirichlet distribution of points. Below 1, most weight falls on a few rules.
_LEAST_SHARE = 1e-4  # Added to each rule's draw, so that the other rules still break ties.


class Sampler:
    """Proposes trial points, and segments to search exactly.

    Neighbouring trees share most nodes, so a segment tries hundreds of weights for the work of a
    few points. Points are drawn in units that even out the rules' scales. Since they are random, they
    lie on no boundary between regions.
    """

    def __init__(self, scales: Mapping[str, float], *, with_faces: bool) -> None:
        self._rules = list(scales)
        self._scales = np.array(list(scales.values()))
        #: Whether a weight of exactly zero can pay, as it does when rules cost work.
        self._with_faces = with_faces
        self._rng = np.random.default_rng(0)
        self._turn = 0
        self._reach = _FIRST_REACH

    def propose(self, best: Weights | None) -> list[list[Weights]]:
        """The corners of each point or segment to search next."""
        self._turn += 1
        if best is None or self._turn % _ANYWHERE_EVERY == 1:
            return [[self._weights(self._anywhere())] for _ in range(_POINTS_PER_BATCH)]
        here = self._balanced(best)
        if self._turn % _NEARBY_EVERY == _FIRST_NEARBY_TURN:
            reaches = self._rng.uniform(_LEAST_NEARBY_REACH, _MOST_NEARBY_REACH, _POINTS_PER_BATCH)
            return [[self._weights(self._near(here, reach))] for reach in reaches]
        return [[self._weights(end) for end in self._segment(here)]]

    def pace(self, seconds: float, wanted: float) -> None:
        """Make segments longer or shorter, given how long the last one took."""
        factor = float(np.clip(wanted / seconds, _LEAST_PACE_FACTOR, _MOST_PACE_FACTOR))
        self._reach = min(self._reach * factor, _LONGEST_REACH)

    def _segment(self, here: np.ndarray) -> list[np.ndarray]:
        if self._must_widen(here):
            return [here, self._near(here, self._reach)]
        if self._turn % 2:  # Vary one rule's weight, and keep the others as they are.
            rule = self._rng.choice(np.flatnonzero(here))
            return [here * np.exp(side * self._reach * (np.arange(len(here)) == rule)) for side in (-1, 1)]
        ahead = self._near(here, self._reach)
        back = here - ahead
        room = np.min(here[back < 0] / -back[back < 0], initial=np.inf)
        return [here + min(1.0, _SHARE_OF_ROOM * room) * back, ahead]

    def _must_widen(self, here: np.ndarray) -> bool:
        return int(np.count_nonzero(here)) < (2 if self._with_faces else len(here))

    def _near(self, here: np.ndarray, reach: float) -> np.ndarray:
        if self._must_widen(here):
            used = here > 0 if self._with_faces else here >= 0
            used[self._rng.choice(np.flatnonzero(here == 0))] = True
            return here + min(reach / 2, 1.0) * (self._draw(used) - here)
        # Small weights matter through their ratios, so moves multiply.
        moved = here * np.exp(reach * self._rng.standard_normal(len(here)))
        return moved / moved.sum()

    def _anywhere(self) -> np.ndarray:
        """A point that often leans on a few of the rules."""
        count = self._rng.integers(2, len(self._rules) + 1) if self._with_faces else len(self._rules)
        return self._draw(self._rng.permutation(len(self._rules)) < count)

    def _draw(self, used: np.ndarray) -> np.ndarray:
        shares = (self._rng.gamma(_CONCENTRATION, size=len(used)) + _LEAST_SHARE) * used
        return shares / shares.sum()

    def _balanced(self, weights: Weights) -> np.ndarray:
        shares = np.array([weights[rule] for rule in self._rules]) * self._scales
        return shares / shares.sum()

    def _weights(self, balanced: np.ndarray) -> Weights:
        weights = balanced / self._scales
        return dict(zip(self._rules, (weights / weights.sum()).tolist(), strict=True))
