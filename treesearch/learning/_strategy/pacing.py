"""How the learner shares out its time. None of this changes an exact result, only how soon it comes."""

from __future__ import annotations

from treesearch.learning._strategy.arena import Arena

# A search that meets its ceiling starts over, so ceilings are low only where time is short.
POINT_CEILING, HURRIED_POINT_CEILING, SCOUTING_CEILING = 50_000, 2000, 300
# A rival whose tree is this many times the incumbent's has most likely lost.
RIVAL_CEILING_FACTOR = 3
# The first round of a proof only has to show which parts of the simplex start badly.
FIRST_PROOF_CEILING = 32
# The overlay may take this share of a round's time while pieces need more searching, and always a little.
OVERLAY_SHARE, LEAST_OVERLAY_SECONDS = 0.15, 0.02
# A round that used up its turn is still judged for this long, or its work would show no result.
LEAST_JUDGING_SECONDS = 0.1
# Weights that did best under an earlier version are the likeliest to do well, and may take this share.
HINT_SHARE = 0.75

# Turns start short so that scouting begins early, and grow so that switching costs ever less.
_FIRST_TURN_SECONDS, _TURN_GROWTH, _SHORTEST_TURN_SECONDS = 2.0, 1.5, 0.5
# Under a time limit, the first turn and any later one take at most these shares of what is left.
_FIRST_TURN_SHARE, _TURN_SHARE = 1 / 20, 1 / 4
# Seconds of scouting per second of proof. Without a limit it only helps to prune; with one, it may be all
# that yields a result.
SCOUTING_TO_PRUNE, _SCOUTING_EVENLY, _SCOUTING_INSTEAD = 0.25, 1.0, 20.0
# A two-rule proof gets the benefit of the doubt: it may speed up this much once all workers run.
_HOPED_SPEEDUP = 4
# A larger proof is given up if its bound is below this share of the best total, with little time left.
_NEAR_SHARE, _PROOF_TIME_NEEDED = 0.7, 8
# Segments are sized so that about this many would fill the run, and none takes over half of what is left.
_SEGMENTS_PER_RUN, _SEGMENT_SHARE = 14, 1 / 2
# Even a point with one instance left counts this much, so that its rising ceiling ends its turn.
_LEAST_EFFORT = 0.02


def first_turn(left: float) -> float:
    return min(_FIRST_TURN_SECONDS, left * _FIRST_TURN_SHARE)


def next_turn(turn: float, left: float) -> float:
    return min(_TURN_GROWTH * turn, max(left * _TURN_SHARE, _SHORTEST_TURN_SECONDS))


def scouting_with_two_rules(covered: float, spent: float, left: float) -> float:
    """None if the landscapes, of which the share `covered` is known, may be finished in time."""
    return 0.0 if covered * left > (1 - covered) * spent / _HOPED_SPEEDUP else _SCOUTING_INSTEAD


def scouting_with_more_rules(bound: float, best: float, spent: float, left: float, *, stuck: bool) -> float:
    hopeless = stuck or (bound < _NEAR_SHARE * best and _PROOF_TIME_NEEDED * spent > left)
    return _SCOUTING_INSTEAD if hopeless else _SCOUTING_EVENLY


def segment_seconds(run: float, left: float) -> float:
    return min(run / _SEGMENTS_PER_RUN, left * _SEGMENT_SHARE)


def effort_left(point: Arena) -> float:
    """Nearly finished points go first, to have a result early; but not at ever higher ceilings."""
    unfinished = sum(not partition.complete for partition in point.partitions) / len(point.partitions)
    return max(point.ceilings) * (_LEAST_EFFORT + unfinished**2)
