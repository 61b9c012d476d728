"""The search for the best weights, for any number of rules.

Pure rules come first, to set a total to beat. The proof then searches the simplex in rounds,
dropping what cannot win. While it lasts, it takes turns with scouting for better weights.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from treesearch._base.table import number
from treesearch.learning._regions.overlay import Spot
from treesearch.learning._regions.partition import score_scales
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._strategy import pacing
from treesearch.learning._strategy.arena import Arena
from treesearch.learning._strategy.forecast import Forecast
from treesearch.learning._strategy.scout import Scout, Weights


class Incumbent(NamedTuple):
    spot: Spot
    weights: Weights


class Learner:
    def __init__(
        self,
        dispatcher: Dispatcher,
        train: Sequence[str],
        baselines: Mapping[str, Weights],
        max_regions: int,
        hint: Weights | None,
    ) -> None:
        """`hint` is what did best under an earlier version of the domain."""
        self._dispatcher, self._train, self._max_regions = dispatcher, train, max_regions
        self._study = dispatcher.study
        self._rules = list(self._study.rules)
        self._started = time.monotonic()
        self.pure = {rule: self._face([rule]) for rule in self._rules}
        self.baselines = {label: self.arena([weights]) for label, weights in baselines.items()}
        self._hints = [] if hint is None else [self.arena([hint])]
        # A rule of weight zero is not run, so under the work cost every face has costs of its own.
        sizes = range(2 if self._study.cost == "work" else max(len(self._rules), 2), len(self._rules) + 1)
        self.proofs = [
            self._face(face) for size in sizes for face in itertools.combinations(self._rules, size)
        ]
        self.incumbent: Incumbent | None = None
        self.exact = False
        self.too_many_regions = False
        self._scout: Scout | None = None
        self._forecast = Forecast(dispatcher)

    def arena(self, corners: Sequence[Weights], instances: Sequence[str] | None = None) -> Arena:
        return Arena(self._dispatcher, self._train if instances is None else instances, corners)

    def run(self) -> None:
        """Work until the optimum is proved or time is up. The attributes are valid at any moment."""
        self._try_hints()
        self._describe("Trying the pure rules")
        self._race(list(self.pure.values()), together=False)
        # With all the time needed, the proof for two rules always ends, so scouting could add nothing.
        proof_only = self._dispatcher.deadline == math.inf and len(self._rules) == 2
        self._describe("Trying the baselines")
        if proof_only:
            self._race(list(self.baselines.values()), together=True, eligible=False)
        elif self._dispatcher.deadline < math.inf:
            for arena in self.baselines.values():
                self._race([arena], together=False, eligible=False)
        # With two rules, whole landscapes are cheap enough, and give the plot and the sharpest guarantee.
        if len(self._rules) > 2 and self._study.cost_grows:
            for arena in self.proofs:
                arena.ceilings = [pacing.FIRST_PROOF_CEILING] * len(self._train)
        turn = pacing.first_turn(self._dispatcher.deadline - time.monotonic())
        while not self._prove(math.inf if proof_only else time.monotonic() + turn):
            if self._dispatcher.out_of_time() or (
                self.too_many_regions and self._dispatcher.deadline == math.inf
            ):
                return
            self._improve(time.monotonic() + turn * self._scouting_ratio())
            turn = pacing.next_turn(turn, self._dispatcher.deadline - time.monotonic())
        self._conclude()

    def lower_bound(self) -> float:
        """No region's or pure rule's total is below this."""
        least = min(arena.least_total() for arena in [*self.pure.values(), *self.proofs])
        return self._limit() if self.exact else min(least, self._limit())

    def accept_baselines(self) -> None:
        """Without a proof, a baseline or the hint may be the best there is to offer."""
        for arena in [*self.baselines.values(), *self._hints]:
            self._consider(arena, arena.best)

    def _try_hints(self) -> None:
        """Like a baseline, a hint may lie on a boundary between regions, so the proof cannot build on it."""
        for arena in self._hints:
            self._describe("Trying the checkpoint's best weights")
            if self._study.cost_grows:
                arena.ceilings = [pacing.POINT_CEILING] * len(self._train)
            now = time.monotonic()
            self._dispatcher.advance(
                arena.requests(), now + pacing.HINT_SHARE * (self._dispatcher.deadline - now)
            )
            self._judge(arena, time.monotonic() - now, math.inf, eligible=False)

    def _face(self, rules: Sequence[str]) -> Arena:
        return self.arena([{other: float(other == rule) for other in rules} for rule in rules])

    def _limit(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.spot.total

    def _consider(self, arena: Arena, spot: Spot | None) -> None:
        if spot is not None and spot.total < self._limit():
            self.incumbent = Incumbent(spot, arena.weights(spot, self._rules))

    def _judge(self, arena: Arena, worked: float, until: float, eligible: bool = True) -> None:
        until = min(until, self._dispatcher.deadline)
        soon = min(time.monotonic() + pacing.LEAST_OVERLAY_SECONDS + pacing.OVERLAY_SHARE * worked, until)
        arena.judge(self._limit() if eligible else math.inf, soon, until)
        if eligible:
            self._consider(arena, arena.best)

    def _race(self, arenas: list[Arena], *, together: bool, eligible: bool = True) -> None:
        """Settle points or segments, giving up on each as soon as it is beaten."""
        least = (
            pacing.POINT_CEILING if self._dispatcher.deadline == math.inf else pacing.HURRIED_POINT_CEILING
        )
        for arena in arenas if self._study.cost_grows else ():
            arena.ceilings = [least] * len(self._train)
            if self.incumbent is not None:
                floor = pacing.SCOUTING_CEILING if together and eligible else least
                arena.ceilings = [
                    max(pacing.RIVAL_CEILING_FACTOR * piece.nodes, floor)
                    for piece in self.incumbent.spot.pieces
                ]
        while arenas and not self._dispatcher.out_of_time():
            self._run_round(arenas if together else [min(arenas, key=pacing.effort_left)], eligible)
            arenas = [arena for arena in arenas if not arena.settled]
            if not eligible:  # A baseline that takes longer is finished, if at all, after the learning.
                arenas = [arena for arena in arenas if arena.least_total() < self._limit()]

    def _run_round(self, arenas: list[Arena], eligible: bool) -> None:
        def are_beaten() -> bool:
            self._forecast.before_proof()
            return eligible and min(arena.least_total() for arena in arenas) > self._limit()

        started = time.monotonic()
        requests = [request for arena in arenas for request in arena.requests()]
        self._dispatcher.advance(requests, give_up=are_beaten)
        for arena in arenas:
            self._judge(arena, time.monotonic() - started, math.inf, eligible)

    def _prove(self, until: float) -> bool:
        """Run rounds of the proof; True once it is complete."""
        while not self.too_many_regions:
            arenas = [arena for arena in self.proofs if not arena.settled]
            if not arenas:
                return all(arena.settled for arena in self.pure.values())
            started = time.monotonic()
            if started >= min(until, self._dispatcher.deadline):
                break
            requests = [request for arena in arenas for request in arena.requests()]
            if not self._dispatcher.advance(requests, until, self._is_overgrown):
                break
            for arena in arenas:
                now = time.monotonic()
                self._judge(
                    arena, (now - started) / len(arenas), max(until, now + pacing.LEAST_JUDGING_SECONDS)
                )
        return False

    def _is_overgrown(self) -> bool:
        regions = sum(len(partition.pieces) for arena in self.proofs for partition in arena.partitions)
        self._describe(f"{regions:,} regions")
        nodes = [piece.nodes for piece in self.incumbent.spot.pieces] if self.incumbent else [0]
        self._forecast.during_proof(self.proofs[-1], sum(nodes) / len(nodes), regions / self._max_regions)
        self.too_many_regions = regions > self._max_regions
        return self.too_many_regions

    def _scouting_ratio(self) -> float:
        """Seconds of scouting per second of proof."""
        spent, left = time.monotonic() - self._started, self._dispatcher.deadline - time.monotonic()
        if left == math.inf:
            return pacing.SCOUTING_TO_PRUNE
        if len(self._rules) == 2:
            covered = sum(piece.cell.volume() for piece in self.proofs[0].pieces() if piece.done) / len(
                self._train
            )
            return pacing.scouting_with_two_rules(covered, spent, left)
        bound, best = self.lower_bound(), self._limit()
        return pacing.scouting_with_more_rules(bound, best, spent, left, stuck=self.too_many_regions)

    def _improve(self, until: float) -> None:
        """Try points far and near, and search segments through the best one exactly."""
        while time.monotonic() < until and not self._dispatcher.out_of_time():
            self._describe("Scouting")
            self._scout = scout = self._scout or Scout(
                score_scales(self.proofs[-1].partitions), with_faces=self._study.cost == "work"
            )
            started, deadline = time.monotonic(), self._dispatcher.deadline
            arenas = [self.arena(corners) for corners in scout.propose(self._best_known())]
            self._race(arenas, together=True)
            if arenas[0].root.dimension:
                horizon = (until if deadline == math.inf else deadline) - self._started
                wanted = pacing.segment_seconds(horizon, deadline - time.monotonic())
                scout.pace(time.monotonic() - started, wanted)

    def _best_known(self) -> Weights | None:
        known = [
            (arena.best.total, arena.weights(arena.best, self._rules))
            for arena in [*self.baselines.values(), *self._hints]
            if arena.best
        ]
        known += [(self._limit(), self.incumbent.weights)] if self.incumbent else []
        return min(known, key=lambda entry: entry[0])[1] if known else None

    def _conclude(self) -> None:
        """Of equally good answers, take a region before a pure rule, and the widest region."""
        for arena in [*self.proofs, *self.pure.values()]:
            if arena.best is not None and arena.best.total <= self._limit():
                spot = arena.widest_best(self._dispatcher.deadline) or arena.best
                self.incumbent = Incumbent(spot, arena.weights(spot, self._rules))
                break
        self.exact = True

    def _describe(self, stage: str) -> None:
        best = "" if self.incumbent is None else f", best {number(self._limit() / len(self._train))}"
        self._dispatcher.progress.describe(stage + best)
