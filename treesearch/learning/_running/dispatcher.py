"""Handing slices of work to workers, and folding what they find into partitions."""

from __future__ import annotations

import logging
import math
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from treesearch._engine.domain import Instance
from treesearch._errors import InputError, TreeSearchError
from treesearch._workers.pools import Failure, InProcess, Pool, Processes
from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Job, Piece, Study
from treesearch.learning._running.checkpoint import Checkpoint
from treesearch.learning._running.experiments import Conditions
from treesearch.learning._running.progress import Progress
from treesearch.learning._running.task import Outcome, Task
from treesearch.learning._running.worker import forget, run_task

_SLICE_SECONDS = 1.0  # A task returns after this long, so that its results are stored and work is reshared.
_SHORT_SLICE_SECONDS = 0.25  # The same while no work is waiting, so that tasks can be split for idle workers.
_REVIEW_SECONDS = 0.1  # The progress bar is updated, and `give_up` is asked, at most this often.
_WAIT_SECONDS = 0.5  # After this long without an outcome, the pool and the deadline are checked.
_OVERRUN_SECONDS = 1  # A worker that is this far past the deadline is stuck in one long step.
_PIECES_PER_TASK = 256  # The most pieces that one task is sent, which keeps its pickle small.
_ATTEMPTS = 3  # The run fails once this many workers in a row have died on one instance.
# Starting processes takes about this long, so work that needs less stays in this process.
_WORTH_WORKERS_SECONDS = 1.0
_WORK_SHARE_PER_FORK = 0.7  # Each fork on a piece's path is taken to multiply its work by this.


class Request(NamedTuple):
    partition: Partition
    #: Pieces are searched further until they are done or have this many nodes.
    node_limit: float


class _Share(NamedTuple):
    """One worker's part of one instance."""

    instance: str
    pieces: list[tuple[Request, Piece]]


class Dispatcher:
    def __init__(
        self,
        instances: Mapping[str, Instance],
        study: Study,
        *,
        jobs: int | None,
        scheduler: Any,
        checkpoint: Checkpoint | None,
        cache_bytes: float,
        progress: Progress,
    ) -> None:
        self.instances, self.study, self.progress = instances, study, progress
        #: When to stop, on the monotonic clock.
        self.deadline = math.inf
        self.checkpoint, self._cache_bytes = checkpoint, cache_bytes
        self._run_id = uuid.uuid4().hex
        self._payloads: dict[str, bytes] = {}
        self._deaths: Counter[str] = Counter()
        self._seconds_worked = 0.0
        self._may_grow = jobs is None and scheduler is None
        self._pool: Pool = InProcess() if jobs in (None, 1) else Processes(jobs or 1)
        if scheduler is not None:
            from treesearch._workers.cluster import Cluster

            self._pool = Cluster(scheduler)

    def partition(self, instance: str, rules: tuple[str, ...], root: Cell, *, afresh: bool) -> Partition:
        """A new partition, with whatever the checkpoint knows of it unless it is to be searched `afresh`."""
        partition = Partition(instance, rules, root, self.study.cost_so_far(0, 0.0))
        if self.checkpoint is not None and not afresh:
            partition.stored = True
            self.checkpoint.restore(partition)
        return partition

    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def advance(
        self,
        requests: Sequence[Request],
        until: float = math.inf,
        give_up: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Work on `requests`; True if they were met before `until`, the deadline or `give_up`."""
        by_instance: dict[str, _Share] = {}
        for request in requests:
            for piece in request.partition.pending(request.node_limit):
                name = request.partition.instance
                by_instance.setdefault(name, _Share(name, [])).pieces.append((request, piece))
        waiting = deque(by_instance.values())
        running: dict[int, tuple[_Share, list[Request]]] = {}
        last_slot, given_up, next_review = None, False, 0.0
        while waiting or running:
            if time.monotonic() >= next_review:  # A review looks at every instance, so not after each task.
                unfinished = {
                    share.instance for share in [*waiting, *(share for share, _ in running.values())]
                }
                self.progress.count(len(by_instance), unfinished)
                given_up, next_review = give_up(), time.monotonic() + _REVIEW_SECONDS
            if time.monotonic() < min(until, self.deadline) and not given_up:
                self._start(waiting, running, last_slot)
            if not running:
                return False
            try:
                last_slot, outcome = self._next_outcome()
            except queue.Empty:
                last_slot = None
                if self._gives_up_waiting():
                    return False
                continue
            rest = self._absorb(*running.pop(last_slot), outcome)
            if rest.pieces:
                waiting.appendleft(rest)
        return True

    def run_experiments(self, experiments: Sequence[tuple[str, Any, Conditions]], until: float) -> list[Any]:
        """Run each experiment on its instance, in order. Those not begun by `until` give None."""
        answers: list[Any] = [None] * len(experiments)
        waiting, running = deque(range(len(experiments))), dict[int, int]()
        while True:
            idle = sorted(set(range(self._pool.size())) - set(running))
            while waiting and idle and (seconds := until - time.monotonic()) > 0:
                slot, number = idle.pop(0), waiting.popleft()
                running[slot] = number
                name, experiment, conditions = experiments[number]
                task = Task(
                    self._run_id + name, self._payload(name), [], 0, seconds, 0, experiment, conditions
                )
                self._pool.start(slot, partial(run_task, task))
            if not running:
                return answers
            self.progress.count(len(experiments), [*waiting, *running])
            try:
                slot, outcome = self._next_outcome()
            except queue.Empty:
                if self._gives_up_waiting():
                    return answers
                continue
            number = running.pop(slot)
            if self._has_died(experiments[number][0], outcome) or outcome is None:
                waiting.appendleft(number)
            else:
                _raise_failure(experiments[number][0], outcome)
                answers[number] = outcome.answer

    def _next_outcome(self) -> tuple[int, Outcome | None]:
        slot, outcome = self._pool.finished.get(timeout=_WAIT_SECONDS)
        return slot, Outcome([], failure=outcome.cause) if isinstance(outcome, Failure) else outcome

    def slots(self) -> int:
        return self._pool.size()

    def use_all_cores(self) -> None:
        """Start a worker on each core now, not once the work proves long, unless the user chose workers."""
        if self._may_grow:
            self._grow(next(iter(self.instances)))

    def _gives_up_waiting(self) -> bool:
        self._pool.tend()
        is_stuck = time.monotonic() > self.deadline + _OVERRUN_SECONDS
        if is_stuck:
            self._pool.abandon()
        return is_stuck

    def _has_died(self, instance: str, outcome: Outcome | None) -> bool:
        if outcome is not None:
            del self._deaths[instance]
            return False
        self._deaths[instance] += 1
        if self._deaths[instance] >= _ATTEMPTS:
            raise TreeSearchError(f"{instance}: its worker died {_ATTEMPTS} times in a row; is memory short?")
        logging.getLogger("treesearch").warning("A worker died on %s; trying again.", instance)
        return True

    def close(self) -> None:
        try:
            self._pool.close()
            forget()
        finally:
            if self.checkpoint is not None:
                self.checkpoint.flush()

    def _start(
        self, waiting: deque[_Share], running: dict[int, tuple[_Share, list[Request]]], first: int | None
    ) -> None:
        """Fill the idle slots. Slot `first` gets the head of the queue, which is its own unfinished work."""
        if self._may_grow and self._seconds_worked > _WORTH_WORKERS_SECONDS and waiting:
            self._grow(waiting[0].instance)
        idle = sorted(set(range(self._pool.size())) - set(running), key=lambda slot: slot != first)
        if waiting and len(waiting) < len(idle):
            waiting.extendleft(reversed(_split_share(waiting.popleft(), len(idle) - len(waiting))))
        seconds = _SHORT_SLICE_SECONDS if len(waiting) <= len(idle) else _SLICE_SECONDS
        for slot in idle[: len(waiting)]:
            share = waiting.popleft()
            batch: dict[int, tuple[Request, list[Piece]]] = {}
            for request, piece in share.pieces[:_PIECES_PER_TASK]:
                batch.setdefault(id(request), (request, []))[1].append(piece)
            jobs = [
                Job(r.partition.rules, r.partition.root, pieces, r.node_limit) for r, pieces in batch.values()
            ]
            running[slot] = share, [request for request, _ in batch.values()]
            token, limit = self._run_id + share.instance, self.deadline - time.monotonic()
            task = Task(token, self._payload(share.instance), jobs, seconds, limit, self._cache_bytes)
            self._pool.start(slot, partial(run_task, task))

    def _grow(self, instance: str) -> None:
        import loky

        self._may_grow = False
        if (cores := loky.cpu_count()) > 1:
            try:
                self._pickled(instance)
            except InputError as error:
                logging.getLogger("treesearch").warning("Staying on one core. %s", error)
                return
            forget()
            self._pool = Processes(cores)

    def _payload(self, instance: str) -> object:
        return (
            self._pickled(instance) if self._pool.needs_pickling else (self.instances[instance], self.study)
        )

    def _pickled(self, instance: str) -> bytes:
        import cloudpickle

        if instance not in self._payloads:
            try:
                self._payloads[instance] = cloudpickle.dumps((self.instances[instance], self.study))
            except Exception as error:
                raise InputError(f"it cannot be sent to a worker ({error}); use jobs=1", instance) from None
        return self._payloads[instance]

    def _absorb(self, share: _Share, requests: list[Request], outcome: Outcome | None) -> _Share:
        """Record an outcome, and return what is left of the share."""
        if self._has_died(share.instance, outcome) or outcome is None:
            return share
        self._seconds_worked += outcome.seconds
        refined = {id(request): found for request, found in zip(requests, outcome.refined, strict=False)}
        rest = []
        for request, piece in share.pieces[:_PIECES_PER_TASK]:
            replacements = refined.get(id(request), {}).get(piece.path, [piece])
            unfinished = (new for new in replacements if not new.done and new.nodes < request.node_limit)
            rest += [(request, new) for new in sorted(unfinished, key=lambda new: new.path)]
        for request, found in zip(requests, outcome.refined, strict=False):
            if found:
                request.partition.refine(found)
                if self.checkpoint is not None and request.partition.stored:
                    self.checkpoint.note_change(request.partition, at_rest=not rest)
        _raise_failure(share.instance, outcome)
        return _Share(share.instance, rest + share.pieces[_PIECES_PER_TASK:])


def _raise_failure(instance: str, outcome: Outcome) -> None:
    if outcome.failure is not None:
        raise TreeSearchError(f"{instance}: {outcome.failure}") from outcome.error


def _split_share(share: _Share, count: int) -> list[_Share]:
    """Split a share into up to `count` groups of neighbouring pieces, with about equal work."""
    if len(share.pieces) < 2 or count < 2:
        return [share]
    sizes = [
        _WORK_SHARE_PER_FORK ** len(piece.path) if piece.cell.dimension != 1 else piece.cell.volume()
        for _, piece in share.pieces
    ]
    parts = [_Share(share.instance, []) for _ in range(count)]
    before, total = 0.0, sum(sizes) or 1.0
    for entry, size in zip(share.pieces, sizes, strict=True):
        parts[min(int(count * (before + size / 2) / total), count - 1)].pieces.append(entry)
        before += size
    return [part for part in parts if part.pieces]
