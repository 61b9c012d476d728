"""The compiled step of the overlay: which pieces can still meet a cell."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from treesearch._base.compiled import compiled, compiled_helper


class Pieces(NamedTuple):
    """The pieces of all instances, in order of instance."""

    owner: np.ndarray
    cost: np.ndarray
    vertex_start: np.ndarray
    vertices: np.ndarray
    cut_start: np.ndarray
    #: Per cut: its normal, and its tolerance.
    cuts: np.ndarray


@compiled_helper
def _separates(cuts: np.ndarray, vertices: np.ndarray) -> bool:
    """Whether some cut has none of `vertices` inside it."""
    for cut in range(len(cuts)):
        reached = False
        for vertex in range(len(vertices)):
            lead = 0.0
            for rule in range(vertices.shape[1]):
                lead += (cuts[cut, 0, rule] - cuts[cut, 1, rule]) * vertices[vertex, rule]
            if lead > 0:
                reached = True
                break
        if not reached:
            return True
    return False


@compiled
def narrow(
    pieces: Pieces, live: np.ndarray, chosen: int, vertices: np.ndarray, cuts: np.ndarray, kept: np.ndarray
) -> tuple[int, float, int]:
    """Copy to `kept` the `live` pieces that may meet a cell. Of the instance of `chosen`, keep only that.

    Returns how many, the sum of each instance's least cost, and the instance to split by next:
    the one whose costs differ most, or -1 if each has one piece left. If one has none, the cell is
    within the tolerance of a boundary, and the sum is infinite.
    """
    count, total, widest, widest_spread, first = 0, 0.0, -1, -1.0, 0
    while first < len(live):
        owner, end = pieces.owner[live[first]], first + 1
        while end < len(live) and pieces.owner[live[end]] == owner:
            end += 1
        least, most, before = math.inf, -math.inf, count
        for place in range(first, end):
            piece = live[place]
            if chosen >= 0 and owner == pieces.owner[chosen]:
                if piece != chosen:
                    continue
            elif end - first > 1 and (
                _separates(pieces.cuts[pieces.cut_start[piece] : pieces.cut_start[piece + 1]], vertices)
                or _separates(
                    cuts, pieces.vertices[pieces.vertex_start[piece] : pieces.vertex_start[piece + 1]]
                )
            ):
                continue
            kept[count] = piece
            count += 1
            least, most = min(least, pieces.cost[piece]), max(most, pieces.cost[piece])
        if count == before:
            return 0, math.inf, -1
        spread = most - least if most > least else 0.0
        if count - before > 1 and spread > widest_spread:
            widest, widest_spread = owner, spread
        total += least
        first = end
    return count, total, widest
