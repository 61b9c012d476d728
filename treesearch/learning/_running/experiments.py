"""Work on one instance that is no part of a partition: timing contestants, or counting their work."""

from __future__ import annotations

import copy
import math
import sys
import threading
import time
from collections.abc import Mapping, Sequence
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
from treesearch._solving.solver import Limits
from treesearch._solving.tree_search import TreeSearch
from treesearch.learning._regions.study import Study
from treesearch.learning._running.target import Measurement, Target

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


class Conditions(NamedTuple):
    """What all runs of one experiment are given."""

    target: Target = Target()
    #: For the contestants that recall.
    experience: tuple[Memento, ...] = ()
    wants_memento: bool = False
    #: In place of the instance: the same with a solution to start from. Only its root is searched.
    started: Instance | None = None


class LoadedInstance:
    """An instance on a worker. Its latest variant is kept, and with it whatever its root has cost."""

    def __init__(self, instance: Instance, study: Study) -> None:
        self.instance, self.study = instance, study
        self._variant: dict[str, Instance] = {}

    def kept(self, settings: Mapping[str, Any]) -> Instance:
        """For studying its tree, which heuristics would only blur."""
        key = repr(sorted(settings.items()))
        if (instance := self._variant.get(key)) is None:
            instance = _configured(self.instance, settings)
            instance = instance.configure(improve=False) if getattr(instance, "improves", False) else instance
            self._variant.clear()
            self._variant[key] = instance
        return instance

    def policy(self, contestant: Contestant, experience: tuple[Memento, ...] = ()) -> Policy:
        return Policy(
            contestant.weights,
            rules=self.study.rules,
            selection=contestant.selection,
            experience=experience if contestant.recalls else (),
        )


class Timing(NamedTuple):
    """Solve from scratch with each contestant in turn. A contestant that refuses the instance gets None."""

    contestants: Sequence[Contestant]
    cap_seconds: float
    #: The others are also stopped at this many times the first one's seconds.
    patience: float = math.inf

    def run(self, loaded: LoadedInstance, conditions: Conditions, seconds: float) -> list[Measurement | None]:
        """Without the runs that did not fit into `seconds`."""
        runs: list[Measurement | None] = []
        deadline, cap = clock() + seconds, self.cap_seconds
        for contestant in self.contestants:
            if (left := deadline - clock()) <= 0:
                break
            try:
                run = _timed(loaded, contestant, conditions, min(cap, left), deadline)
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

    def run(self, loaded: LoadedInstance, conditions: Conditions, seconds: float) -> list[Measurement | None]:
        runs: list[Measurement | None] = []
        deadline = clock() + seconds
        for contestant, may_refuse in zip(self.contestants, self.may_refuse, strict=True):
            if (left := deadline - clock()) <= 0:
                break
            try:
                run = _timed(loaded, contestant, conditions, min(self.cap_seconds, left), deadline)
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


class Counting(NamedTuple):
    """Count each contestant's work, up to a cap. The root is prepared once, and then kept."""

    contestants: Sequence[Contestant]
    cap_work: float

    def run(self, loaded: LoadedInstance, conditions: Conditions, seconds: float) -> list[Measurement]:
        runs, deadline = [], clock() + seconds
        for contestant in self.contestants:
            instance, policy = loaded.kept(contestant.settings), loaded.policy(contestant)
            left, started = max(deadline - clock(), 0.0), _cpu_seconds()
            result = _solve(instance, policy, left, conditions, self.cap_work)
            run = _measurement(result, _cpu_seconds() - started, loaded.instance, conditions, left)
            if clock() >= deadline:
                break
            runs.append(run)
        return runs


def _timed(
    loaded: LoadedInstance, contestant: Contestant, conditions: Conditions, limit: float, deadline: float
) -> Measurement:
    """A solve from scratch. One that had to load a module or a kernel is made once more, if there is time."""
    for _ in range(2):
        modules, loading, started = len(sys.modules), compile_seconds(), _cpu_seconds()
        instance = _configured(conditions.started or loaded.instance, contestant.settings)
        result = _solve(instance, loaded.policy(contestant, conditions.experience), limit, conditions)
        run = _measurement(result, _cpu_seconds() - started, loaded.instance, conditions, limit)
        was_loading = len(sys.modules) != modules or compile_seconds() - loading > run.seconds / 20
        if not (was_loading and run.finished and clock() + run.seconds < deadline):
            break
    return run


def _configured(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """A copy, so that it shares no root with earlier solves."""
    instance = copy.copy(instance)
    return instance.configure(**settings) if settings else instance


def _cpu_seconds() -> float:
    """Without compiling. Among a Dask worker's threads, the process's time would include the others'."""
    is_main = threading.current_thread() is threading.main_thread()
    return (time.process_time() if is_main else time.thread_time()) - compile_seconds()


def _measurement(
    result: Result, seconds: float, instance: Instance, conditions: Conditions, limit: float
) -> Measurement:
    seconds = max(seconds, 1e-6)
    run = Measurement(
        seconds, result.work, result.nodes, result.status, result.objective, result.bound, result.solutions
    )
    if conditions.wants_memento and (memento := instance.memento(result)) is not None:
        run = run._replace(memento=mementos.as_json([mementos.checked(memento)]))
    if conditions.target.is_proof:
        return run._replace(sign=_sign(instance, result))
    is_at_deadline = result.stopped == "time-limit" and limit >= (conditions.target.deadline or math.inf)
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


@without_warnings()
def _solve(
    instance: Instance, policy: Policy, seconds: float, conditions: Conditions, work: float = math.inf
) -> Result:
    seconds, gap = min(seconds, conditions.target.deadline or math.inf), conditions.target.gap
    nodes = None if conditions.started is None else 1
    if isinstance(instance, ExternalSearch):
        instance, policy = prepare(instance, policy, None, (), None, None)  # type: ignore[assignment]
        return run_external(instance, policy, Limits.of(nodes, seconds, gap))  # type: ignore[arg-type]
    search, deadline = TreeSearch(instance, policy), clock() + seconds
    while True:
        nodes = nodes if work == math.inf else int(_CHECK_GROWTH * search.nodes) + _CHECK_NODES
        result = search.run(node_limit=nodes, time_limit=max(deadline - clock(), 0.0), gap=gap)
        if result.stopped != "node-limit" or not result.work < work < math.inf:
            return result
