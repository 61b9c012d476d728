"""Which candidate wins, at one point of the weight simplex or throughout a cell of it.

Every tolerance is relative to the terms of the comparison itself, so rescaling a rule
changes no decision. `scores` has a row per rule and a column per candidate. For a rule that counts
against a candidate, either its weight or its scores are negated.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from treesearch._base.compiled import compiled, compiled_helper

#: Two scores of one rule count as equal if they differ by at most this share of the larger.
SCORE_TOLERANCE = 1e-9
#: A cell is cut only where a candidate leads by this share of the weighted score differences.
CUT_TOLERANCE = 1e-9
# Tighter than CUT_TOLERANCE, so that no cell's interior point counts as a tie.
_TIE_TOLERANCE = 1e-10
# A difference inherits the rounding noise of its scores, so this share of their size is added to its own.
_NOISE_SHARE = 1e-3

CONTESTED = -1  # In place of a candidate: the winner differs within the cell.
NOT_FINITE = -2  # In place of a candidate: some score is infinite or NaN.
_LEADS = 1  # A flag of `_compare`: the challenger is ahead at some vertex.
_TRAILS = 2  # A flag of `_compare`: the challenger is behind at some vertex.
# Numba would compile a helper again for each literal or narrower integer that it is passed.
_as_int = cast(Callable[[Any], int], np.int64)


@compiled_helper
def _difference(first: float, second: float) -> tuple[float, float]:
    """`first - second` without noise, and the size against which to judge it."""
    size = max(abs(first), abs(second))
    difference = first - second
    if abs(difference) <= SCORE_TOLERANCE * size:
        return 0.0, 0.0
    return difference, abs(difference) + _NOISE_SHARE * size


@compiled_helper
def _compare(scores: np.ndarray, challenger: int, holder: int, vertices: np.ndarray) -> int:
    """Flags for whether the challenger leads at some vertex, and whether it trails at some."""
    tolerance = _TIE_TOLERANCE if len(vertices) == 1 else CUT_TOLERANCE
    flags = 0
    for vertex in range(len(vertices)):
        lead = noise = 0.0
        for rule in range(len(scores)):
            difference, size = _difference(scores[rule, challenger], scores[rule, holder])
            lead += vertices[vertex, rule] * difference
            noise += abs(vertices[vertex, rule]) * size
        if lead > tolerance * noise:
            flags |= _LEADS
        elif lead < -tolerance * noise:
            flags |= _TRAILS
    return flags


@compiled_helper
def _total(scores: np.ndarray, candidate: int, weights: np.ndarray) -> tuple[float, float]:
    """The weighted score, and a margin that exceeds all that `_compare` may take for noise in it."""
    total = size = 0.0
    for rule in range(len(scores)):
        term = weights[rule] * scores[rule, candidate]
        total, size = total + term, size + abs(term)
    return total, 10 * SCORE_TOLERANCE * size


@compiled_helper
def _unbeaten(scores: np.ndarray, vertices: np.ndarray, taken: np.ndarray) -> int:
    """The last candidate, of those not `taken`, to lead its predecessor without trailing it anywhere."""
    best, floor = _as_int(-1), 0.0
    for candidate in range(scores.shape[1]):
        total, margin = _total(scores, candidate, vertices[0])
        if not math.isfinite(total):
            return NOT_FINITE
        if (best >= 0 and total + margin < floor) or _holds(taken, candidate):
            continue
        if best < 0 or _compare(scores, candidate, best, vertices) == _LEADS:
            best, floor = _as_int(candidate), total - margin
    return int(best)


@compiled_helper
def _holds(places: np.ndarray, candidate: int) -> bool:
    found = False
    for place in places:
        found |= place == candidate
    return found


@compiled
def winners(scores: np.ndarray, vertices: np.ndarray, best: np.ndarray) -> int:
    """Fill `best` with the candidates that beat all others throughout the hull of `vertices`.

    Returns the first of them, or CONTESTED, or NOT_FINITE.
    """
    count = min(len(best), scores.shape[1])
    for rank in range(count):
        best[rank] = _unbeaten(scores, vertices, best[:rank])
        if best[rank] == NOT_FINITE:
            return NOT_FINITE
    for candidate in range(scores.shape[1] if len(vertices) > 1 else 0):
        if not _holds(best[:count], candidate):
            for rank in range(count):
                if _compare(scores, candidate, best[rank], vertices) & _LEADS:
                    return CONTESTED
    return int(best[0])


@compiled
def contenders(scores: np.ndarray, vertices: np.ndarray, kept: np.ndarray) -> int:
    """Fill `kept` with the candidates that no single other one beats everywhere; return how many."""
    count = 0
    for candidate in range(scores.shape[1]):
        beaten = False
        for slot in range(count):
            if not _compare(scores, candidate, kept[slot], vertices) & _LEADS:
                beaten = True
                break
        if beaten:
            continue
        survivors = 0
        for slot in range(count):
            if _compare(scores, candidate, kept[slot], vertices) & _TRAILS:
                kept[survivors] = kept[slot]
                survivors += 1
        kept[survivors] = candidate
        count = survivors + 1
    return count


def boundary(first: list[float], second: list[float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The normal of the half-space where scores `first` beat `second`, and its tolerance per rule."""
    terms = [_difference.py_func(a, b) for a, b in zip(first, second, strict=True)]  # type: ignore[attr-defined]
    return tuple(term[0] for term in terms), tuple(CUT_TOLERANCE * term[1] for term in terms)
