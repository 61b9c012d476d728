"""How long the proof will take, and saying so early if that is hours."""

from __future__ import annotations

import logging
import math
import time

from treesearch._base.table import duration
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._strategy.subspace import GROWTH, Subspace

# A forecast looks at every piece, so forecasts are kept apart by the longer of two times:
_SECONDS_BETWEEN = 2.0  # these seconds,
_SHARE_BETWEEN = 0.05  # and this share of the run so far.
_LONG_SECONDS = 3600.0  # The user is warned if the proof looks like taking this much longer.
_EARLIEST_WARNING_SECONDS = 10.0  # No warning comes sooner, since the pace is not known yet.
# The proof takes about this many times as long as the pure rules. For two rules, it costs about a hundred
# solves of each instance, and the pure rules are two of them.
_PROOF_OVER_PURE_RULES = 50
_WAYS_OUT = (
    "Ways out: `tune`, if you want speed and no proof; a time limit or Ctrl-C, for the best weights so far; "
    "a cap, fewer rules or smaller instances; more cores or a cluster; a checkpoint, to resume later."
)


class Forecast:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._started = dispatcher, time.monotonic()
        self._due = self._started + _SECONDS_BETWEEN
        self._proof_started: float | None = None
        self._has_warned = False
        if dispatcher.deadline < math.inf:
            dispatcher.progress.count_down(dispatcher.deadline, "at most")

    def before_proof(self) -> None:
        if self._proof_started is None and self._is_due():
            self._tell(_PROOF_OVER_PURE_RULES * (time.monotonic() - self._started), "perhaps")

    def during_proof(self, proof: Subspace, nodes: float, share_of_regions: float) -> None:
        """`nodes` is the size of a good tree. `share_of_regions` is how much of the region limit is used."""
        self._proof_started = self._proof_started or time.monotonic()
        if self._is_due() and (spent := time.monotonic() - self._proof_started) >= _SECONDS_BETWEEN:
            share = max(_share_done(proof, nodes), share_of_regions)
            self._tell(spent * (1 - share) / share, "about" if proof.root.dimension == 1 else "perhaps")

    def _is_due(self) -> bool:
        if (now := time.monotonic()) < self._due:
            return False
        self._due = now + max(_SECONDS_BETWEEN, _SHARE_BETWEEN * (now - self._started))
        return True

    def _tell(self, seconds: float, qualifier: str) -> None:
        now, deadline = time.monotonic(), self._dispatcher.deadline
        if now + seconds >= deadline:
            seconds, qualifier = deadline - now, "at most"
        self._dispatcher.progress.count_down(now + seconds, qualifier)
        is_long = seconds >= _LONG_SECONDS and qualifier != "at most"
        if is_long and not self._has_warned and now - self._started >= _EARLIEST_WARNING_SECONDS:
            self._has_warned = True
            logging.getLogger("treesearch").warning(
                "At this pace the proof will take %s %s. %s", qualifier, duration(seconds), _WAYS_OUT
            )


def _share_done(proof: Subspace, nodes: float) -> float:
    """An estimate, above 0, of the share of the proof's time that has passed."""
    node_limit, left = proof.node_limits[0], 0.0
    for partition in proof.partitions:
        pending = partition.pending(node_limit)
        is_segment = proof.root.dimension == 1
        left += sum(piece.cell.volume() for piece in pending) if is_segment else bool(pending)
    done = 1 - left / len(proof.partitions)
    if node_limit < math.inf:
        # The work grows with the trees, and with the regions, which grow as some power of the trees.
        regions = sum(len(partition.pieces) for partition in proof.partitions) / len(proof.partitions)
        power = 1 + min(math.log(max(regions, 1), max(node_limit, 2)), proof.root.dimension)
        return min(node_limit / max(nodes, 1), 1.0) ** power * (done + (1 - done) / GROWTH)
    return done if done > 1e-6 else 1 / (_PROOF_OVER_PURE_RULES * len(proof.partitions))
