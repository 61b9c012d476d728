"""The search for the best weights, for any number of rules.

Pure rules come first, to set a total to beat. The proof then searches the simplex in rounds,
dropping what cannot win. It alternates with sampling, a heuristic search for better weights.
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
from treesearch.learning._strategy.forecast import Forecast
from treesearch.learning._strategy.sampler import Sampler, Weights
from treesearch.learning._strategy.subspace import Subspace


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
        self.baselines = {label: self.subspace([weights]) for label, weights in baselines.items()}
        self._hints = [] if hint is None else [self.subspace([hint])]
        # A rule of weight zero is not run, so under the work cost every face has costs of its own.
        sizes = range(2 if self._study.cost == "work" else max(len(self._rules), 2), len(self._rules) + 1)
        self.proofs = [
            self._face(face) for size in sizes for face in itertools.combinations(self._rules, size)
        ]
        self.incumbent: Incumbent | None = None
        self.exact = False
        self.too_many_regions = False
        self._sampler: Sampler | None = None
        self._forecast = Forecast(dispatcher)

    def subspace(self, corners: Sequence[Weights], instances: Sequence[str] | None = None) -> Subspace:
        return Subspace(self._dispatcher, self._train if instances is None else instances, corners)

    def run(self) -> None:
        """Work until the optimum is proved or time is up. The attributes are valid at any moment."""
        self._try_hints()
        self._describe("Trying the pure rules")
        self._race(list(self.pure.values()), together=False)
        # With all the time needed, the proof for two rules always ends, so sampling could add nothing.
        proof_only = self._dispatcher.deadline == math.inf and len(self._rules) == 2
        self._describe("Trying the baselines")
        if proof_only:
            self._race(list(self.baselines.values()), together=True, eligible=False)
        elif self._dispatcher.deadline < math.inf:
            for subspace in self.baselines.values():
                self._race([subspace], together=False, eligible=False)
        # With two rules, whole landscapes are cheap enough, and give the plot and the sharpest guarantee.
        if len(self._rules) > 2 and self._study.cost_grows:
            for subspace in self.proofs:
                subspace.node_limits = [pacing.FIRST_PROOF_NODE_LIMIT] * len(self._train)
        turn = pacing.first_turn(self._dispatcher.deadline - time.monotonic())
        while not self._prove(math.inf if proof_only else time.monotonic() + turn):
            if self._dispatcher.out_of_time() or (
                self.too_many_regions and self._dispatcher.deadline == math.inf
            ):
                return
            self._improve(time.monotonic() + turn * self._sampling_ratio())
            turn = pacing.next_turn(turn, self._dispatcher.deadline - time.monotonic())
        self._conclude()

    def lower_bound(self) -> float:
        """No region's or pure rule's total is below this."""
        least = min(subspace.least_total() for subspace in [*self.pure.values(), *self.proofs])
        return self._cutoff() if self.exact else min(least, self._cutoff())

    def accept_baselines(self) -> None:
        """Without a proof, a baseline or the hint may be the best there is to offer."""
        for subspace in [*self.baselines.values(), *self._hints]:
            self._consider(subspace, subspace.best)

    def _try_hints(self) -> None:
        """Like a baseline, a hint may lie on a boundary between regions, so the proof cannot build on it."""
        for subspace in self._hints:
            self._describe("Trying the checkpoint's best weights")
            if self._study.cost_grows:
                subspace.node_limits = [pacing.POINT_NODE_LIMIT] * len(self._train)
            now = time.monotonic()
            self._dispatcher.advance(
                subspace.requests(), now + pacing.HINT_SHARE * (self._dispatcher.deadline - now)
            )
            self._review(subspace, time.monotonic() - now, math.inf, eligible=False)

    def _face(self, rules: Sequence[str]) -> Subspace:
        return self.subspace([{other: float(other == rule) for other in rules} for rule in rules])

    def _cutoff(self) -> float:
        """The incumbent's total, which other weights must reach."""
        return math.inf if self.incumbent is None else self.incumbent.spot.total

    def _consider(self, subspace: Subspace, spot: Spot | None) -> None:
        if spot is not None and spot.total < self._cutoff():
            self.incumbent = Incumbent(spot, subspace.weights(spot, self._rules))

    def _review(self, subspace: Subspace, worked: float, until: float, eligible: bool = True) -> None:
        """Prune after a round of `worked` seconds. Only an `eligible` subspace may give the incumbent."""
        until = min(until, self._dispatcher.deadline)
        soon = min(time.monotonic() + pacing.LEAST_OVERLAY_SECONDS + pacing.OVERLAY_SHARE * worked, until)
        subspace.prune(self._cutoff() if eligible else math.inf, soon, until)
        if eligible:
            self._consider(subspace, subspace.best)

    def _race(self, subspaces: list[Subspace], *, together: bool, eligible: bool = True) -> None:
        """Search points or segments in rounds, and drop each as soon as the incumbent beats it."""
        least = (
            pacing.POINT_NODE_LIMIT
            if self._dispatcher.deadline == math.inf
            else pacing.HURRIED_POINT_NODE_LIMIT
        )
        for subspace in subspaces if self._study.cost_grows else ():
            subspace.node_limits = [least] * len(self._train)
            if self.incumbent is not None:
                floor = pacing.SAMPLING_NODE_LIMIT if together and eligible else least
                subspace.node_limits = [
                    max(pacing.RIVAL_NODE_LIMIT_FACTOR * piece.nodes, floor)
                    for piece in self.incumbent.spot.pieces
                ]
        while subspaces and not self._dispatcher.out_of_time():
            self._run_round(subspaces if together else [min(subspaces, key=pacing.effort_left)], eligible)
            subspaces = [subspace for subspace in subspaces if not subspace.settled]
            if not eligible:  # A baseline that takes longer is finished, if at all, after the learning.
                subspaces = [subspace for subspace in subspaces if subspace.least_total() < self._cutoff()]

    def _run_round(self, subspaces: list[Subspace], eligible: bool) -> None:
        def are_beaten() -> bool:
            self._forecast.before_proof()
            return eligible and min(subspace.least_total() for subspace in subspaces) > self._cutoff()

        started = time.monotonic()
        requests = [request for subspace in subspaces for request in subspace.requests()]
        self._dispatcher.advance(requests, give_up=are_beaten)
        for subspace in subspaces:
            self._review(subspace, time.monotonic() - started, math.inf, eligible)

    def _prove(self, until: float) -> bool:
        """Run rounds of the proof; True once it is complete."""
        while not self.too_many_regions:
            subspaces = [subspace for subspace in self.proofs if not subspace.settled]
            if not subspaces:
                return all(subspace.settled for subspace in self.pure.values())
            started = time.monotonic()
            if started >= min(until, self._dispatcher.deadline):
                break
            requests = [request for subspace in subspaces for request in subspace.requests()]
            if not self._dispatcher.advance(requests, until, self._has_too_many_regions):
                break
            for subspace in subspaces:
                now = time.monotonic()
                self._review(
                    subspace, (now - started) / len(subspaces), max(until, now + pacing.LEAST_JUDGING_SECONDS)
                )
        return False

    def _has_too_many_regions(self) -> bool:
        regions = sum(len(partition.pieces) for subspace in self.proofs for partition in subspace.partitions)
        self._describe(f"{regions:,} regions")
        nodes = [piece.nodes for piece in self.incumbent.spot.pieces] if self.incumbent else [0]
        self._forecast.during_proof(self.proofs[-1], sum(nodes) / len(nodes), regions / self._max_regions)
        self.too_many_regions = regions > self._max_regions
        return self.too_many_regions

    def _sampling_ratio(self) -> float:
        """Seconds of sampling per second of proof."""
        spent, left = time.monotonic() - self._started, self._dispatcher.deadline - time.monotonic()
        if left == math.inf:
            return pacing.SAMPLING_TO_PRUNE
        if len(self._rules) == 2:
            covered = sum(piece.cell.volume() for piece in self.proofs[0].pieces() if piece.done) / len(
                self._train
            )
            return pacing.sampling_with_two_rules(covered, spent, left)
        bound, best = self.lower_bound(), self._cutoff()
        return pacing.sampling_with_more_rules(bound, best, spent, left, stuck=self.too_many_regions)

    def _improve(self, until: float) -> None:
        """Try points far and near, and search segments through the best one exactly."""
        while time.monotonic() < until and not self._dispatcher.out_of_time():
            self._describe("Scouting")
            self._sampler = sampler = self._sampler or Sampler(
                score_scales(self.proofs[-1].partitions), with_faces=self._study.cost == "work"
            )
            started, deadline = time.monotonic(), self._dispatcher.deadline
            subspaces = [self.subspace(corners) for corners in sampler.propose(self._best_known())]
            self._race(subspaces, together=True)
            if subspaces[0].root.dimension:
                horizon = (until if deadline == math.inf else deadline) - self._started
                wanted = pacing.segment_seconds(horizon, deadline - time.monotonic())
                sampler.pace(time.monotonic() - started, wanted)

    def _best_known(self) -> Weights | None:
        known = [
            (subspace.best.total, subspace.weights(subspace.best, self._rules))
            for subspace in [*self.baselines.values(), *self._hints]
            if subspace.best
        ]
        known += [(self._cutoff(), self.incumbent.weights)] if self.incumbent else []
        return min(known, key=lambda entry: entry[0])[1] if known else None

    def _conclude(self) -> None:
        """Of equally good answers, take a region before a pure rule, and the widest region."""
        for subspace in [*self.proofs, *self.pure.values()]:
            if subspace.best is not None and subspace.best.total <= self._cutoff():
                spot = subspace.widest_best(self._dispatcher.deadline) or subspace.best
                self.incumbent = Incumbent(spot, subspace.weights(spot, self._rules))
                break
        self.exact = True

    def _describe(self, stage: str) -> None:
        best = "" if self.incumbent is None else f", best {number(self._cutoff() / len(self._train))}"
        self._dispatcher.progress.describe(stage + best)
