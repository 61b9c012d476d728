"""Solving one instance in one call."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import attrs

from treesearch._base.deadline import Allowance
from treesearch._base.interrupts import carrying
from treesearch._engine.node import Selection
from treesearch._engine.results import Result
from treesearch._engine.rules import Rules
from treesearch._errors import InputError, TreeSearchWarning, check_limits
from treesearch._input.instances import prepare
from treesearch._input.policy import Policy
from treesearch._settings import Preset
from treesearch._solving.external import ExternalSearch, run_external
from treesearch._solving.solver import Limits
from treesearch._solving.ticker import ticking
from treesearch._solving.tree_search import TreeSearch
from treesearch._solving.watch import Watch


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
) -> Result:
    """Solve `instance`: a `Domain`, a file, or a model that an installed domain accepts.

    Branching follows `policy` (or its file), or `weights` by rule name, or else the domain's default. `rules`
    holds your own functions that those name. `preset` is `fast`, with presolve, cuts and heuristics, or
    `paper`, without them. It is `paper` if you name weights or rules, and otherwise `fast`. `selection`
    and `settings` override those of the preset or the policy.

    The search stops at the first limit that it meets; `gap` is a share of the objective, `absolute_gap` in
    its units. `start` is a solution to begin with: values by name, or their file. `progress` is shown by
    default in terminals and notebooks. Ctrl-C is raised as ever, with the best found so far as the
    exception's `result`.
    """
    check_limits(node_limit=node_limit, time_limit=time_limit, gap=gap, absolute_gap=absolute_gap)
    warn_of_percent(gap)
    allowance, watch = Allowance.for_solve(time_limit), Watch()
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
                result = _solve_externally(instance, policy, limits, watch, keep_tree)
            else:
                result = TreeSearch(instance, policy, keep_tree=keep_tree)._run_watched(limits, watch)
    except KeyboardInterrupt as interrupt:
        if (found := getattr(interrupt, "result", None)) is not None:
            found = found if found.status != "limit" else attrs.evolve(found, stopped="interrupted")
            instance.publish(found)
        carrying(interrupt, found)
        raise
    instance.publish(result)
    return result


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
