"""What runs aim at: a proof, a gap, or the best solution by a deadline. And which of two runs did better."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

#: Objectives within this share of each other are equally good. It is other solvers' usual gap limit.
TIE = 1e-4
#: A step function of time, as pairs of seconds and the value from then on.
Steps = Sequence[Sequence[float]]


class Measurement(NamedTuple):
    """One run of one contestant on one instance. Checkpoints store the fields in this order."""

    #: CPU seconds, without compiling or loading.
    seconds: float
    work: float
    nodes: int
    status: str
    objective: float | None
    bound: float | None
    solutions: int | None
    #: Whether it ran until the target's gap or deadline.
    reached_target: bool = False
    #: For a gap or a deadline: the objectives of its solutions over time, and its bounds over time.
    found: Steps = ()
    bounds: Steps = ()
    #: 1 for minimising, and -1 for maximising.
    sign: int = 1
    #: The run's memento, if one was asked for. It is in a list of one, in the form of a policy's file.
    memento: Any = None

    @property
    def is_proved(self) -> bool:
        return self.status != "limit"

    @property
    def finished(self) -> bool:
        return self.reached_target or self.is_proved


class Target(NamedTuple):
    gap: float | None = None
    deadline: float | None = None

    @property
    def is_proof(self) -> bool:
        return self.gap is None and self.deadline is None

    def needs_histories(self, ours: Measurement, theirs: Measurement) -> bool:
        """Whether the two runs must be compared by their progress over time, not by their seconds alone."""
        if self.deadline is not None:
            return not (ours.is_proved and theirs.is_proved and ours.objective is None)
        return self.gap is not None and not (ours.finished or theirs.finished)

    def levels(self, ours: Measurement, theirs: Measurement) -> tuple[float, float]:
        """The level of each run at the time when the first of them was stopped.

        A level is the signed objective for a deadline, and otherwise the gap. Less is better.
        """
        horizon = min(math.inf if run.finished else run.seconds for run in (ours, theirs))
        first, second = ([v for t, v in self._steps(run) if t <= horizon] for run in (ours, theirs))
        return min(first, default=math.inf), min(second, default=math.inf)

    def seconds_to(self, run: Measurement, level: float, *, beyond: bool = False) -> float | None:
        """The seconds until the run reached `level`, or with `beyond` passed it; None if it never did."""
        if math.isfinite(level):
            level += TIE * abs(level) * (-1 if beyond else 1)
        return next((t for t, v in self._steps(run) if (v < level if beyond else v <= level)), None)

    def penalized_seconds(
        self, ours: Measurement, theirs: Measurement, penalty: float
    ) -> tuple[float, float]:
        """Penalised seconds for the two runs, such that the better run has fewer.

        The run that ends behind counts with the whole time, multiplied by `penalty`. The other counts with
        its time to get ahead of that end. If they end level, each counts with its time to get there.
        """
        runs, levels = (ours, theirs), self.levels(ours, theirs)
        stops = [run.seconds for run in runs if not run.finished]
        worse = max(levels)
        whole = min(stops, default=max(ours.seconds, theirs.seconds))
        if is_tie(*levels):
            first, second = (self.seconds_to(run, worse) or whole for run in runs)
        else:
            first, second = (
                penalty * whole if level == worse else self.seconds_to(run, worse, beyond=True) or whole
                for run, level in zip(runs, levels, strict=True)
            )
        return first, second

    def _steps(self, run: Measurement) -> list[tuple[float, float]]:
        """The run's level over time."""
        if self.deadline is not None:
            return [(seconds, run.sign * objective) for seconds, objective in run.found]
        steps, standing = [], [math.nan, math.nan]
        events = [(t, 0, value) for t, value in run.found] + [(t, 1, value) for t, value in run.bounds]
        for seconds, side, value in sorted(events):
            standing[side] = value
            if standing[0] and math.isfinite(gap := abs(1 - standing[1] / standing[0])):
                steps.append((seconds, gap))
        return steps


def is_tie(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=TIE)
