"""Estimating the work of a whole tree from a sample of it (Knuth, 1975, with a beam as in Chen, 1992)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._node.objective import Incumbent
from domains.milp._node.state import MILPState
from domains.milp._rules.catalog import DEFAULT_WEIGHTS
from domains.milp._rules.library import without_history

_FIRST_WIDTH = 2  # Nodes that are followed on each level. The width doubles for as long as the budget lasts.
_OVERRUN = 3.0  # The first beam may take this many times the budget, since there is no estimate without it.
_LEAST_ROOM = 0.1  # A node at the cutoff is followed as if it had this share of the root's gap left.
_BRANCHING_WORK = 8.0  # Microseconds of Python for each branching.


class Estimate(NamedTuple):
    #: Of the whole tree. If the estimate is not complete, it takes at least that.
    tree_work: float
    is_complete: bool
    #: What the estimate itself took, and the best solution that it met.
    work: float
    found: Incumbent | None


def estimate_tree(root: MILPState, cutoff: float, budget: float) -> Estimate:
    """For a search that needs no node whose cost reaches `cutoff`."""
    random, width = np.random.default_rng(0), _FIRST_WIDTH
    total = latest = _beam(root, cutoff, width, _OVERRUN * budget, random)
    while latest.is_complete and total.work + 2 * latest.work <= budget:
        width *= 2
        latest = _beam(root, cutoff, width, budget, random)
        # Each beam counts by its width, which is about that of all before it.
        mean = (total.tree_work + latest.tree_work) / 2 if latest.is_complete else total.tree_work
        total = Estimate(mean, True, total.work + latest.work, _better(total.found, latest.found))
    return total


def _beam(root: MILPState, cutoff: float, width: int, budget: float, random: np.random.Generator) -> Estimate:
    """Each followed node stands for a number of nodes on its level, which is its weight."""
    maker, choose = root._maker, without_history(DEFAULT_WEIGHTS)
    level, tree_work, work, found = [(root, 1.0)], 0.0, 0.0, None
    while level and work < budget:
        below = []
        for state, weight in level:
            column, step_work = choose(state)
            for child in maker.children(state, column, cutoff):
                step_work, found = step_work + child._work, _better(found, child._found)
                if child._record and child._cost < cutoff:
                    below.append((child, weight))
            tree_work, work = tree_work + weight * step_work, work + step_work + _BRANCHING_WORK
        level = below if len(below) <= width else _thinned(below, width, root._cost, cutoff, random)
    return Estimate(tree_work, not level, work, found)


def _thinned(
    level: list[tuple[MILPState, float]], width: int, start: float, cutoff: float, random: np.random.Generator
) -> list[tuple[MILPState, float]]:
    """A systematic sample. Nodes far from the cutoff have large subtrees, so they are drawn more often."""
    gap = cutoff - start
    sizes = [
        weight * (((cutoff - state._cost) / gap + _LEAST_ROOM) ** 2 if 0 < gap < math.inf else 1.0)
        for state, weight in level
    ]
    step, reached, kept = math.fsum(sizes) / width, random.random(), []
    for (state, weight), size in zip(level, sizes, strict=True):
        hits = math.floor(reached + size / step) - math.floor(reached)
        reached += size / step
        if hits:
            kept.append((state, weight * hits * step / size))
    return kept


def _better(first: Incumbent | None, second: Incumbent | None) -> Incumbent | None:
    return second if first is None or (second is not None and second.cost < first.cost) else first
