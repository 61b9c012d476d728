"""What travels between the learner and its workers."""

from __future__ import annotations

from typing import Any, NamedTuple

from treesearch.learning._regions.study import Job, Path, Piece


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
    #: In place of jobs: an experiment, and the conditions to run it under.
    experiment: Any = None
    conditions: Any = None


class Outcome(NamedTuple):
    #: Per job: the pieces that replace each path that was advanced.
    refined: list[dict[Path, list[Piece]]]
    seconds: float = 0.0
    failure: str | None = None
    error: BaseException | None = None
    #: What an experiment returned.
    answer: Any = None
