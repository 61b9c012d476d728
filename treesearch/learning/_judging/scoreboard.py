"""Timing a few contestants on whole sets of instances, the hard ones included."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from treesearch.learning._judging.comparing import comparison_of, lead_of
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant, Match
from treesearch.learning._running.target import Measurement

# At first a run gets so many times the usual seconds, or else so many times its even share of the time;
# but no more than this share of a worker's time.
_USUAL_TIMES, _EVEN_TIMES, _CAP_SHARE = 4, 2, 0.25
# The first pass leaves the rest of the time for runs that it stopped.
_FIRST_PASS_SHARE = 0.7
# A stopped run is made again with this many times the seconds, at most so often.
_GROWTH, _REMATCHES = 3, 3
# Short runs are noisy, so they are repeated while time allows, until this many seconds went into each side.
_ENOUGH_SECONDS, _MOST_REPEATS = 2.0, 4


class Scoreboard:
    """It builds on every timing that the runner has seen, so no finished run is needed twice."""

    def __init__(
        self,
        runner: Runner,
        default: Contestant,
        usual_seconds: float = math.inf,
        *,
        shares_evenly: bool = False,
    ) -> None:
        """`shares_evenly` is for runs that will be compared on their way: every instance then gets one."""
        self._shares_evenly = shares_evenly
        self._runner, self._default, self._usual_seconds = runner, default, usual_seconds
        self._turns: dict[str, int] = {}

    def time(self, names: Sequence[str], challengers: Sequence[Contestant], until: float) -> None:
        """Run them and the default on `names` in order, and then give those that were stopped longer."""
        runner, everyone = self._runner, [*challengers, self._default]
        seconds = max(until - runner.spent, 0.0)
        even = seconds * runner.slots / max(len(names) * len(everyone), 1)
        cap = min(max(_USUAL_TIMES * self._usual_seconds, _EVEN_TIMES * even), _CAP_SHARE * seconds)
        cap = _FIRST_PASS_SHARE * even if self._shares_evenly else cap
        runner.run(self._first_runs(names, everyone, cap), runner.spent + _FIRST_PASS_SHARE * seconds)
        for _ in range(_REMATCHES):
            # A stop where the default finished bars a challenger. If it is ahead, that is settled first.
            ahead = [c for c in challengers if self._is_ahead(c, names)]
            solved = [name for name in names if self._has_finished(self._default, name)]
            runner.run(self._rematches(solved, ahead, cap), until)
            runner.run(self._first_runs(names, everyone, cap), until)
            runner.run(self._rematches(names, everyone, cap), until)
            cap *= _GROWTH

    def repeat(
        self, names: Sequence[str], challenger: Contestant, until: float, enough: float = _ENOUGH_SECONDS
    ) -> None:
        runner, pair = self._runner, [challenger, self._default]
        names = [name for name in names if all(self._has_finished(side, name) for side in pair)]
        for _ in range(_MOST_REPEATS):
            if sum(run.seconds for name in names for run in runner.runs(challenger, name)) >= enough:
                return
            runner.run([self._match(name, pair, until - runner.spent) for name in names], until)

    def compare(self, names: Iterable[str], ours: Contestant, theirs: Contestant) -> Comparison | None:
        runs = self._runner.runs
        return comparison_of(
            {name: (runs(ours, name), runs(theirs, name)) for name in names}, self._runner.target
        )

    def is_timed(self, name: str, *contestants: Contestant) -> bool:
        return all(self._runner.runs(contestant, name) for contestant in contestants)

    def _is_ahead(self, challenger: Contestant, names: Sequence[str]) -> bool:
        comparison = self.compare(names, challenger, self._default)
        return comparison is not None and lead_of(comparison) > 1

    def _has_finished(self, contestant: Contestant, name: str) -> bool:
        return any(run.finished for run in self._runner.runs(contestant, name))

    def _first_runs(
        self, names: Sequence[str], everyone: Sequence[Contestant], cap: float
    ) -> list[tuple[str, Match]]:
        matches = []
        for name in names:
            if missing := [
                c for c in everyone if not (self.is_timed(name, c) or self._runner.has_refused(c))
            ]:
                known = [run.seconds * (_GROWTH if run.finished else 1) for run in self._all(name, everyone)]
                matches.append(self._match(name, missing, max([cap, *known])))
        return matches

    def _rematches(
        self, names: Sequence[str], contestants: Sequence[Contestant], cap: float
    ) -> list[tuple[str, Match]]:
        matches = []
        for name in names:
            if stopped := [
                c for c in contestants if self.is_timed(name, c) and not self._has_finished(c, name)
            ]:
                longest = max(run.seconds for run in self._all(name, stopped))
                matches.append(self._match(name, stopped, max(cap, _GROWTH * longest)))
        return matches

    def _all(self, name: str, contestants: Sequence[Contestant]) -> list[Measurement]:
        return [run for contestant in contestants for run in self._runner.runs(contestant, name)]

    def _match(self, name: str, contestants: Sequence[Contestant], cap: float) -> tuple[str, Match]:
        # Whoever runs last finds the machine warm, so they take turns.
        turn = self._turns[name] = self._turns.get(name, len(self._turns)) + 1
        ordered = list(contestants)[:: 1 if turn % 2 else -1]
        return name, Match(ordered, cap, [contestant != self._default for contestant in ordered])
