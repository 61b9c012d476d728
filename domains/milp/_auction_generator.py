"""Random auctions, drawn as the CATS generator (Leyton-Brown, Pearson and Shoham) draws them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from treesearch import InputError

Bid = tuple[float, list[int]]

# The parameters of CATS.
_KEEP_ADDING = 0.9  # The probability that a bundle gets one more good.
_JUMP = 0.05  # On a grid, the probability that the next good is any good and not a neighbour.
_MAX_SUBSTITUTES = 5  # A bidder makes at most this many bids besides the first.
_BUDGET_FACTOR = 1.5  # A substitute's price is at most this many times that of the first bid.
_RESALE_FACTOR = 0.5  # A substitute's common value is at least this share of that of the first bundle.
_STRAIGHT_LINK = 0.9  # The probability that two goods side by side on the grid are linked.
_DIAGONAL_LINK = 0.2  # The probability that a square of the grid has a diagonal link.
_SYNERGY = 1.2  # A bundle's price is the value of its goods, plus their number to this power.


def draw_bids(rng: np.random.Generator, goods: int, bids: int, *, regions: bool) -> list[Bid]:
    """At least `bids` undominated bids. Goods from `goods` on are dummies that tie a bidder's bids."""
    side = math.isqrt(goods)
    links = _grid_links(rng, side) if regions else _affinities(rng, goods)
    market = _Market(rng, links, _JUMP if regions else 0.0)
    kept: list[tuple[float, frozenset[int], int]] = []
    for bidder in range(200 * bids):
        for price, bundle in market.bidder():
            if not any(other <= bundle and offer >= price for offer, other, _ in kept):
                kept = [bid for bid in kept if not (bundle <= bid[1] and price >= bid[0])]
                kept.append((price, bundle, bidder))
        if len(kept) >= bids:
            return _with_dummies(kept, goods)
    raise InputError(f"{goods} goods are too few for {bids} undominated bids")


def _with_dummies(bids: list[tuple[float, frozenset[int], int]], goods: int) -> list[Bid]:
    bidders, counts = np.unique([bidder for _, _, bidder in bids], return_counts=True)
    dummy = {bidder: [goods + place] for place, bidder in enumerate(bidders[counts > 1].tolist())}
    return [(round(price, 3), sorted(bundle) + dummy.get(bidder, [])) for price, bundle, bidder in bids]


def _affinities(rng: np.random.Generator, goods: int) -> np.ndarray:
    upper = np.triu(rng.random((goods, goods)), 1)
    return upper + upper.T


def _grid_links(rng: np.random.Generator, side: int) -> np.ndarray:
    links = np.zeros((side * side, side * side))
    for row, column in np.ndindex(side, side):
        here = row * side + column
        if column + 1 < side and rng.random() < _STRAIGHT_LINK:
            links[here, here + 1] = 1
        if row + 1 < side and rng.random() < _STRAIGHT_LINK:
            links[here, here + side] = 1
        if row + 1 < side and column + 1 < side and rng.random() < _DIAGONAL_LINK:
            links[(here, here + side + 1) if rng.random() < 0.5 else (here + 1, here + side)] = 1
    return links + links.T


class _Market:
    def __init__(self, rng: np.random.Generator, links: np.ndarray, jump: float) -> None:
        self._rng, self._links, self._jump = rng, links, jump
        self._common = rng.uniform(1, 100, len(links))
        self._normal_offsets = rng.random() < 0.5

    def bidder(self) -> Iterator[tuple[float, frozenset[int]]]:
        """One bidder's bid and its substitutes."""
        rng, goods = self._rng, len(self._links)
        price = 0.0
        while price <= 0:
            offsets = rng.normal(0, 30, goods) if self._normal_offsets else rng.uniform(-50, 50, goods)
            liking = offsets - min(offsets.min(), -50) + 1e-6
            size = min(int(rng.geometric(1 - _KEEP_ADDING)), goods)
            bundle = self._grow(self._draw(liking), size, liking)
            price = self._price(bundle, offsets)
        yield price, frozenset(bundle)
        least_resale = _RESALE_FACTOR * self._common[bundle].sum()
        substitutes = {}
        for good in bundle:
            other = self._grow(good, size, liking)
            offer = self._price(other, offsets)
            if 0 < offer <= _BUDGET_FACTOR * price and self._common[other].sum() >= least_resale:
                substitutes[frozenset(other)] = offer
        substitutes.pop(frozenset(bundle), None)
        for goods_wanted in sorted(substitutes, key=substitutes.__getitem__, reverse=True)[:_MAX_SUBSTITUTES]:
            yield substitutes[goods_wanted], goods_wanted

    def _price(self, bundle: list[int], offsets: np.ndarray) -> float:
        return float((self._common + offsets)[bundle].sum() + len(bundle) ** _SYNERGY)

    def _draw(self, weights: np.ndarray) -> int:
        totals = weights.cumsum()
        return int(totals.searchsorted(self._rng.random() * totals[-1], side="right"))

    def _grow(self, first: int, size: int, liking: np.ndarray) -> list[int]:
        bundle, pull, free = [first], self._links[first].copy(), np.ones(len(liking))
        while len(bundle) < size:
            free[bundle[-1]] = 0
            weights = liking * pull * free
            bundle.append(
                self._draw(free if self._rng.random() < self._jump or not weights.any() else weights)
            )
            pull += self._links[bundle[-1]]
        return bundle
