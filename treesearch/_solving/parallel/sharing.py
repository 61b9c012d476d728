"""Which of its leaves a member gives to another."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Leaf = TypeVar("Leaf")
# One gift has at most this many leaves. A best-first search has many small subtrees, and others a few large.
_MOST_IF_BEST_FIRST = 1000
_MOST_OTHERWISE = 16


def rank(is_best_first: bool) -> Callable[[Any], tuple[float, float]]:
    """The key by which the leaves that promise the most work come first."""
    if is_best_first:
        return lambda leaf: (leaf.bound, leaf.depth)
    return lambda leaf: (leaf.depth, leaf.bound)


def spare_leaves(leaves: Iterable[Leaf], is_best_first: bool) -> list[Leaf]:
    """Every other one of the leaves that rank first, so that both members are left with similar ones."""
    most = _MOST_IF_BEST_FIRST if is_best_first else _MOST_OTHERWISE
    first = heapq.nsmallest(2 * most, leaves, key=rank(is_best_first))
    return first[1::2]
