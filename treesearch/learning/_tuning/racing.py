"""Racing contestants against a leader in CPU seconds or in counted work, by successive halving."""

from __future__ import annotations

import copy
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from treesearch.learning._judging.comparing import UNFINISHED_FACTOR, penalized_pair, penalized_seconds
from treesearch.learning._judging.runner import Runner
from treesearch.learning._running.experiments import Contestant, FixedCapTiming, Timing
from treesearch.learning._running.target import Measurement

# Adaptive capping: a run is stopped at this many times the leader's seconds on the same instance.
_CAP_FACTOR = 2.5
_CAP_SLACK = 0.02  # Seconds more, if the leader was timed earlier, so that noise does not stop a short run.
_HARD_FACTOR = 5  # An instance that takes over this many times the median seconds is too hard to race on.
_STOPPED_FACTOR = 3  # In planning, a stopped run of the survey counts as this many times its seconds.
_SURVEYED_EACH = 3  # The survey's cap leaves each worker time for at least this many instances.
_FEWEST_RACED = 3  # If fewer instances than this are easy enough, races use all instances.
# For a gap, the survey's cap is lower still.
_CAP_OVER_EVEN = 2  # It is at most this many times an instance's even share of the survey's time.
_MOST_SHARING = 16  # That even share is computed for at most this many instances.
_RUNS_WHEN_HARD = (
    80  # If the gap is out of reach, the cap is cut so that the time limit holds this many runs.
)
_ENOUGH_TIMINGS = 48  # A rung times a contestant at most this often, divided by the number of rungs left.
_ELIMINATION_ERRORS = 2  # A contestant that is this many standard errors behind the leader is eliminated.
# This share of the usual seconds is added to both sides of a ratio, so that trivial instances do not decide.
_SHIFT_SHARE = 0.25
_USUAL_SPREAD = 0.25  # The prior standard deviation of a contestant's log ratio from instance to instance.
_LONG_SECONDS = 0.5  # For a gap or a deadline, a run of the leader that took this long is reused.
# Stands in for the usual seconds if they are zero, as when reading took all the time. Planning divides by it.
_LEAST_SECONDS = 1e-3


class TrainingSet:
    """The training instances to race on, and how long they take.

    Making one runs the survey, which times the default on each instance.
    """

    def __init__(
        self,
        runner: Runner,
        names: Sequence[str],
        default: Contestant,
        until: float,
        *,
        counts_work: bool = False,
        rivals: Sequence[Contestant] = (),
    ) -> None:
        #: Whether races compare counted work in place of seconds. Its runs then need no repeating.
        self.counts_work = counts_work
        self._rival_settings = [rival.settings for rival in rivals]
        seconds, target = max(until - runner.spent, 0.0), runner.target
        self.cap_seconds = seconds / _SURVEYED_EACH
        if target.deadline is not None:
            self.cap_seconds = min(target.deadline, 2 * self.cap_seconds)
        elif target.gap is not None:  # Stopped runs can be compared too, so more instances get a run.
            self.cap_seconds = min(
                self.cap_seconds, _CAP_OVER_EVEN * seconds * runner.slots / min(len(names), _MOST_SHARING)
            )
        runs = runner.run([(name, Timing([default], self.cap_seconds)) for name in names], until, keeps=True)
        seen = {name: found[0] for name, found in zip(names, runs, strict=True) if found and found[0]}
        usual = statistics.median([run.seconds for run in seen.values()] or [self.cap_seconds])
        hard = {name for name, run in seen.items() if not run.finished or run.seconds > _HARD_FACTOR * usual}
        hard = hard if target.is_proof else set()
        #: Whether the default solved most of the surveyed instances to a proof.
        self.is_proved = 2 * sum(run.is_proved for run in seen.values()) > len(seen)
        #: Whether the default solves too few instances in time for the tuner to tell much.
        self.is_hard = 2 * sum(run.finished for run in seen.values()) <= len(seen)
        self.names = [name for name in names if name not in hard and (name in seen or not self.is_hard)]
        self.names = self.names if len(self.names) >= _FEWEST_RACED else list(names)
        #: The leader's mean seconds, as last seen.
        self.usual_seconds = statistics.fmean(
            [seen[name].seconds for name in self.names if name in seen] or [usual]
        )
        # Runs that miss the gap are compared by their progress, so shorter ones will do.
        if target.gap is not None and self.is_hard:
            self.cap_seconds = min(self.cap_seconds, runner.seconds * runner.slots / _RUNS_WHEN_HARD)
            self.usual_seconds = min(self.usual_seconds, self.cap_seconds)
        self.usual_seconds = self.usual_seconds or _LEAST_SECONDS
        self._turns = itertools.cycle(self.names)
        self._surveyed = {name: run.seconds for name, run in seen.items()}
        self.hard_names = [name for name in names if name in hard]
        guesses = {name: run.seconds * (1 if run.finished else _STOPPED_FACTOR) for name, run in seen.items()}
        #: The default's mean seconds, hard instances included.
        self.mean_seconds = statistics.fmean(guesses.values() or [usual])
        #: The share of the default's seconds that the hard instances take.
        self.hard_share = math.fsum(guesses[name] for name in hard) / (math.fsum(guesses.values()) or 1)
        #: The instances that races have asked for, and those of them on which every run was made in time.
        self.asked, self.raced = set[str](), set[str]()

    def counts_work_of(self, *contestants: Contestant) -> bool:
        """Another solver counts its work in a unit of its own."""
        return self.counts_work and not any(each.settings in self._rival_settings for each in contestants)

    def hard_part(self) -> TrainingSet:
        part = copy.copy(self)
        part.names = self.hard_names
        part._turns = itertools.cycle(self.hard_names)
        part.usual_seconds = statistics.fmean(self._surveyed[name] for name in self.hard_names)
        return part

    def next_names(self, count: int) -> list[str]:
        return list(itertools.islice(self._turns, count))


class Standing(NamedTuple):
    """How one contestant has done against the leader in a race."""

    contestant: Contestant
    #: The logarithm of its seconds over the leader's, on each instance that both ran.
    ratios: list[float]

    @property
    def standard_error(self) -> float:
        """Of the mean log ratio. The prior spread keeps it large while timings are few."""
        count = len(self.ratios)
        squares = statistics.pvariance(self.ratios) * count if count else 0.0
        return math.sqrt((squares + _USUAL_SPREAD**2) / max(count, 1)) / math.sqrt(max(count, 1))

    @property
    def score(self) -> float:
        """The mean log ratio, shrunk towards zero while timings are few. Below zero, it beats the leader."""
        return math.fsum(self.ratios) / (len(self.ratios) + 1)

    def is_ahead(self, errors: float) -> bool:
        """Whether it leads by this many standard errors."""
        return bool(self.ratios) and self.score + errors * self.standard_error < 0


def race(
    runner: Runner,
    training: TrainingSet,
    leader: Contestant,
    others: Sequence[Contestant],
    until: float,
    *,
    keep: int = 1,
    cap_factor: float = _CAP_FACTOR,
) -> list[Standing]:
    """Race `others` against the leader. Return the standings of about `keep` survivors, the best first.

    Each round, or rung, gets an equal share of the time and eliminates the slower half.
    """
    alive: list[Standing] = []
    for contestant in others:
        if contestant != leader and all(contestant != standing.contestant for standing in alive):
            alive.append(Standing(contestant, []))
    for rungs_left in range(max(math.ceil(math.log2(max(len(alive), 1) / keep)), 0) + 1, 0, -1):
        if not alive or runner.spent >= until:
            break
        seconds = (until - runner.spent) / rungs_left * runner.slots
        is_rerun = _reusable(runner, training, leader, training.names[0]) is None
        cost = training.usual_seconds * (
            is_rerun + sum(math.exp(s.score if s.ratios else _USUAL_SPREAD) for s in alive)
        )
        most = min(2 * len(training.names), _ENOUGH_TIMINGS) // rungs_left
        if not is_rerun or training.counts_work:  # A second run on an instance would tell nothing new.
            most = min(most, len(training.names))
        if runner.target.deadline is not None and not training.is_proved:
            cost = training.usual_seconds * (is_rerun + len(alive))
        count = max(min(int(seconds / cost), most), 1)
        _run_rung(runner, training, leader, alive, count, until, cap_factor)
        alive = [
            s
            for s in alive
            if s.ratios
            and s.score < _ELIMINATION_ERRORS * s.standard_error
            and not runner.is_disputed(s.contestant)
        ]
        alive.sort(key=lambda standing: standing.score)
        if rungs_left > 1:
            alive = alive[: max(math.ceil(len(alive) / 2), keep)]
    return [standing for standing in alive if standing.ratios]


def _run_rung(
    runner: Runner,
    training: TrainingSet,
    leader: Contestant,
    alive: list[Standing],
    count: int,
    until: float,
    cap_factor: float,
) -> None:
    """Time the contestants on `count` instances, and add the ratios to their standings.

    They run right after the leader on the same worker, so that the worker's present speed cancels out.
    """
    parts = min(max(runner.slots // count, 1), len(alive))
    batches = [(name, alive[part::parts]) for name in training.next_names(count) for part in range(parts)]
    known = {name: run for name, _ in batches if (run := _reusable(runner, training, leader, name))}
    experiments: list[tuple[str, Timing | FixedCapTiming]] = []
    for name, batch in batches:
        others = [standing.contestant for standing in batch]
        if name in known:
            cap = min(
                training.cap_seconds, cap_factor * known[name].seconds + _CAP_SLACK * training.counts_work
            )
            experiments.append((name, FixedCapTiming(others, cap, [True] * len(others))))
        else:
            experiments.append((name, Timing([leader, *others], training.cap_seconds, cap_factor)))
    answers = [
        ((name, batch), [known[name], *runs] if name in known else runs)
        for (name, batch), runs in zip(batches, runner.run(experiments, until), strict=True)
    ]
    training.asked.update(name for name, _ in batches)
    training.raced.update(name for (name, batch), runs in answers if len(runs) > len(batch))
    results = [(batch, runs) for (_, batch), runs in answers if runs]
    leading = [run.seconds for _, (run, *_) in results if run]
    training.usual_seconds = statistics.fmean([training.usual_seconds, *leading])
    shift = _SHIFT_SHARE * training.usual_seconds
    for batch, (first, *runs) in results:
        assert first is not None
        for standing, run in zip(batch, runs, strict=False):
            if run is None:  # It refused the instance, which counts like a run that hit the cap.
                seconds = cap_factor * UNFINISHED_FACTOR * penalized_seconds(first), penalized_seconds(first)
            else:
                is_counted = training.counts_work_of(leader, standing.contestant)
                seconds = penalized_pair(
                    runner.target, _by_work(runner, run, first) if is_counted else run, first
                )
            standing.ratios.append(math.log((seconds[0] + shift) / (seconds[1] + shift)))


def _by_work(runner: Runner, run: Measurement, first: Measurement) -> Measurement:
    """The run with the seconds that its work takes at the leader's pace."""
    if not (run.work and first.work) or runner.target.needs_histories(run, first):
        return run
    seconds = first.seconds * run.work / first.work
    return run._replace(seconds=seconds if run.finished else max(seconds, first.seconds))


def _reusable(runner: Runner, training: TrainingSet, leader: Contestant, name: str) -> Measurement | None:
    """An earlier run of the leader to compare with: any that counted its work, or a long one for a target."""
    runs = runner.runs(leader, name)
    if training.counts_work_of(leader) and (counted := [run for run in runs if run.finished and run.work]):
        return counted[-1]
    return (
        None if runner.target.is_proof else next((run for run in runs if run.seconds >= _LONG_SECONDS), None)
    )
