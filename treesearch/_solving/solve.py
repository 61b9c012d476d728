"""Solving one instance in one call."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from treesearch._base.deadline import Allowance, limited_to
from treesearch._base.interrupts import carrying, gentle_interrupts
from treesearch._engine.node import Selection
from treesearch._engine.results import Result, Stopped
from treesearch._engine.rules import Rules
from treesearch._errors import InputError, TreeSearchWarning, check_limits, check_sizes
from treesearch._input.instances import prepare
from treesearch._input.policy import Policy
from treesearch._settings import Preset
from treesearch._solving.external import ExternalSearch, run_external
from treesearch._solving.finds import Finds, OnSolution
from treesearch._solving.parallel.resources import Resources
from treesearch._solving.solver import Limits
from treesearch._solving.ticker import ticking
from treesearch._solving.tree_search import solver_for
from treesearch._solving.watch import Watch

_LARGEST_SEED = 2**31 - 1


def solve(
    instance: Any,
    policy: Policy | str | os.PathLike[str] | None = None,
    *,
    weights: Mapping[Any, float] | None = None,
    rules: Rules = (),
    preset: Preset | None = None,
    selection: Selection | None = None,
    settings: Mapping[str, Any] | None = None,
    node_limit: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    absolute_gap: float | None = None,
    keep_tree: bool = False,
    start: Mapping[Any, Any] | str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    on_solution: OnSolution | None = None,
) -> Result:
    """Solve `instance`: a `Domain`, a file, or a model that an installed domain accepts.

    Branching follows `policy` (or its file), or `weights` by rule name, or else the domain's default. `rules`
    holds your own functions that those name. `preset` is `fast`, with presolve, cuts and heuristics, or
    `paper`, without them. It is `paper` if you name weights or rules, and otherwise `fast`. `selection`
    and `settings` override those of the preset or the policy.

    The search stops at the first limit that it meets; `gap` is a share of the objective, `absolute_gap` in
    its units. `start` is a solution to begin with: values by name, or their file. `progress` is shown by
    default in terminals and notebooks. Ctrl-C is raised as ever, with the best found so far as the
    exception's `result`. `on_solution` is called with each new best solution, as an `Incumbent`, and stops
    the solve by returning true.

    A long solve is shared among `jobs` processes, this one included; by default it stays on one core. With
    `scheduler`, an address or a client, the workers of a Dask cluster help. `checkpoint` is a folder in which
    the open subtrees are kept, and from which the solve goes on. A `seed` other than 0 varies the search.
    """
    check_limits(node_limit=node_limit, time_limit=time_limit, gap=gap, absolute_gap=absolute_gap, jobs=jobs)
    check_sizes(seed=(0 if seed is None else seed, 0, _LARGEST_SEED))
    if callable(progress):
        raise InputError("progress is true or false. To be called during the solve, pass `on_solution`")
    resources = Resources(jobs, scheduler, checkpoint)
    warn_of_percent(gap)
    allowance, watch = Allowance.for_solve(time_limit), Watch()
    finds = Finds(on_solution, watch)
    try:
        with allowance.granted():
            instance, policy = prepare(instance, policy, weights, rules, selection, settings, preset)
            if start is not None and not allowance.has_run_out:
                instance = instance.starting_from(start)
        if hasattr(instance, "_retract"):  # An error must not leave an earlier result standing.
            instance._retract()
        limits = Limits.of(node_limit, allowance.seconds, gap, absolute_gap)
        with ticking(watch, progress):
            if allowance.has_run_out:
                result = Result(status="limit", stopped="time-limit", nodes=0, seconds=time_limit or 0.0)
            elif isinstance(instance, ExternalSearch):
                _check_for_other_solver(resources, seed)
                result = _solve_externally(instance, policy, limits, watch, keep_tree)
                finds.note_last(result)
            else:
                result = _solve_natively(
                    instance, policy, limits, watch, keep_tree, resources, int(seed or 0), finds
                )
    except KeyboardInterrupt as interrupt:
        if (found := getattr(interrupt, "result", None)) is not None:
            found = found if found.status != "limit" else attrs.evolve(found, stopped="interrupted")
            instance.publish(found)
        carrying(interrupt, found)
        raise
    instance.publish(result)
    if finds.error is not None:
        vars(finds.error)["result"] = result
        raise finds.error
    return result


def _solve_natively(
    domain: Any,
    policy: Policy,
    limits: Limits,
    watch: Watch,
    keep_tree: bool,
    resources: Resources,
    seed: int,
    finds: Finds,
) -> Result:
    if (keep_tree or domain.needs_tree) and resources.checkpoint is not None:
        raise InputError("a checkpoint holds only the open nodes, so it cannot serve keep_tree or needs_tree")
    if (keep_tree or domain.needs_tree) and resources.has_workers:
        message = "keep_tree and needs_tree need the whole tree in one process, so this solve uses one core"
        warnings.warn(message, TreeSearchWarning, stacklevel=3)
    elif resources.has_workers or resources.checkpoint is not None:
        from treesearch._solving.parallel.caller import SharedSolve

        shared = SharedSolve(domain, policy, resources, seed, finds)
        return _watched(lambda: shared.solve(limits, watch), shared.result, watch)
    solver, weights = solver_for(domain, policy, keep_tree=keep_tree)
    solver.tree.use_seed(seed)
    solver.tree.on_incumbent = finds.note
    return _watched(lambda: solver.solve(weights, limits, watch), solver.tree.result, watch)


def _watched(search: Callable[[], Stopped], result_for: Callable[[Stopped], Result], watch: Watch) -> Result:
    """Ctrl-C ends the search in good order, and carries the result."""
    stopped = None
    try:
        with limited_to(math.inf), gentle_interrupts(watch.stop):
            stopped = search()
    except KeyboardInterrupt as interrupt:
        result = result_for(stopped or "interrupted")
        if stopped is None and result.status == "limit":
            # Stopped within a step, the tree lacks a leaf. The last bound that was seen still holds.
            result = attrs.evolve(result, bound=watch.standing.bound)
        carrying(interrupt, result)
        raise
    return result_for(stopped)


def _check_for_other_solver(resources: Resources, seed: int | None) -> None:
    if resources.checkpoint is not None:
        raise InputError("a checkpoint of a solve needs the native engine")
    if resources.has_workers or seed:
        message = "only the native engine takes jobs, a scheduler or a seed, so this solve ignores them"
        warnings.warn(message, TreeSearchWarning, stacklevel=3)


def _solve_externally(
    instance: ExternalSearch, policy: Policy, limits: Limits, watch: Watch, keep_tree: bool
) -> Result:
    if keep_tree or policy.selection is not None:
        raise InputError("a node selection and keep_tree need the native engine")
    if limits.absolute_gap:
        message = "only the native engine stops at an absolute gap, so this search goes on past it"
        warnings.warn(message, TreeSearchWarning, stacklevel=3)
    return run_external(instance, policy, limits, watch)


def warn_of_percent(gap: float | None) -> None:
    if gap is not None and 1 <= gap < math.inf:
        message = f"a gap of {gap:g} is {100 * gap:g}%. For {gap:g}%, write {gap / 100:g}"
        warnings.warn(message, TreeSearchWarning, stacklevel=3)
