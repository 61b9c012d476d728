"""Work on one instance that is no part of a partition: timing contestants, or counting their work."""

from __future__ import annotations

import copy
import math
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs

from treesearch._base.compiled import compile_seconds
from treesearch._base.deadline import clock
from treesearch._base.muting import without_warnings
from treesearch._engine.domain import Domain, Instance, Memento
from treesearch._engine.results import Result
from treesearch._errors import InputError
from treesearch._input import experience as mementos
from treesearch._input.instances import prepare
from treesearch._input.policy import Policy
from treesearch._solving.external import ExternalSearch, run_external
from treesearch._solving.tree_search import TreeSearch
from treesearch.learning._regions.study import Study
from treesearch.learning._running.target import Run, Target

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
    #: Whether it is given the experience of other instances.
    recalls: bool = False

    def plain(self) -> list[Any]:
        parts = [list(self.weights.items()), sorted(self.settings.items()), self.selection]
        return parts + ["experience"] * self.recalls


class Briefing(NamedTuple):
    """What all runs of one errand are given."""

    target: Target = Target()
    #: For the contestants that recall.
    experience: tuple[Memento, ...] = ()
    wants_memento: bool = False
    #: In place of the instance: the same with a solution to start from. Only its root is searched.
    started: Instance | None = None


class Briefed(NamedTuple):
    errand: Timing | Match | Counting
    briefing: Briefing

    def run(self, holding: Holding, seconds: float) -> Sequence[Run | None]:
        holding = copy.copy(holding)  # Another thread may be running an errand on it.
        holding.briefing = self.briefing
        return self.errand.run(holding, seconds)


class Holding:
    """An instance on a worker. Its latest variant is kept, and with it whatever its root has cost."""

    def __init__(self, instance: Instance, study: Study) -> None:
        self.instance, self.study, self.briefing = instance, study, Briefing()
        self._variant: dict[str, Instance] = {}

    def fresh(self, settings: Mapping[str, Any]) -> Instance:
        instance = copy.copy(self.briefing.started or self.instance)
        return instance.configure(**settings) if settings else instance

    def kept(self, settings: Mapping[str, Any]) -> Instance:
        """Its tree is studied, which improvers would only blur."""
        key = repr(sorted(settings.items()))
        if (instance := self._variant.get(key)) is None:
            instance = self.fresh(settings)
            instance = instance.configure(improve=False) if getattr(instance, "improves", False) else instance
            self._variant.clear()
            self._variant[key] = instance
        return instance

    def policy(self, contestant: Contestant) -> Policy:
        experience = self.briefing.experience if contestant.recalls else ()
        return Policy(
            contestant.weights, rules=self.study.rules, selection=contestant.selection, experience=experience
        )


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

    def solve() -> Result:
        return _solve(holding.fresh(contestant.settings), holding.policy(contestant), limit, holding.briefing)

    modules, loading = len(sys.modules), compile_seconds()
    run = _timed(holding, solve, limit)
    was_loading = len(sys.modules) != modules or compile_seconds() - loading > run.seconds / 20
    if was_loading and run.finished and clock() + run.seconds < deadline:
        return _timed(holding, solve, limit)
    return run


class Counting(NamedTuple):
    """Count each contestant's work, up to a cap. The root is prepared once, and kept for later errands."""

    contestants: Sequence[Contestant]
    cap_work: float

    def run(self, holding: Holding, seconds: float) -> list[Run]:
        runs, deadline = [], clock() + seconds
        for contestant in self.contestants:
            instance, policy = holding.kept(contestant.settings), holding.policy(contestant)
            left = max(deadline - clock(), 0.0)
            solve = partial(
                _solve, instance, policy.without_experience(), left, holding.briefing, self.cap_work
            )
            run = _timed(holding, solve, left)
            if clock() >= deadline:
                break
            runs.append(run)
        return runs


def _timed(holding: Holding, solve: Callable[[], Result], limit: float) -> Run:
    # Among a Dask worker's threads, the process's time would include the others'.
    cpu = time.process_time if threading.current_thread() is threading.main_thread() else time.thread_time
    started, loading = cpu(), compile_seconds()
    with without_warnings():
        result = solve()
    seconds = max(cpu() - started - (compile_seconds() - loading), 1e-6)
    run = Run(
        seconds, result.work, result.nodes, result.status, result.objective, result.bound, result.solutions
    )
    briefing, instance = holding.briefing, holding.instance
    if briefing.wants_memento and (memento := instance.memento(result)) is not None:
        run = run._replace(memento=mementos.as_json([mementos.checked(memento)]))
    if briefing.target.is_proof:
        return run._replace(sign=_sign(instance, result))
    is_at_deadline = result.stopped == "time-limit" and limit >= (briefing.target.deadline or math.inf)
    # The history is by the wall clock, and begins once the search is set up.
    pace, setup = min(seconds / (result.seconds or seconds), 1.0), max(seconds - result.seconds, 0.0)
    found = [(each.seconds, each.objective) for each in result.incumbents if each.objective is not None]
    found, bounds = ([(min(setup + pace * t, seconds), v) for t, v in of] for of in (found, result.bounds))
    has_arrived = is_at_deadline or result.stopped == "gap-limit"
    return run._replace(has_arrived=has_arrived, found=found, bounds=bounds, sign=_sign(instance, result))


def _sign(instance: Instance, result: Result) -> int:
    """Another solver shows its direction only by where its bound or its first solution lies."""
    if isinstance(instance, Domain):
        return -1 if instance.goal == "maximize" else 1
    worst = result.incumbents[0].objective if result.incumbents else None
    best = result.bounds[0][1] if result.bounds else result.objective
    return -1 if worst is not None and best is not None and best > worst else 1


def _solve(
    instance: Instance, policy: Policy, seconds: float, briefing: Briefing, work: float = math.inf
) -> Result:
    seconds, gap = min(seconds, briefing.target.deadline or math.inf), briefing.target.gap
    nodes = None if briefing.started is None else 1
    if isinstance(instance, ExternalSearch):
        instance, policy = prepare(instance, policy, None, (), None, None)  # type: ignore[assignment]
        return run_external(instance, policy, node_limit=nodes, time_limit=seconds, gap=gap)  # type: ignore[arg-type]
    search, deadline = TreeSearch(instance, policy), clock() + seconds
    while True:
        nodes = nodes if work == math.inf else int(_CHECK_GROWTH * search.nodes) + _CHECK_NODES
        result = search.run(node_limit=nodes, time_limit=max(deadline - clock(), 0.0), gap=gap)
        if result.stopped != "node-limit" or not result.work < work < math.inf:
            return result
