"""What the members of a solve and their coordinator tell each other.

A member is a process that searches: the caller, or a worker. Values and bounds are signed so that less is
better. Each root that the caller shares begins an epoch, and nodes are valid in their own epoch only.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

#: The caller's number among the members.
CALLER = 0


class OpenNode(NamedTuple):
    """A subtree that is still to be searched, as plain data."""

    bound: float
    depth: int
    data: Any


class Found(NamedTuple):
    """A solution as plain data."""

    value: float
    source: str
    data: Any


class SharedRoot(NamedTuple):
    epoch: int
    data: Any
    #: The rules' histories as a pickle, if they have one, and the caller's work so far.
    histories: bytes | None = None
    work: float = 0.0


class Report(NamedTuple):
    """From a member. Counts are of the whole solve so far."""

    #: None while it has a tree of its own for the whole problem, or none at all.
    epoch: int | None = None
    #: Of the subtrees that it holds.
    bound: float = -math.inf
    leaves: int = 0
    #: Of the best leaf that it could give away; None if it can give none.
    spare: tuple[float, int] | None = None
    #: Whether it is busy with heuristics, on leaves that others are responsible for.
    is_improving: bool = False
    nodes: int = 0
    work: float = 0.0
    solutions: int = 0
    #: How many messages with `Nodes` it has taken in.
    received: int = 0
    #: Under a node limit: how much of its allowance it has handed back.
    returned: int = 0
    found: Found | None = None
    #: Its answer to `Give`.
    given: list[OpenNode] | None = None
    #: All that it holds, from which another member could go on.
    snapshot: list[OpenNode] | None = None
    #: From the caller: the root of a new epoch.
    root: SharedRoot | None = None


class Nodes(NamedTuple):
    """To a member: search these too."""

    epoch: int
    nodes: list[OpenNode]


class Give(NamedTuple):
    """To a member: another needs work."""


class TakeSnapshot(NamedTuple):
    """To a member: report a snapshot as soon as possible."""


class News(NamedTuple):
    """To a member: how the whole solve stands."""

    #: It is never worse than the best solution, so it comes with that if the member lacks it.
    bound: float
    found: Found | None = None
    #: Under a node limit: how many more nodes it may make.
    allowance: int = 0
    favours_heuristics: bool = False
    #: How many members there are. The more, the less often each reports.
    members: int = 1


Order: TypeAlias = SharedRoot | Nodes | Give | TakeSnapshot | News


class Terms(NamedTuple):
    """What all members know from the start."""

    #: The domain's goal.
    goal: str
    #: Whether the open leaf with the best bound is searched first.
    is_best_first: bool
    node_limit: float = math.inf
    time_limit: float = math.inf
    gap: float = 0.0
    absolute_gap: float = 0.0
    seed: int = 0
    has_checkpoint: bool = False


class Failure(NamedTuple):
    """From a worker, as its last message."""

    #: The exception as a pickle, if it has one, and its traceback as text.
    error: bytes | None
    text: str
