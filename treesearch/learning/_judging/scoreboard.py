"""Timing a few contestants on whole sets of instances, the hard ones included."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from treesearch.learning._judging.comparing import comparison_of, lead_of
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant, FixedCapTiming
from treesearch.learning._running.target import Measurement

# A run's cap is the seconds after which it is stopped. The first cap is the larger of two:
_CAP_OVER_USUAL = 4  # this many times the usual seconds of a run,
_CAP_OVER_EVEN = 2  # and this many times what a run would get if all runs shared the time evenly.
_MOST_CAP_SHARE = 0.25  # The first cap is at most this share of the time, so one run cannot use it all.
_FIRST_PASS_SHARE = 0.7  # The share of the time for the first pass. The rest is for runs that it stopped.
_CAP_GROWTH = 3  # A stopped run is repeated with this many times its seconds.
_RERUN_ROUNDS = 3  # The rounds of such reruns, after which a stopped run counts as it is.
_ENOUGH_SECONDS = 2.0  # Short runs are noisy, so they are repeated until they add up to this.
_MOST_REPEATS = 4  # The most rounds of such repeats.


class Scoreboard:
    """Times contestants against the default. It reuses every timing that the runner already has."""

    def __init__(
        self,
        runner: Runner,
        default: Contestant,
        usual_seconds: float = math.inf,
        *,
        shares_evenly: bool = False,
    ) -> None:
        """With `shares_evenly`, all runs get an equal share of the time, so that no instance is left out.

        That suits a gap or a deadline, where runs that were stopped can still be compared.
        """
        self._shares_evenly = shares_evenly
        self._runner, self._default, self._usual_seconds = runner, default, usual_seconds
        #: By instance: a counter whose parity says in which order the contestants run next.
        self._turns: dict[str, int] = {}

    def time(self, names: Sequence[str], challengers: Sequence[Contestant], until: float) -> None:
        """Time the challengers and the default on `names` in order. Rerun stopped runs with a higher cap."""
        runner, everyone = self._runner, [*challengers, self._default]
        seconds = max(until - runner.spent, 0.0)
        even = seconds * runner.slots / max(len(names) * len(everyone), 1)
        cap = min(
            max(_CAP_OVER_USUAL * self._usual_seconds, _CAP_OVER_EVEN * even), _MOST_CAP_SHARE * seconds
        )
        cap = _FIRST_PASS_SHARE * even if self._shares_evenly else cap
        runner.run(self._first_runs(names, everyone, cap), runner.spent + _FIRST_PASS_SHARE * seconds)
        for _ in range(_RERUN_ROUNDS):
            # A challenger cannot win while it is stopped on an instance that the default finished. So
            # those runs are repeated first, for the challengers that are ahead.
            ahead = [c for c in challengers if self._is_ahead(c, names)]
            solved = [name for name in names if self._has_finished(self._default, name)]
            runner.run(self._reruns(solved, ahead, cap), until)
            runner.run(self._first_runs(names, everyone, cap), until)
            runner.run(self._reruns(names, everyone, cap), until)
            cap *= _CAP_GROWTH

    def repeat(
        self, names: Sequence[str], challenger: Contestant, until: float, enough: float = _ENOUGH_SECONDS
    ) -> None:
        """Repeat the runs that both sides finished, until the challenger's add up to `enough` seconds."""
        runner, pair = self._runner, [challenger, self._default]
        names = [name for name in names if all(self._has_finished(side, name) for side in pair)]
        for _ in range(_MOST_REPEATS):
            if sum(run.seconds for name in names for run in runner.runs(challenger, name)) >= enough:
                return
            runner.run([self._experiment(name, pair, until - runner.spent) for name in names], until)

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
    ) -> list[tuple[str, FixedCapTiming]]:
        """Experiments for the contestants that have no timing on an instance yet."""
        experiments = []
        for name in names:
            if missing := [
                c for c in everyone if not (self.is_timed(name, c) or self._runner.has_refused(c))
            ]:
                known = [
                    run.seconds * (_CAP_GROWTH if run.finished else 1) for run in self._all(name, everyone)
                ]
                experiments.append(self._experiment(name, missing, max([cap, *known])))
        return experiments

    def _reruns(
        self, names: Sequence[str], contestants: Sequence[Contestant], cap: float
    ) -> list[tuple[str, FixedCapTiming]]:
        """Experiments with a higher cap for the contestants that have only stopped runs on an instance."""
        experiments = []
        for name in names:
            if stopped := [
                c for c in contestants if self.is_timed(name, c) and not self._has_finished(c, name)
            ]:
                longest = max(run.seconds for run in self._all(name, stopped))
                experiments.append(self._experiment(name, stopped, max(cap, _CAP_GROWTH * longest)))
        return experiments

    def _all(self, name: str, contestants: Sequence[Contestant]) -> list[Measurement]:
        return [run for contestant in contestants for run in self._runner.runs(contestant, name)]

    def _experiment(
        self, name: str, contestants: Sequence[Contestant], cap: float
    ) -> tuple[str, FixedCapTiming]:
        # The contestant that runs last finds the caches warm, so the order alternates.
        turn = self._turns[name] = self._turns.get(name, len(self._turns)) + 1
        ordered = list(contestants)[:: 1 if turn % 2 else -1]
        return name, FixedCapTiming(ordered, cap, [contestant != self._default for contestant in ordered])
