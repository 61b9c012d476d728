"""Racing contestants against a leader in CPU seconds, by successive halving."""

from __future__ import annotations

import copy
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from treesearch.learning._judging.comparing import UNFINISHED_FACTOR, charged, charges
from treesearch.learning._judging.runner import Runner
from treesearch.learning._running.experiments import Contestant, Match, Timing
from treesearch.learning._running.target import Measurement

# A run is stopped at this many times the leader's seconds on the instance.
_PATIENCE = 2.5
# From this many times the median's seconds on, an instance is too hard to try many contestants on.
_TOO_HARD = 5
# In planning, a surveyed run that was stopped counts this many times.
_STOPPED_FACTOR = 3
# A survey starts at least this many instances on each worker.
_SURVEYED_EACH = 3
# Towards a gap, a run may take so many times its even share among at most so many instances.
_EVEN_TIMES, _SURVEYED_ALL = 2, 16
# A race needs no more timings of a contestant than this.
_ENOUGH_TIMINGS = 48
# Ratios are of seconds plus this share of the usual seconds, so that trivial instances do not decide.
_SHIFT_SHARE = 0.25
# Before any timing, a contestant's log ratio is expected to vary about this much from instance to instance.
_USUAL_SPREAD = 0.25
_LONG_SECONDS = 0.5
# If the gap is out of reach, the time limit is to hold about so many runs.
_RUNS_WHEN_HARD = 80
# Plans divide by a run's seconds, of which none are known if reading has taken all the time.
_LEAST_SECONDS = 1e-3


class TrainingSet:
    """The training instances to run on, and how long they take."""

    def __init__(self, runner: Runner, names: Sequence[str], default: Contestant, until: float) -> None:
        seconds, target = max(until - runner.spent, 0.0), runner.target
        self.cap_seconds = seconds / _SURVEYED_EACH
        if target.deadline is not None:
            self.cap_seconds = min(target.deadline, 2 * self.cap_seconds)
        elif target.gap is not None:  # Runs that are stopped tell something too, so more instances get one.
            self.cap_seconds = min(
                self.cap_seconds, _EVEN_TIMES * seconds * runner.slots / min(len(names), _SURVEYED_ALL)
            )
        runs = runner.run([(name, Timing([default], self.cap_seconds)) for name in names], until, keeps=True)
        seen = {
            name: run for name, (run, *_) in ((n, r) for n, r in zip(names, runs, strict=True) if r) if run
        }
        usual = statistics.median([run.seconds for run in seen.values()] or [self.cap_seconds])
        hard = {name for name, run in seen.items() if not run.finished or run.seconds > _TOO_HARD * usual}
        hard = hard if target.is_proof else set()
        #: Whether the default proved most of what it was run on.
        self.is_proved = 2 * sum(run.is_proved for run in seen.values()) > len(seen)
        #: Whether the default solves too few instances in time for the tuner to tell much.
        self.is_hard = 2 * sum(run.finished for run in seen.values()) <= len(seen)
        self.names = [name for name in names if name not in hard and (name in seen or not self.is_hard)]
        self.names = self.names if len(self.names) >= _SURVEYED_EACH else list(names)
        #: The leader's mean seconds, as last seen.
        self.usual_seconds = statistics.fmean(
            [seen[name].seconds for name in self.names if name in seen] or [usual]
        )
        if (
            target.gap is not None and self.is_hard
        ):  # Runs are compared on their way, so shorter ones will do.
            self.cap_seconds = min(self.cap_seconds, runner.seconds * runner.slots / _RUNS_WHEN_HARD)
            self.usual_seconds = min(self.usual_seconds, self.cap_seconds)
        self.usual_seconds = self.usual_seconds or _LEAST_SECONDS
        self._turns = itertools.cycle(self.names)
        self._surveyed = {name: run.seconds for name, run in seen.items()}
        self.hard_names = [name for name in names if name in hard]
        guesses = {name: run.seconds * (1 if run.finished else _STOPPED_FACTOR) for name, run in seen.items()}
        #: The default's mean seconds with the hard instances, and the share of that which those take.
        self.mean_seconds = statistics.fmean(guesses.values() or [usual])
        self.hard_share = math.fsum(guesses[name] for name in hard) / (math.fsum(guesses.values()) or 1)
        #: The instances that races have asked for, and those on which they got every run in time.
        self.asked, self.raced = set[str](), set[str]()

    def hard_part(self) -> TrainingSet:
        part = copy.copy(self)
        part.names, part._turns = self.hard_names, itertools.cycle(self.hard_names)
        part.usual_seconds = statistics.fmean(self._surveyed[name] for name in self.hard_names)
        return part

    def next_names(self, count: int) -> list[str]:
        return list(itertools.islice(self._turns, count))


class Standing(NamedTuple):
    contestant: Contestant
    #: The logarithm of its seconds over the leader's, on each instance that both ran.
    ratios: list[float]

    @property
    def doubt(self) -> float:
        """The standard error of the mean ratio."""
        count = len(self.ratios)
        squares = statistics.pvariance(self.ratios) * count if count else 0.0
        return math.sqrt((squares + _USUAL_SPREAD**2) / max(count, 1)) / math.sqrt(max(count, 1))

    @property
    def score(self) -> float:
        """Below zero, it is faster than the leader. Few timings are drawn towards zero."""
        return math.fsum(self.ratios) / (len(self.ratios) + 1)

    def is_ahead(self, errors: float) -> bool:
        """Whether it leads by this many standard errors."""
        return bool(self.ratios) and self.score + errors * self.doubt < 0


def race(
    runner: Runner,
    training: TrainingSet,
    leader: Contestant,
    others: Sequence[Contestant],
    until: float,
    *,
    keep: int = 1,
) -> list[Standing]:
    """The standings of those that lasted to the end, of whom there are about `keep`; the best first."""
    alive: list[Standing] = []
    for contestant in others:
        if contestant != leader and all(contestant != standing.contestant for standing in alive):
            alive.append(Standing(contestant, []))
    for rungs_left in range(max(math.ceil(math.log2(max(len(alive), 1) / keep)), 0) + 1, 0, -1):
        if not alive or runner.spent >= until:
            break
        seconds = (until - runner.spent) / rungs_left * runner.slots
        is_rerun = _reusable(runner, leader, training.names[0]) is None
        cost = training.usual_seconds * (
            is_rerun + sum(math.exp(s.score if s.ratios else _USUAL_SPREAD) for s in alive)
        )
        most = min(2 * len(training.names), _ENOUGH_TIMINGS) // rungs_left
        if not is_rerun:  # Nor would a second run of the others tell anything new.
            most = min(most, len(training.names))
        if runner.target.deadline is not None and not training.is_proved:
            cost = training.usual_seconds * (is_rerun + len(alive))
        count = max(min(int(seconds / cost), most), 1)
        _run_rung(runner, training, leader, alive, count, until)
        alive = [
            s for s in alive if s.ratios and s.score < 2 * s.doubt and not runner.is_disputed(s.contestant)
        ]
        alive.sort(key=lambda standing: standing.score)
        if rungs_left > 1:
            alive = alive[: max(math.ceil(len(alive) / 2), keep)]
    return [standing for standing in alive if standing.ratios]


def _run_rung(
    runner: Runner, training: TrainingSet, leader: Contestant, alive: list[Standing], count: int, until: float
) -> None:
    """Contestants run right after the leader on the same worker, so that its speed just then cancels."""
    parts = min(max(runner.slots // count, 1), len(alive))
    heats = [(name, alive[part::parts]) for name in training.next_names(count) for part in range(parts)]
    known = {name: run for name, _ in heats if (run := _reusable(runner, leader, name))}
    experiments: list[tuple[str, Timing | Match]] = []
    for name, heat in heats:
        others = [standing.contestant for standing in heat]
        if name in known:
            cap = min(training.cap_seconds, _PATIENCE * known[name].seconds)
            experiments.append((name, Match(others, cap, [True] * len(others))))
        else:
            experiments.append((name, Timing([leader, *others], training.cap_seconds, _PATIENCE)))
    answers = [
        ((name, heat), [known[name], *runs] if name in known else runs)
        for (name, heat), runs in zip(heats, runner.run(experiments, until), strict=True)
    ]
    training.asked.update(name for name, _ in heats)
    training.raced.update(name for (name, heat), runs in answers if len(runs) > len(heat))
    results = [(heat, runs) for (_, heat), runs in answers if runs]
    leading = [run.seconds for _, (run, *_) in results if run]
    training.usual_seconds = statistics.fmean([training.usual_seconds, *leading])
    shift = _SHIFT_SHARE * training.usual_seconds
    for heat, (first, *runs) in results:
        assert first is not None
        for standing, run in zip(heat, runs, strict=False):
            if run is None:
                seconds = _PATIENCE * UNFINISHED_FACTOR * charged(first), charged(first)
            else:
                seconds = charges(runner.target, run, first)
            standing.ratios.append(math.log((seconds[0] + shift) / (seconds[1] + shift)))


def _reusable(runner: Runner, leader: Contestant, name: str) -> Measurement | None:
    """Towards a gap or a deadline, a long run is too dear to repeat."""
    runs = [] if runner.target.is_proof else runner.runs(leader, name)
    return next((run for run in runs if run.seconds >= _LONG_SECONDS), None)
