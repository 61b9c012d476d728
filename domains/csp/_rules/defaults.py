"""How a search branches unless told otherwise, and the mixtures from which `tune` starts."""

from __future__ import annotations

from domains.csp._constraints import Clause, Constraint, Different, Formula
from domains.csp._expressions.walks import variables_of
from domains.csp._model import CSP

# Pressure, defined in `pressure.py`, measures how many values an assignment would remove from other domains.
#: Best on random instances, where each constraint shows exactly which values an assignment removes.
_BY_PRESSURE = {"even-pressure-2": 1.0, "-values-left": 0.45}
#: Pressure leads at first, and failures take over where it misleads.
_BY_BOTH = {"even-pressure-2": 1.0, "constraint-failures": 1.0, "-values-left": 1.0}
#: With constraints on many variables, or with auxiliary variables, only failures show what is hard.
_BY_FAILURES = {"failure-rate": 1.0, "-values-left": 0.8, "recent-failure": 0.5}
#: For scheduling models that branch on the order of tasks.
_BY_TASKS = {"task-failures": 1.0, "-slack": 1.0}
TASK_STARTS = (
    _BY_TASKS,
    {"constraint-failures": 1.0, "-window": 1.0},
    {"task-failures": 1.0, "-window": 1.0},
)
CLASSIC_WEIGHTS = {"wdeg/dom": 1.0}
STARTS = (_BY_PRESSURE, {"even-pressure-3": 1.0}, _BY_BOTH, _BY_FAILURES, CLASSIC_WEIGHTS)
#: Pressure scans the entire network at each node, which is too expensive with more variables than this.
_MANY_VARIABLES = 2000
#: Pressure is used only if at most one constraint in this many is opaque to it.
_CONSTRAINTS_PER_OPAQUE = 20


def _is_opaque(constraint: Constraint) -> bool:
    """Whether pressure cannot tell which values this constraint would remove."""
    if isinstance(constraint, Formula) and all(tree[0] == "ne" for tree in constraint.conjuncts):
        return any(len(variables_of(term)) > 1 for tree in constraint.conjuncts for term in tree[1:])
    return len(constraint.scope) > 2 and not isinstance(constraint, Clause | Different)


def _shows_pressure(model: CSP) -> bool:
    """Whether pressure can tell values apart in nearly all constraints."""
    opaque = sum(map(_is_opaque, model._constraints))
    return model._objective is None and _CONSTRAINTS_PER_OPAQUE * opaque <= len(model._constraints)


def general_weights(model: CSP, has_orders: bool) -> dict[str, float]:
    if has_orders:
        return dict(_BY_TASKS)
    if not _shows_pressure(model):
        return dict(_BY_FAILURES)
    return dict(_BY_BOTH if len(model._values) <= _MANY_VARIABLES else CLASSIC_WEIGHTS)
