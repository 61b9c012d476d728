"""How the learner shares out its time. None of this changes an exact result, only how soon it comes."""

from __future__ import annotations

from treesearch.learning._strategy.subspace import Subspace

# A search that meets its node limit starts over, so first limits are low only where time is short.
POINT_NODE_LIMIT = 50_000  # The first node limit at a single point of weights.
HURRIED_POINT_NODE_LIMIT = 2000  # The same under a time limit.
SAMPLING_NODE_LIMIT = 300  # The least first node limit for sampled weights, most of which lose early.
# Once there is an incumbent, the first node limit is this many times its tree. A larger tree has likely lost.
RIVAL_NODE_LIMIT_FACTOR = 3
# The node limit in a proof's first round, which only has to show which parts of the simplex start badly.
FIRST_PROOF_NODE_LIMIT = 32
OVERLAY_SHARE = 0.15  # While pieces need more searching, the overlay may take this share of a round's time,
LEAST_OVERLAY_SECONDS = 0.02  # and these seconds more, so that it advances after a short round too.
# A round that used up its turn still gets these seconds for the overlay, or its work would show no result.
LEAST_JUDGING_SECONDS = 0.1
# The share of the time limit that a checkpoint's best weights may take. They are the likeliest to do well.
HINT_SHARE = 0.75

# The proof and the sampling take turns.
_FIRST_TURN_SECONDS = 2.0  # The first turn is short, so that sampling begins early.
_TURN_GROWTH = 1.5  # Each turn is this many times as long as the last, so that switching costs ever less.
_FIRST_TURN_SHARE = 1 / 20  # Under a time limit, the first turn takes at most this share of the time left.
_TURN_SHARE = 1 / 4  # A later turn takes at most this share of the time left,
_SHORTEST_TURN_SECONDS = 0.5  # unless that is less than these seconds.

# These three are seconds of sampling for each second of proof.
SAMPLING_TO_PRUNE = 0.25  # Without a time limit, where better weights only help the proof to prune.
_SAMPLING_EVENLY = 1.0  # Under a time limit, while the proof may still finish.
_SAMPLING_INSTEAD = 20.0  # Once the proof looks hopeless, so that only sampling can improve the result.
# A proof for two rules looks hopeless if it would not finish even at this many times its pace so far.
_HOPED_SPEEDUP = 4
# A proof for more rules looks hopeless if both of these hold:
_NEAR_SHARE = 0.7  # its lower bound is below this share of the best total,
_PROOF_TIME_NEEDED = 8  # and the time left is less than this many times the time spent.

_SEGMENTS_PER_RUN = 14  # Sampled segments are sized so that about this many would fill the run.
_SEGMENT_SHARE = 1 / 2  # No segment is sized for more than this share of the time left.
# Added to a point's squared share of unfinished instances. So a rising node limit ends the turn of a point
# even if it has only one instance left.
_LEAST_EFFORT = 0.02


def first_turn(left: float) -> float:
    return min(_FIRST_TURN_SECONDS, left * _FIRST_TURN_SHARE)


def next_turn(turn: float, left: float) -> float:
    return min(_TURN_GROWTH * turn, max(left * _TURN_SHARE, _SHORTEST_TURN_SECONDS))


def sampling_with_two_rules(covered: float, spent: float, left: float) -> float:
    """No sampling if the landscapes, of which the share `covered` is known, may be finished in time."""
    return 0.0 if covered * left > (1 - covered) * spent / _HOPED_SPEEDUP else _SAMPLING_INSTEAD


def sampling_with_more_rules(bound: float, best: float, spent: float, left: float, *, stuck: bool) -> float:
    hopeless = stuck or (bound < _NEAR_SHARE * best and _PROOF_TIME_NEEDED * spent > left)
    return _SAMPLING_INSTEAD if hopeless else _SAMPLING_EVENLY


def segment_seconds(run: float, left: float) -> float:
    return min(run / _SEGMENTS_PER_RUN, left * _SEGMENT_SHARE)


def effort_left(point: Subspace) -> float:
    """The point with the least goes next. That favours nearly finished points, and low node limits."""
    unfinished = sum(not partition.complete for partition in point.partitions) / len(point.partitions)
    return max(point.node_limits) * (_LEAST_EFFORT + unfinished**2)
