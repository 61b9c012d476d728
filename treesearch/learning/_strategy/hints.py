"""The best weights in a checkpoint's out-of-date entries. Their costs only serve to choose them."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence

from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.overlay import Overlay
from treesearch.learning._regions.partition import Partition
from treesearch.learning._running.checkpoint import Checkpoint, Corners
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._strategy.sampler import Weights

_READING_SHARE = 0.1  # Reading the old entries may take this share of the time limit.
_LEAST_READING_SECONDS = 1.0  # Even under a short time limit, it may take this long.
_MOST_READING_SECONDS = 20.0  # Even without a time limit, it takes no longer.


def former_best(dispatcher: Dispatcher, train: Sequence[str]) -> Weights | None:
    """The best weights stored under the latest earlier version of the domain that has any; or None."""
    checkpoint, rules = dispatcher.checkpoint, tuple(dispatcher.study.rules)
    if checkpoint is None:
        return None
    seconds = _READING_SHARE * (dispatcher.deadline - time.monotonic())
    seconds = min(max(seconds, _LEAST_READING_SECONDS), _MOST_READING_SECONDS)
    until = time.monotonic() + seconds
    searches = [_stored_searches(former, train, rules, until) for former in checkpoint.formers]
    searches.append(_search_without_keys(checkpoint, rules, until))
    for of_version in searches:
        best, least = None, (0, math.inf)
        for partitions in of_version:
            overlay = Overlay(partitions)
            overlay.search(math.inf, time.monotonic() + seconds / 2)
            # Totals over different numbers of instances do not compare, so more instances win first.
            if (spot := overlay.best()) is not None and (-len(partitions), spot.total) < least:
                spot = overlay.widest_best(until) or spot
                least = -len(partitions), spot.total
                best = dict(zip(partitions[0].rules, spot.cell.center(), strict=True))
        if best is not None:
            checkpoint.report_outdated(hinted=True)
            return dict.fromkeys(rules, 0.0) | best
    return None


def hint_note(hint: Weights) -> str:
    weights = ", ".join(f"{rule}={weight:.3g}" for rule, weight in hint.items() if weight)
    return f"The best weights of the checkpoint's out-of-date entries were tried first: {weights}."


def _stored_searches(
    former: Checkpoint, train: Sequence[str], rules: tuple[str, ...], until: float
) -> Iterator[list[Partition]]:
    """The partitions of each face of the simplex, and of each point and segment that was sampled."""

    def stored(used: tuple[str, ...], corners: Corners, names: Sequence[str]) -> list[Partition]:
        root = Cell.spanned_by(corners)
        return [found for name in names if (found := former.read(name, used, root)) is not None]

    # `learn` begins with the pure rules, so their entries show which instances it ran on. `landscape` stores
    # only the whole simplex.
    names = [name for name in train if any(stored((rule,), _simplex(1), [name]) for rule in rules)]
    sizes = range(len(rules), 0, -1)
    faces = ((used, _simplex(size)) for size in sizes for used in itertools.combinations(rules, size))
    sampled = (
        (used, ends)
        for corners in former.points_and_segments(until)
        for used in itertools.combinations(rules, len(corners[0]))
        for ends in dict.fromkeys([corners, corners[::-1]])
    )
    for used, corners in itertools.chain(faces, sampled) if names else itertools.islice(faces, 1):
        if partitions := stored(used, corners, names or train):
            yield partitions
        if time.monotonic() >= until:
            return


def _search_without_keys(
    checkpoint: Checkpoint, rules: tuple[str, ...], until: float
) -> Iterator[list[Partition]]:
    if partitions := checkpoint.without_keys(rules, Cell.spanned_by(_simplex(len(rules))), until):
        yield partitions


def _simplex(size: int) -> Corners:
    return tuple(tuple(float(row == column) for column in range(size)) for row in range(size))
