"""Running experiments on the workers, and keeping the tuner's clock, which a checkpoint can restore."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from treesearch.learning._judging.memory import Memory
from treesearch.learning._old_formats import CURRENT_PLAN, plan_numbered
from treesearch.learning._running.checkpoint import Checkpoint
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._running.experiments import Conditions, Contestant, Counting, FixedCapTiming, Timing
from treesearch.learning._running.target import Measurement, Target

_AGREEMENT = 1e-6  # Two objectives agree within this tolerance, relative or absolute, as is usual in solvers.


class NotStored(Exception):
    """A replay has come to the end of the stored steps."""


class Runner:
    """Runs the tuner's experiments in steps, and remembers every timing.

    The tuner decides by the seconds `spent`, never by the real clock. A checkpoint stores each step with its
    seconds, so a resumed run makes the same decisions and finds their results stored.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        seconds: float,
        started: float,
        checkpoint: Checkpoint | None,
        *,
        replay_only: bool = False,
        target: Target = Target(),  # noqa: B008
        memory: Memory | None = None,
    ) -> None:
        """Without a `memory`, nothing is remembered."""
        self.target, self.memory = target, memory or Memory((), {})
        self._checkpoint, self._replay_only = checkpoint, replay_only
        self.dispatcher, self.seconds = dispatcher, seconds
        self.spent = 0.0  # The seconds of the time limit that are used up.
        self.slots = 1  # The number of workers at the last step.
        self._counted_until = started  # The time on the monotonic clock up to which `spent` is counted.
        self._steps = 0
        #: By instance: the first proved answer, and the contestant that gave it.
        self._answers: dict[str, list[tuple[Measurement, Contestant]]] = {}
        #: An instance and the two sides, for each disagreement.
        self.disputes: list[tuple[str, tuple[Measurement, Contestant], tuple[Measurement, Contestant]]] = []
        self._timed: dict[tuple[str, str], list[Measurement]] = {}
        #: The contestants that could not take some instance, such as a solver that lacks a constraint.
        self._refusers: list[Contestant] = []
        #: The first step stores the plan's number, so a resumed run follows the plan that it began with.
        self.plan = plan_numbered(
            self.step([] if target.is_proof else list(target), lambda: CURRENT_PLAN.number)
        )

    def announce(self, stage: str) -> None:
        self.dispatcher.progress.count_down(time.monotonic() + self.seconds - self.spent)
        self.dispatcher.progress.describe(stage)

    def step(self, request: Any, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, as JSON values. The checkpoint supplies it if it has this very step."""
        checkpoint, self._steps = self._checkpoint, self._steps + 1
        key = [self._steps, self.seconds, self.spent, request]
        stored = None if checkpoint is None else checkpoint.recall(key)
        if stored is None:
            if self._replay_only:
                raise NotStored
            self.dispatcher.deadline = self._counted_until + self.seconds - self.spent
            answer = compute()
            stored = [time.monotonic() - self._counted_until, self.dispatcher.slots(), answer]
            if checkpoint is not None:
                checkpoint.remember(key, stored)
        self._counted_until = time.monotonic()
        self.spent, self.slots = self.spent + stored[0], stored[1]
        return stored[2]

    def moment(self, spent: float) -> float:
        """The time on the monotonic clock at which `spent` seconds of the time limit will be used up."""
        return self._counted_until + spent - self.spent

    def run(
        self,
        experiments: Sequence[tuple[str, Timing | FixedCapTiming | Counting]],
        until: float,
        *,
        keeps: bool = False,
    ) -> list[list[Measurement | None]]:
        """Each experiment's runs, as far as they got before `until` seconds were spent.

        With `keeps`, the solutions that they find go into the memory.
        """
        if not experiments or until <= self.spent:
            return [[] for _ in experiments]
        runs = self._run(
            experiments, [self._conditions(*experiment, keeps=keeps) for experiment in experiments], until
        )
        for (name, experiment), of_experiment in zip(experiments, runs, strict=True):
            for contestant, run in zip(experiment.contestants, of_experiment, strict=False):
                if run is None:
                    self._refusers.append(contestant)
                    continue
                self._check(name, run, contestant)
                if not isinstance(experiment, Counting):
                    self._timed.setdefault((repr(contestant.plain()), name), []).append(run)
        return runs

    def gather(self, experiments: Sequence[tuple[str, Timing]], until: float, gap: float | None) -> None:
        """Run only to get solutions for the memory; the timings are not kept.

        The runs stop at `gap` in place of the target, and start from the user's solution if there is one.
        """
        all_conditions = [
            self._conditions(name, experiment, keeps=True)._replace(
                target=Target(gap),
                started=self.memory.starts[name].instance if name in self.memory.starts else None,
            )
            for name, experiment in experiments
        ]
        if experiments and until > self.spent:
            self._run(experiments, all_conditions, until)

    def _conditions(
        self, name: str, experiment: Timing | FixedCapTiming | Counting, *, keeps: bool
    ) -> Conditions:
        is_needed = any(contestant.uses_experience for contestant in experiment.contestants)
        experience = self.memory.experience_for(name) if is_needed else ()
        wants_memento = keeps and self.plan.has_experience and name in self.memory.names
        return Conditions(self.target, experience, wants_memento)

    def _run(
        self,
        experiments: Sequence[tuple[str, Timing | FixedCapTiming | Counting]],
        all_conditions: Sequence[Conditions],
        until: float,
    ) -> list[list[Measurement | None]]:
        request, tasks = [], []
        for (name, experiment), conditions in zip(experiments, all_conditions, strict=True):
            start = [self.memory.starts[name].text] if conditions.started else []
            more = ["memento", conditions.target.gap, *start] * conditions.wants_memento
            request.append([name, [c.plain() for c in experiment.contestants], experiment[1:], *more])
            tasks.append((name, experiment, conditions))
        answers = self.step(request, lambda: self.dispatcher.run_experiments(tasks, self.moment(until)))
        runs = [[run and Measurement(*run) for run in answer or ()] for answer in answers]
        for (name, experiment), of_experiment in zip(experiments, runs, strict=True):
            for contestant, run in zip(experiment.contestants, of_experiment, strict=False):
                if run is not None and run.memento is not None:
                    self.memory.keep(name, run, used_experience=contestant.uses_experience)
        return [[run and run._replace(memento=None) for run in of_experiment] for of_experiment in runs]

    def runs(self, contestant: Contestant, name: str) -> list[Measurement]:
        """The contestant's timings on this instance so far, from every stage."""
        return self._timed.get((repr(contestant.plain()), name), [])

    def has_refused(self, contestant: Contestant) -> bool:
        return contestant in self._refusers

    def is_disputed(self, contestant: Contestant) -> bool:
        """Whether its answer on some instance contradicted another contestant's."""
        return any(contestant in (first[1], second[1]) for _, first, second in self.disputes)

    def _check(self, name: str, run: Measurement, contestant: Contestant) -> None:
        answers = self._answers.setdefault(name, [])
        if answers and contradicts(run, answers[0][0]):
            self.disputes.append((name, answers[0], (run, contestant)))
        elif run.is_proved and not answers:
            answers.append((run, contestant))


def contradicts(run: Measurement, finished: Measurement) -> bool:
    best = finished.objective
    if run.is_proved and (run.status, run.solutions) != (finished.status, finished.solutions):
        return True
    if best is None or run.objective is None:
        return finished.status == "infeasible" and run.objective is not None
    if run.bound is None:
        return False
    # The optimum must lie between the run's solution and its bound.
    nearest = min(max(best, min(run.objective, run.bound)), max(run.objective, run.bound))
    return not math.isclose(nearest, best, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT)
