"""Whole overlays of complete partitions, for plots and the data-dependent guarantee."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from treesearch.learning._overlay import Overlay
from treesearch.learning._partition import Partition

# With three or more rules the overlay grows as a power of the sample, so only small ones are listed.
MAX_OVERLAY_CELLS = 5000


def steps(partition: Partition) -> tuple[np.ndarray, np.ndarray]:
    """Of a segment's partition: where each piece starts, as a share of the way to the first corner, and its cost."""
    first, last = np.array(partition.root.vertices)
    axis = int(np.argmax(np.abs(first - last)))
    pieces = list(partition.pieces.values())
    ends = np.array([[vertex[axis] for vertex in piece.cell.vertices] for piece in pieces])
    shares = np.sort((ends - last[axis]) / (first[axis] - last[axis]), axis=1)
    order = np.lexsort((shares[:, 1], shares[:, 0]))
    return shares[order, 0], np.array([piece.cost for piece in pieces], float)[order]


def summed_steps(curves: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The sum of step functions, each given as its starts and values."""
    starts = np.concatenate([[0.0], *(curve[0][1:] for curve in curves)])
    first = np.sum([curve[1][:1] for curve in curves], axis=0, dtype=curves[0][1].dtype)
    jumps = np.concatenate([first, *(np.diff(curve[1]) for curve in curves)])
    order = np.argsort(starts, kind="stable")
    starts, totals = starts[order], np.cumsum(jumps[order])
    # Breakpoints that agree but for rounding are one.
    lasts = np.append(np.diff(starts) > 1e-12 * np.minimum(starts[1:], 1 - starts[:-1]), True)
    return starts[lasts], totals[lasts]


def distinct_norms(
    partitions: Sequence[Partition], extra: Sequence[Mapping[str, float]]
) -> np.ndarray | None:
    """The length of each distinct vector of costs over the instances; None if there are too many to list."""
    vectors = {tuple(costs.values()) for costs in extra}
    if partitions[0].root.dimension > 1:
        if sum(len(partition.pieces) for partition in partitions) > MAX_OVERLAY_CELLS:
            return None
        cells = list(itertools.islice(Overlay(partitions).every_cell(), MAX_OVERLAY_CELLS + 1))
        vectors |= {tuple(piece.cost for piece in pieces) for pieces in cells}
        return None if len(cells) > MAX_OVERLAY_CELLS else np.linalg.norm(sorted(vectors), axis=1)
    # The vectors would fill gigabytes, so only their lengths and 64-bit hashes are summed along the segment.
    curves = [steps(partition) for partition in partitions]
    squares = summed_steps([(starts, costs**2) for starts, costs in curves])[1]
    hashes = summed_steps([(starts, _hashed(costs, owner)) for owner, (starts, costs) in enumerate(curves)])[
        1
    ]
    listed = np.array(sorted(vectors), float).reshape(-1, len(partitions))
    squares = np.append(squares, (listed**2).sum(axis=1))
    hashes = np.append(
        hashes, np.sum([_hashed(costs, owner) for owner, costs in enumerate(listed.T)], axis=0)
    )
    return np.sqrt(np.maximum(squares[np.unique(hashes, return_index=True)[1]], 0))


def _hashed(costs: np.ndarray, owner: int) -> np.ndarray:
    mixed = np.ascontiguousarray(costs).view(np.uint64) + np.uint64((owner + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return mixed ^ (mixed >> np.uint64(31))
