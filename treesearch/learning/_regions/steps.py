"""Whole overlays of complete partitions, for plots and the data-dependent guarantee."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from treesearch.learning._regions.overlay import Overlay
from treesearch.learning._regions.partition import Partition

# With three or more rules the overlay grows as a power of the sample, so only small ones are listed.
MAX_OVERLAY_CELLS = 5000


class Steps(NamedTuple):
    """A step function along a segment. Positions are shares of the segment's length."""

    starts: np.ndarray
    costs: np.ndarray
    #: 1 where the cost is only a lower bound.
    unfinished: np.ndarray


def steps_along(partition: Partition, start: Sequence[float], end: Sequence[float]) -> Steps:
    """One instance's cost from the weights `start` to the weights `end`."""
    pieces = list(partition.pieces.values())
    owners = np.repeat(np.arange(len(pieces)), [len(piece.cell.cuts) for piece in pieces])
    normals = np.array([cut.normal for piece in pieces for cut in piece.cell.cuts]).reshape(-1, len(start))
    before, after = normals @ start, normals @ end
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = before / (before - after)
    enters, leaves = np.zeros(len(pieces)), np.ones(len(pieces))
    np.maximum.at(enters, owners, np.where(before < 0, np.where(after > 0, crossing, 1), 0))
    np.minimum.at(leaves, owners, np.where(after < 0, np.where(before > 0, crossing, 0), 1))
    met = np.flatnonzero(enters < leaves)
    met = met[np.argsort(enters[met], kind="stable")]
    costs = np.array([pieces[index].cost for index in met], float)
    return Steps(
        enters[met],
        np.where(np.isfinite(costs), costs, 0),
        np.array([not pieces[index].done for index in met], float),
    )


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
    if partitions[0].root.dimension != 1:
        if sum(len(partition.pieces) for partition in partitions) > MAX_OVERLAY_CELLS:
            return None
        cells = list(itertools.islice(Overlay(partitions).every_cell(), MAX_OVERLAY_CELLS + 1))
        vectors |= {tuple(piece.cost for piece in pieces) for pieces in cells}
        return None if len(cells) > MAX_OVERLAY_CELLS else np.linalg.norm(sorted(vectors), axis=1)
    # The vectors would fill gigabytes, so only their lengths and 64-bit hashes are summed along the segment.
    curves = [steps_along(partition, (0, 1), (1, 0))[:2] for partition in partitions]
    squares = summed_steps([(starts, costs**2) for starts, costs in curves])[1]
    hashed = [(starts, _hashed(costs, owner)) for owner, (starts, costs) in enumerate(curves)]
    hashes = summed_steps(hashed)[1]
    listed = np.array(sorted(vectors), float).reshape(-1, len(partitions))
    squares = np.append(squares, (listed**2).sum(axis=1))
    hashes = np.append(
        hashes, np.sum([_hashed(costs, owner) for owner, costs in enumerate(listed.T)], axis=0)
    )
    return np.sqrt(np.maximum(squares[np.unique(hashes, return_index=True)[1]], 0))


def _hashed(costs: np.ndarray, owner: int) -> np.ndarray:
    """A 64-bit hash of each cost and its instance. The multipliers are those of SplitMix64."""
    mixed = np.ascontiguousarray(costs).view(np.uint64) + np.uint64((owner + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return mixed ^ (mixed >> np.uint64(31))
