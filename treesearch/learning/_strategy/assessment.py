"""After the learning: checking the result by a fresh solve, comparing it with baselines, and reporting."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

import attrs

from treesearch import guarantees
from treesearch._engine.domain import Instance
from treesearch._engine.rules import resolve_rules
from treesearch._input.descriptions import describe_rules
from treesearch._input.instances import shared_settings
from treesearch._input.policy import Policy
from treesearch.learning._regions.steps import distinct_norms
from treesearch.learning._results import Baseline, Evaluation, Landscape, Learned
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._strategy.bounds import applicable_bounds
from treesearch.learning._strategy.learner import Learner
from treesearch.learning._strategy.slices import Slicer
from treesearch.learning._strategy.subspace import Subspace

DIVERGED = (
    "A rerun did not repeat its earlier decisions, so the regions are not exact. Look for time limits, "
    "threads or randomness in the solver, or run check_domain on your own domain. "
    "If its code or data have changed, use a new checkpoint folder."
)
_BASELINE_FACTOR = 20  # A baseline's run is stopped at this many times the nodes of the largest learned tree,
_BASELINE_MINIMUM = 50_000  # but not before this many nodes.
# If this share of the runs hit the cap, the user is warned: means then say little about the weights.
_CAPPED_SHARE_TO_WARN = 0.25


class Assessment:
    def __init__(
        self, dispatcher: Dispatcher, learner: Learner, train: Mapping[str, Instance], test: Mapping[str, str]
    ) -> None:
        """`test` maps the name that the user sees to the dispatcher's."""
        self._dispatcher, self._learner, self._train, self._test = dispatcher, learner, train, test
        self._study = dispatcher.study
        self._rivals = learner.pure | learner.baselines
        self._check: Subspace | None = None
        self._tested: Subspace | None = None
        self._rivals_tested: dict[str, Subspace] = {}

    def run(self) -> None:
        dispatcher, learner = self._dispatcher, self._learner
        if not learner.exact:
            learner.accept_baselines()
        if learner.incumbent is None:
            return
        dispatcher.progress.describe("Checking against the baselines")
        dispatcher.progress.count_down(None)
        self._check = Subspace(dispatcher, self._train, [learner.incumbent.weights], afresh=True)
        self._finish(
            [self._check, *self._rivals.values()], [piece.nodes for piece in learner.incumbent.spot.pieces]
        )
        if self._test:
            dispatcher.progress.describe("Testing")
            dispatcher.deadline = math.inf  # The time limit is for learning.
            names = list(self._test.values())
            self._tested = learner.subspace([learner.incumbent.weights], names)
            dispatcher.advance(self._tested.requests())
            self._rivals_tested = {
                label: learner.subspace([_weights(a)], names) for label, a in self._rivals.items()
            }
            self._finish(list(self._rivals_tested.values()), [piece.nodes for piece in self._tested.pieces()])

    def _finish(self, subspaces: list[Subspace], learned_nodes: list[int]) -> None:
        node_limit = (
            max(_BASELINE_FACTOR * max(learned_nodes), _BASELINE_MINIMUM)
            if self._study.cost_grows
            else math.inf
        )
        for subspace in subspaces:
            subspace.node_limits = [node_limit] * len(subspace.partitions)
            for partition in subspace.partitions:
                partition.dropped.clear()
        self._dispatcher.advance([request for subspace in subspaces for request in subspace.requests()])

    def result(
        self, *, interrupted: bool, epsilon: float | None, delta: float, started: float, slicer: Slicer
    ) -> Learned:
        learner, study = self._learner, self._study
        if not learner.exact:
            learner.accept_baselines()
        train, repeated = self._training_costs()
        test = self._on_test(self._tested)
        test = test if test is not None and test.complete else None
        baselines = {
            label: Baseline(
                weights=_weights(subspace),
                train=Evaluation._of(subspace.partitions, list(self._train)),
                test=self._on_test(self._rivals_tested.get(label)),
            )
            for label, subspace in self._rivals.items()
        }
        whole = learner.proofs[-1].partitions if learner.proofs else []
        landscapes = None
        if whole and all(partition.complete for partition in whole):
            landscapes = {partition.instance: Landscape._of(partition) for partition in whole}
        bound = learner.lower_bound() / len(self._train) if repeated else -math.inf
        exact = learner.exact and repeated
        learned = Learned(
            policy=self._policy(),
            train=train,
            test=test,
            lower_bound=train.mean_cost if exact and train else bound if math.isfinite(bound) else None,
            exact=exact,
            interrupted=interrupted,
            baselines=baselines,
            improvement=_improvement(test, baselines, delta),
            guarantees=self._guarantees(train, landscapes, baselines, epsilon, delta),
            landscapes=landscapes,
            cost="custom" if callable(study.cost) else study.cost,
            cap=None if study.cap is None else int(study.cap),
            notes=(),
            seconds=time.monotonic() - started,
            partitions=whole,
            slicer=slicer,
            descriptions=describe_rules(next(iter(self._train.values())), study.rules, study.rules),
        )
        return attrs.evolve(learned, notes=tuple(self._notes(learned, repeated)))

    def _training_costs(self) -> tuple[Evaluation | None, bool]:
        """The learned weights' costs, and whether every rerun agreed with the run before it."""
        learner = self._learner
        repeated = not any(piece.diverged for subspace in learner.proofs for piece in subspace.pieces())
        if learner.incumbent is None:
            return None, repeated
        pieces = learner.incumbent.spot.pieces
        claimed = Evaluation(
            costs={name: piece.cost for name, piece in zip(self._train, pieces, strict=True)},
            capped=sum(piece.capped for piece in pieces),
        )
        if (
            self._check is not None
            and (fresh := Evaluation._of(self._check.partitions, list(self._train))).complete
        ):
            return fresh, repeated and fresh.costs == claimed.costs
        return claimed, repeated

    def _on_test(self, subspace: Subspace | None) -> Evaluation | None:
        return None if subspace is None else Evaluation._of(subspace.partitions, list(self._test))

    def _policy(self) -> Policy:
        first, study, incumbent = next(iter(self._train.values())), self._study, self._learner.incumbent
        return Policy(
            dict.fromkeys(study.rules, 1.0) if incumbent is None else incumbent.weights,
            kind=first.kind,
            selection=study.selection or getattr(first, "selection", None),
            settings=shared_settings(list(self._train.values())),
            rules={name: rule for name, rule in study.rules.items() if rule != name},
            guess=incumbent is None,
        )

    def _guarantees(
        self,
        train: Evaluation | None,
        landscapes: Mapping[str, Landscape] | None,
        baselines: Mapping[str, Baseline],
        epsilon: float | None,
        delta: float,
    ) -> guarantees.Guarantees:
        study, shapes = self._study, [instance.shape() for instance in self._train.values()]
        known = [shape for shape in shapes if shape is not None]
        arities = [arity for _, arity in known if arity is not None]
        rules = resolve_rules(next(iter(self._train.values())), list(study.rules), study.rules)
        norms = None
        pure = [baselines[rule].train for rule in study.rules]
        faces_known = study.cost != "work" or len(rules) == 2
        if landscapes is not None and faces_known and all(evaluation.complete for evaluation in pure):
            norms = distinct_norms(
                [scape._partition for scape in landscapes.values()], [e.costs for e in pure]
            )
        return applicable_bounds(
            samples=len(self._train),
            rules=len(rules),
            path_wise=all(rule.path_wise for rule in rules),
            variables=max(variables for variables, _ in known) if len(known) == len(shapes) else None,
            arity=max(arities) if len(arities) == len(shapes) else None,
            cost="custom" if callable(study.cost) else study.cost,
            cap=study.cap,
            norms=norms,
            train_cost=None if train is None else train.mean_cost,
            epsilon=epsilon,
            delta=delta,
        )

    def _notes(self, learned: Learned, repeated: bool) -> list[str]:
        notes = [] if repeated else [DIVERGED]
        train = learned.train
        if self._learner.too_many_regions:
            notes.append(
                "The proof ended at the limit on regions. Use fewer rules or a cap, or raise the limit."
            )
        if train is None:
            notes.append(
                "The run ended before any weights had been tried on every instance; these are a guess."
            )
        if self._test and learned.test is None:
            why = "a guess is not worth testing" if train is None else "the run was stopped first"
            notes.append(f"The test set was skipped, as {why}. `evaluate` measures a policy on it.")
        if train is None:
            return notes
        if learned.cap is not None:
            runs = [train, *(baseline.train for baseline in learned.baselines.values())]
            capped, count = sum(run.capped for run in runs), len(runs) * len(train.costs)
            notes.append(
                f"The cap of {learned.cap:,} ended {train.capped} of the learned policy's {len(train.costs)} "
                f"training runs, and {capped - train.capped} of the baselines' {count - len(train.costs)}."
            )
            if max(train.capped / len(train.costs), capped / count) >= _CAPPED_SHARE_TO_WARN:
                notes.append(
                    "Warning: the cap hides differences between policies. Raise it, or use easier instances."
                )
        for label, baseline in learned.baselines.items():
            if learned.exact and baseline.train.complete and baseline.train.mean_cost < train.mean_cost:
                notes.append(f"'{label}' does better only through exact ties, on a boundary between regions.")
        return notes


def _weights(point: Subspace) -> dict[str, float]:
    return dict(zip(point.rules, point.root.vertices[0], strict=True))


def _improvement(
    test: Evaluation | None, baselines: Mapping[str, Baseline], delta: float
) -> guarantees.Improvement | None:
    tested = {label: b.test for label, b in baselines.items() if b.test is not None}
    if test is None or not tested:
        return None
    label = min(tested, key=lambda label: tested[label].mean_cost)
    if not tested[label].complete:
        return None
    return guarantees.improvement(
        list(test.costs.values()), list(tested[label].costs.values()), label=label, delta=delta
    )
