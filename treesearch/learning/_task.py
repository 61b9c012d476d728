"""What travels between the learner and its workers."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import attrs

from treesearch._node import Selection
from treesearch._results import Result
from treesearch._rules import RuleLike
from treesearch.learning._cell import Cell

Cost: TypeAlias = str | Callable[[Result], float]
Path: TypeAlias = tuple[int, ...]


@attrs.frozen(kw_only=True)
class Study:
    """Everything but the instance that decides a cost."""

    rules: dict[str, RuleLike]
    selection: Selection | None
    cost: Cost
    cap: float | None

    @property
    def cost_grows(self) -> bool:
        """Whether an unfinished search's cost bounds its final one from below."""
        return not callable(self.cost)

    @property
    def node_cap(self) -> float:
        return math.inf if self.cap is None or self.cost == "work" else self.cap

    @property
    def work_cap(self) -> float:
        return self.cap if self.cap is not None and self.cost == "work" else math.inf

    def cost_so_far(self, nodes: int, work: float) -> float:
        if callable(self.cost):
            return -math.inf
        return min(work, self.work_cap) if self.cost == "work" else min(nodes, self.node_cap)


class Piece(NamedTuple):
    """A cell throughout which one instance's search has so far run the same."""

    #: Which part was taken at each fork. It names the piece, whichever worker found it.
    path: Path
    cell: Cell
    nodes: int
    #: The cost if `done`, and a lower bound on it otherwise.
    cost: float
    done: bool = False
    capped: bool = False
    #: Of another solver's run: how many decisions are known, and a checksum of them.
    trace: tuple[int, int] = (0, 0)
    #: Whether a rerun failed to repeat those decisions.
    diverged: bool = False


class Job(NamedTuple):
    """Take `pieces` of `root`, whose coordinates weigh `rules`, on until done or `ceiling` nodes."""

    rules: tuple[str, ...]
    root: Cell
    pieces: list[Piece]
    ceiling: float


class Task(NamedTuple):
    """Jobs on one instance, for one slice of time."""

    #: Names `payload`, so that a worker can go on from its last task.
    token: str
    #: The instance and the `Study`; pickled unless the task runs in this process.
    payload: object
    jobs: list[Job]
    slice_seconds: float
    #: When to stop even if that loses work.
    limit_seconds: float
    cache_bytes: float


class Outcome(NamedTuple):
    #: Per job: the pieces that replace each path that was advanced.
    refined: list[dict[Path, list[Piece]]]
    seconds: float = 0.0
    failure: str | None = None
    error: BaseException | None = None
