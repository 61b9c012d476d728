"""Work on one instance that is no part of a partition: timing contestants, or counting their work."""

from __future__ import annotations

import copy
import math
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from treesearch._base.compiled import compile_seconds
from treesearch._base.deadline import clock
from treesearch._base.muting import without_warnings
from treesearch._engine.domain import Instance
from treesearch._engine.results import Result
from treesearch._errors import InputError
from treesearch._input.policy import Policy
from treesearch._solving.external import Brancher, ExternalSearch
from treesearch._solving.tree_search import TreeSearch
from treesearch.learning._regions.study import Study

# A search under a cap on work is looked at each time it has grown by this factor and these nodes.
_CHECK_GROWTH, _CHECK_NODES = 1.25, 16
# Below this, timings say more about the machine than about the contestant.
_LEAST_CAP_SECONDS = 0.02
# A run that the end of a match's time cuts short says something only if it took this many times another.
_TELLING_LOSS = 2.5


@attrs.frozen
class Contestant:
    """A way to solve. `settings` are laid over the instance's."""

    weights: Mapping[str, float]
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    selection: str | None = None

    def plain(self) -> list[Any]:
        return [list(self.weights.items()), sorted(self.settings.items()), self.selection]


class Run(NamedTuple):
    #: CPU seconds, without compiling or loading.
    seconds: float
    work: float
    nodes: int
    status: str
    objective: float | None
    bound: float | None
    solutions: int | None

    @property
    def finished(self) -> bool:
        return self.status != "limit"


class Holding:
    """An instance on a worker. Its latest variant is kept, and with it whatever its root has cost."""

    def __init__(self, instance: Instance, study: Study) -> None:
        self._instance, self.study = instance, study
        self._variant: tuple[Mapping[str, Any], Instance] | None = None

    def fresh(self, settings: Mapping[str, Any]) -> Instance:
        instance = copy.copy(self._instance)
        return instance.configure(**settings) if settings else instance

    def kept(self, settings: Mapping[str, Any]) -> Instance:
        """Its tree is studied, which improvers would only blur."""
        if self._variant is None or self._variant[0] != settings:
            instance = self.fresh(settings)
            self._variant = (
                settings,
                instance.configure(improve=False) if getattr(instance, "improves", False) else instance,
            )
        return self._variant[1]

    def policy(self, contestant: Contestant) -> Policy:
        return Policy(contestant.weights, rules=self.study.rules, selection=contestant.selection)


class Timing(NamedTuple):
    """Solve from scratch with each contestant in turn. A contestant that refuses the instance gets None."""

    contestants: Sequence[Contestant]
    cap_seconds: float
    #: The others are also stopped at this many times the first one's seconds.
    patience: float = math.inf

    def run(self, holding: Holding, seconds: float) -> list[Run | None]:
        """Without the runs that did not fit into `seconds`."""
        runs: list[Run | None] = []
        deadline, cap = clock() + seconds, self.cap_seconds
        for contestant in self.contestants:
            if (left := deadline - clock()) <= 0:
                break
            try:
                run = _undisturbed(holding, contestant, min(cap, left), deadline)
            except InputError:
                if not contestant.settings or not runs:
                    raise
                run = None
            if run is not None and not run.finished and left < cap:
                break
            if run is not None and not runs:
                cap = min(cap, max(self.patience * run.seconds, _LEAST_CAP_SECONDS))
            runs.append(run)
        return runs


class Match(NamedTuple):
    """Like a `Timing`, but among equals: any may go first, and none sets the others' cap."""

    contestants: Sequence[Contestant]
    cap_seconds: float
    #: For each contestant, whether refusing the instance gives None in place of an error.
    may_refuse: Sequence[bool]

    def run(self, holding: Holding, seconds: float) -> list[Run | None]:
        runs: list[Run | None] = []
        deadline = clock() + seconds
        for contestant, may_refuse in zip(self.contestants, self.may_refuse, strict=True):
            if (left := deadline - clock()) <= 0:
                break
            try:
                run = _undisturbed(holding, contestant, min(self.cap_seconds, left), deadline)
            except InputError:
                if not may_refuse:
                    raise
                runs.append(None)
                continue
            has_lost = any(other and run.seconds > _TELLING_LOSS * other.seconds for other in runs)
            if run.finished or left >= self.cap_seconds or has_lost:
                runs.append(run)
            else:
                break
        return runs


def _undisturbed(holding: Holding, contestant: Contestant, limit: float, deadline: float) -> Run:
    """A run that had to load something is made again, if there is time."""
    modules, loading = len(sys.modules), compile_seconds()
    run = _timed(lambda: _solve(holding.fresh(contestant.settings), holding.policy(contestant), limit))
    was_loading = len(sys.modules) != modules or compile_seconds() - loading > run.seconds / 20
    if was_loading and run.finished and clock() + run.seconds < deadline:
        return _timed(lambda: _solve(holding.fresh(contestant.settings), holding.policy(contestant), limit))
    return run


class Counting(NamedTuple):
    """Count each contestant's work, up to a cap. The root is prepared once, and kept for later errands."""

    contestants: Sequence[Contestant]
    cap_work: float

    def run(self, holding: Holding, seconds: float) -> list[Run]:
        runs, deadline = [], clock() + seconds
        for contestant in self.contestants:
            instance, policy = holding.kept(contestant.settings), holding.policy(contestant)
            run = _timed(lambda: _solve(instance, policy, max(deadline - clock(), 0.0), self.cap_work))  # noqa: B023
            if clock() >= deadline:
                break
            runs.append(run)
        return runs


def _timed(solve: Callable[[], Result]) -> Run:
    # Among a Dask worker's threads, the process's time would include the others'.
    cpu = time.process_time if threading.current_thread() is threading.main_thread() else time.thread_time
    started, loading = cpu(), compile_seconds()
    with without_warnings():
        result = solve()
    seconds = max(cpu() - started - (compile_seconds() - loading), 1e-6)
    return Run(
        seconds, result.work, result.nodes, result.status, result.objective, result.bound, result.solutions
    )


def _solve(instance: Instance, policy: Policy, seconds: float, work: float = math.inf) -> Result:
    if isinstance(instance, ExternalSearch):
        return instance.run(Brancher.following(policy, instance), node_limit=None, time_limit=seconds)
    search, deadline = TreeSearch(instance, policy), clock() + seconds
    while True:
        nodes = None if work == math.inf else int(_CHECK_GROWTH * search.nodes) + _CHECK_NODES
        result = search.run(node_limit=nodes, time_limit=max(deadline - clock(), 0.0))
        if result.stopped != "node-limit" or result.work >= work:
            return result
