"""Experiments: the tuner's work on one instance, such as timing contestants or counting their work."""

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

# Under a cap on work, a search is checked against the cap each time that its nodes have grown:
_CHECK_GROWTH = 1.25  # by this factor,
_CHECK_NODES = 16  # and by this many nodes more.
_LEAST_CAP_SECONDS = 0.02  # No adaptive cap is lower, since shorter timings are mostly noise.
# A run that was stopped because the experiment's time ran out is discarded. It is kept only if it had already
# taken this many times the seconds of an earlier run, and so has clearly lost.
_CLEAR_LOSS_FACTOR = 2.5
_LOADING_ONE_IN = 20  # A run is repeated if loading kernels took over one part in this many of its seconds.
_LEAST_SECONDS = 1e-6  # No run counts with less, so that ratios are defined.


@attrs.frozen
class Contestant:
    """A way to solve: a configuration, in the terms of algorithm configuration.

    Its `settings` override those of the instance.
    """

    weights: Mapping[str, float]
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    selection: str | None = None
    #: Whether it is given the experience of other instances.
    uses_experience: bool = False

    def plain(self) -> list[Any]:
        """It as JSON values. They key stored tuning steps, so their form must not change."""
        parts = [list(self.weights.items()), sorted(self.settings.items()), self.selection]
        return parts + ["experience"] * self.uses_experience


class Conditions(NamedTuple):
    """What all runs of one experiment are given."""

    target: Target = Target()
    #: For the contestants that use experience.
    experience: tuple[Memento, ...] = ()
    wants_memento: bool = False
    #: If set, it is solved in place of the instance, and only at its root. It has a solution to start from.
    started: Instance | None = None


class LoadedInstance:
    """An instance on a worker. Its latest variant is cached, so that variant's root is prepared only once."""

    def __init__(self, instance: Instance, study: Study) -> None:
        self.instance, self.study = instance, study
        self._variant: dict[str, Instance] = {}

    def variant(self, settings: Mapping[str, Any]) -> Instance:
        """The instance under these settings, and without heuristics, which would blur what branching does."""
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
            experience=experience if contestant.uses_experience else (),
        )


class Timing(NamedTuple):
    """Solve from scratch with each contestant in turn. A contestant that refuses the instance gets None."""

    contestants: Sequence[Contestant]
    cap_seconds: float
    #: Adaptive capping: the others are also stopped at this many times the first contestant's seconds.
    cap_factor: float = math.inf

    def run(self, loaded: LoadedInstance, conditions: Conditions, seconds: float) -> list[Measurement | None]:
        """One run for each contestant, in order. The list ends early if `seconds` run out."""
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
                cap = min(cap, max(self.cap_factor * run.seconds, _LEAST_CAP_SECONDS))
            runs.append(run)
        return runs


class FixedCapTiming(NamedTuple):
    """Like a `Timing`, but all contestants have the same cap, so they may run in any order."""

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
            has_lost = any(other and run.seconds > _CLEAR_LOSS_FACTOR * other.seconds for other in runs)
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
            instance, policy = loaded.variant(contestant.settings), loaded.policy(contestant)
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
    """Time a solve from scratch. If it had to load a module or a kernel, repeat it once if there is time."""
    for _ in range(2):
        modules, loading, started = len(sys.modules), compile_seconds(), _cpu_seconds()
        instance = _configured(conditions.started or loaded.instance, contestant.settings)
        result = _solve(instance, loaded.policy(contestant, conditions.experience), limit, conditions)
        run = _measurement(result, _cpu_seconds() - started, loaded.instance, conditions, limit)
        was_loading = (
            len(sys.modules) != modules or compile_seconds() - loading > run.seconds / _LOADING_ONE_IN
        )
        if not (was_loading and run.finished and clock() + run.seconds < deadline):
            break
    return run


def _configured(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """A copy, so that it shares no root with earlier solves."""
    instance = copy.copy(instance)
    return instance.configure(**settings) if settings else instance


def _cpu_seconds() -> float:
    """The CPU seconds so far, without compiling.

    Outside the main thread, as on a Dask worker, only this thread counts: the others run other tasks.
    """
    is_main = threading.current_thread() is threading.main_thread()
    return (time.process_time() if is_main else time.thread_time()) - compile_seconds()


def _measurement(
    result: Result, seconds: float, instance: Instance, conditions: Conditions, limit: float
) -> Measurement:
    seconds = max(seconds, _LEAST_SECONDS)
    run = Measurement(
        seconds, result.work, result.nodes, result.status, result.objective, result.bound, result.solutions
    )
    if conditions.wants_memento and (memento := instance.memento(result)) is not None:
        run = run._replace(memento=mementos.as_json([mementos.checked(memento)]))
    if conditions.target.is_proof:
        return run._replace(sign=_sign(instance, result))
    is_at_deadline = result.stopped == "time-limit" and limit >= (conditions.target.deadline or math.inf)
    # The result's history is in wall-clock seconds from the end of the setup. Convert it to CPU seconds.
    pace = min(seconds / (result.seconds or seconds), 1.0)
    setup = max(seconds - result.seconds, 0.0)
    found = [(each.seconds, each.objective) for each in result.incumbents if each.objective is not None]
    found, bounds = ([(min(setup + pace * t, seconds), v) for t, v in of] for of in (found, result.bounds))
    reached_target = is_at_deadline or result.stopped == "gap-limit"
    return run._replace(
        reached_target=reached_target, found=found, bounds=bounds, sign=_sign(instance, result)
    )


def _sign(instance: Instance, result: Result) -> int:
    """1 for minimising, -1 for maximising. For another solver, that is inferred from its history."""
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
