"""What runs aim at: a proof, a gap, or the best solution by a deadline. And which of two runs did better."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

#: Objectives within this share of each other are equally good, as at other solvers' usual gap.
TIE = 1e-4
#: Pairs of seconds and a value from then on.
Steps = Sequence[Sequence[float]]


class Measurement(NamedTuple):
    #: CPU seconds, without compiling or loading.
    seconds: float
    work: float
    nodes: int
    status: str
    objective: float | None
    bound: float | None
    solutions: int | None
    #: Whether it went on to the target's gap or deadline.
    has_arrived: bool = False
    #: Under a target: its solutions and its bounds, and -1 if more is better.
    found: Steps = ()
    bounds: Steps = ()
    sign: int = 1
    #: If one was asked for: in a list of one, as a policy's file has it.
    memento: Any = None

    @property
    def is_proved(self) -> bool:
        return self.status != "limit"

    @property
    def finished(self) -> bool:
        return self.has_arrived or self.is_proved


class Target(NamedTuple):
    gap: float | None = None
    deadline: float | None = None

    @property
    def is_proof(self) -> bool:
        return self.gap is None and self.deadline is None

    def needs_histories(self, ours: Measurement, theirs: Measurement) -> bool:
        """Whether their seconds alone do not tell which did better."""
        if self.deadline is not None:
            return not (ours.is_proved and theirs.is_proved and ours.objective is None)
        return self.gap is not None and not (ours.finished or theirs.finished)

    def levels(self, ours: Measurement, theirs: Measurement) -> tuple[float, float]:
        """Where each stood when the first was stopped: its signed objective, or its gap. Less is better."""
        horizon = min(math.inf if run.finished else run.seconds for run in (ours, theirs))
        first, second = ([v for t, v in self._steps(run) if t <= horizon] for run in (ours, theirs))
        return min(first, default=math.inf), min(second, default=math.inf)

    def seconds_to(self, run: Measurement, level: float, *, beyond: bool = False) -> float | None:
        """Until the run was as good as `level`, or better; None if it never was."""
        if math.isfinite(level):
            level += TIE * abs(level) * (-1 if beyond else 1)
        return next((t for t, v in self._steps(run) if (v < level if beyond else v <= level)), None)

    def duel(self, ours: Measurement, theirs: Measurement, penalty: float) -> tuple[float, float]:
        """Seconds that rank the two. Who ends behind is charged its whole time and the `penalty` factor;
        the other, the time until it was ahead of that end. Equals are charged the time to get there.
        """
        runs, levels = (ours, theirs), self.levels(ours, theirs)
        stops = [run.seconds for run in runs if not run.finished]
        worse, whole = max(levels), min(stops, default=max(ours.seconds, theirs.seconds))
        if is_tie(*levels):
            first, second = (self.seconds_to(run, worse) or whole for run in runs)
        else:
            first, second = (
                penalty * whole if level == worse else self.seconds_to(run, worse, beyond=True) or whole
                for run, level in zip(runs, levels, strict=True)
            )
        return first, second

    def _steps(self, run: Measurement) -> list[tuple[float, float]]:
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
