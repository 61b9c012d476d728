"""The three calls: `landscape`, `evaluate` and `learn`."""

from __future__ import annotations

import contextlib
import os
import time
import warnings
from collections.abc import Mapping
from typing import Any

import attrs

from treesearch._base.compiled import compile_seconds
from treesearch._base.interrupts import carrying, plain_interrupts
from treesearch._engine.domain import Domain, Instance
from treesearch._engine.node import Selection
from treesearch._engine.rules import Rules, name_rules
from treesearch._errors import InputError, TreeSearchError, TreeSearchWarning, check_limits
from treesearch._input.instances import TEST_MARK, as_policy, check_alike, load, load_all, with_defaults
from treesearch._input.overlap import check_unseen
from treesearch._input.policy import Policy
from treesearch._solving.tree_search import TreeSearch
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Cost, Study
from treesearch.learning._results import Evaluation, Landscape, Learned
from treesearch.learning._running.session import make_study, open_session
from treesearch.learning._strategy.assessment import DIVERGED, Assessment
from treesearch.learning._strategy.hints import former_best, hint_note
from treesearch.learning._strategy.learner import Learner
from treesearch.learning._strategy.slices import Slicer
from treesearch.learning._strategy.subspace import Subspace
from treesearch.learning._tuning.api import against_default

_DELTA = 0.05  # The default chance that a guarantee or an interval fails.
_MAX_REGIONS = 1_000_000  # The default limit on the regions of all instances together, which bounds memory.


def landscape(
    instance: Any,
    *,
    rules: Rules | None = None,
    cap: int | None = None,
    cost: Cost = "nodes",
    selection: Selection | None = None,
    settings: Mapping[str, Any] | None = None,
    max_regions: int = 200_000,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    cache_mb: float = 512,
    progress: bool | None = None,
) -> Landscape:
    """The exact cost of one instance under every mixture of `rules`. The options are those of `learn`."""
    check_limits(max_regions=max_regions)
    name = str(instance) if isinstance(instance, str | os.PathLike) else "the instance"
    instances = {name: load(instance, settings)}
    _refuse_improving(instances)
    study = make_study(instances, rules, selection, cost, cap)
    with open_session(
        instances,
        study,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        cache_mb=cache_mb,
        progress=progress,
    ) as dispatcher:
        subspace = Subspace(
            dispatcher, instances, [{r: float(r == rule) for r in study.rules} for rule in study.rules]
        )
        partition = subspace.partitions[0]

        def has_too_many_regions() -> bool:
            dispatcher.progress.describe(f"{len(partition.pieces):,} regions")
            return len(partition.pieces) > max_regions

        dispatcher.advance(subspace.requests(), give_up=has_too_many_regions)
        if has_too_many_regions():
            raise TreeSearchError(
                f"{name}: there are more than {max_regions:,} regions. "
                "Use fewer rules or a cap, raise the limit on regions, or let `learn` prune them."
            )
    result = Landscape._of(partition)
    if not result.exact:
        warnings.warn(DIVERGED, TreeSearchWarning, stacklevel=2)
    return result


def evaluate(
    policy: Any = None,
    instances: Any = None,
    *,
    rules: Rules = (),
    cap: int | None = None,
    cost: Cost = "nodes",
    selection: Selection | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Evaluation:
    """The cost of a policy (or weights, or a policy's file) on each instance.

    With instances alone, it is the cost of a `solve` without a policy. The options are those of `learn`.
    Ctrl-C is raised, with the instances that were finished as the exception's `result`.
    """
    started = time.perf_counter()
    if instances is None:
        policy, instances = None, policy
    if instances is None:
        raise InputError("evaluate needs instances")
    chosen = as_policy(policy)
    loaded = load_all(instances, settings, chosen)
    first = next(iter(loaded.values()))
    if chosen is None and name_rules(rules):
        chosen = Policy(dict.fromkeys(list(name_rules(rules))[:1], 1.0))
    elif chosen is None:
        loaded = {name: with_defaults(instance, settings) for name, instance in loaded.items()}
        chosen = Policy(first.default_weights(), selection=first.default_selection())
    own = chosen.rules | name_rules(rules)
    named = {name: own.get(name, name) for name in chosen.weights}
    study = make_study(
        loaded, named, selection or (chosen.selection if isinstance(first, Domain) else None), cost, cap
    )
    partitions: list[Partition] = []

    def finished() -> Evaluation:
        done = [partition for partition in partitions if partition.complete]
        evaluation = Evaluation._of(done, [partition.instance for partition in done])
        unfinished = tuple(name for name in loaded if name not in evaluation.costs)
        return attrs.evolve(evaluation, unfinished=unfinished, seconds=time.perf_counter() - started)

    try:
        with open_session(
            loaded,
            study,
            jobs=jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            cache_mb=0,
            progress=progress,
        ) as dispatcher:
            dispatcher.progress.describe("Solving")
            subspace = Subspace(dispatcher, loaded, [chosen.weights])
            partitions += subspace.partitions
            dispatcher.advance(subspace.requests())
    except KeyboardInterrupt as interrupt:
        carrying(interrupt, finished())
        raise
    return finished()


def learn(
    instances: Any,
    *,
    rules: Rules | None = None,
    test: Any = None,
    cap: int | None = None,
    cost: Cost = "nodes",
    time_limit: float | None = None,
    selection: Selection | None = None,
    settings: Mapping[str, Any] | None = None,
    baselines: Mapping[str, Mapping[str, float]] | None = None,
    epsilon: float | None = None,
    delta: float = _DELTA,
    max_regions: int = _MAX_REGIONS,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    cache_mb: float = 512,
    progress: bool | None = None,
) -> Learned:
    """The mixture of `rules` with the least mean cost on `instances`, and how far to trust it.

    Args:
        instances: Domains, models, files or folders; in a list, or in a mapping by name.
        rules: Names that the domain offers, functions or `Rule`s; in a list, or in a mapping by name.
        test: Unseen instances, on which the result is compared with the baselines.
        cap: Ends a search at this cost (with your own cost, at this many nodes).
        cost: `nodes`, `work`, or a function of a `Result` that depends on its tree alone.
        time_limit: Seconds after which, as after Ctrl-C, the best weights so far are returned.
        selection: The node selection; by default, the domain's.
        settings: The domain's options. The policy records them.
        baselines: Mixtures to compare with by label, in place of the domain's well-known ones.
        epsilon: The error for which the guarantees give a sample size; by default, a tenth of the cap.
        delta: The chance that a guarantee or an interval may fail.
        max_regions: The proof ends once the instances have this many regions together.
        jobs: Worker processes. By default all cores, once the work proves long enough.
        scheduler: A Dask scheduler's address, or a Dask client, in place of local cores.
        checkpoint: A folder that keeps finished work for later runs.
        cache_mb: Each worker's budget for evaluated nodes.
        progress: Whether to show a bar; by default, in terminals and notebooks.
    """
    started = time.monotonic()
    check_limits(time_limit=time_limit, max_regions=max_regions)
    if not (isinstance(delta, float) and 0 < delta < 1) or not (epsilon is None or epsilon > 0):
        raise InputError("delta must lie between 0 and 1, and epsilon above 0")
    train = load_all(instances, settings)
    unseen = {} if test is None else load_all(test, settings)
    everything = train | {name + TEST_MARK: instance for name, instance in unseen.items()}
    first = check_alike(everything)
    _refuse_improving(everything)
    study = make_study(everything, rules, selection, cost, cap)
    mixtures = _mixtures(first, study.rules, baselines)
    overlap = check_unseen(train, unseen)
    with open_session(
        everything,
        study,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        cache_mb=cache_mb,
        progress=progress,
    ) as dispatcher:
        if time_limit is not None:
            dispatcher.deadline = started + time_limit + _compile_ahead(first, study)
        hint = former_best(dispatcher, list(train))
        learner = Learner(dispatcher, list(train), mixtures, max_regions, hint)
        assessment = Assessment(dispatcher, learner, train, {name: name + TEST_MARK for name in unseen})
        interrupted, timed = False, None
        try:
            with plain_interrupts():
                learner.run()
                assessment.run()
                if learner.incumbent is not None:
                    names = [name + TEST_MARK for name in unseen] or list(train)
                    timed = against_default(
                        dispatcher, names, learner.incumbent.weights, settings or {}, started
                    )
        except KeyboardInterrupt:
            interrupted = True
    slicer = Slicer(train, study, jobs, checkpoint, cache_mb)
    learned = assessment.result(
        interrupted=interrupted, epsilon=epsilon, delta=delta, started=started, slicer=slicer
    )
    options = {"time_limit": time_limit, "baselines": baselines, "epsilon": epsilon}
    options |= {"delta": None if delta == _DELTA else delta}
    options |= {"max_regions": None if max_regions == _MAX_REGIONS else max_regions}
    notes = (*learned.notes, *([] if hint is None else [hint_note(hint)]), *overlap)
    return attrs.evolve(learned, against_default=timed, notes=notes, options=options, has_test=bool(unseen))


def _refuse_improving(instances: Mapping[str, Instance]) -> None:
    if any(getattr(instance, "improves", False) for instance in instances.values()):
        raise InputError(
            "regions are not exact under the setting improve, or with restarts, since a node depends on more "
            "than its path. Turn that off, or use tune"
        )


def _compile_ahead(instance: Instance, study: Study) -> float:
    """Make one branching, so that kernels compile outside the time limit. Return the seconds of compiling."""
    before = compile_seconds()
    if isinstance(instance, Domain):
        with contextlib.suppress(Exception):  # The real run reports it, with the instance's name.
            TreeSearch(instance, weights=dict.fromkeys(study.rules, 1.0), rules=study.rules).run(node_limit=2)
    return compile_seconds() - before


def _mixtures(
    instance: Instance, rules: Mapping[str, object], given: Mapping[str, Mapping[str, float]] | None
) -> dict[str, dict[str, float]]:
    mixtures = {}
    for label, weights in (instance.baselines() if given is None else given).items():
        if set(weights) <= set(rules) and label not in rules:
            normalized = Policy(weights).weights
            mixtures[label] = {rule: normalized.get(rule, 0.0) for rule in rules}
        elif given is not None:
            raise InputError(
                f"the baseline '{label}' must mix the rules being learned, and not share a rule's name"
            )
    return mixtures
