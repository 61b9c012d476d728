"""What `tune` may try on a CSP."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from domains.csp._rules import LIBRARY, RULES, defaults
from domains.csp._rules.library import TASK_RULES
from treesearch import Tuning


def tuning_for(
    offered: Sequence[str], settings: Mapping[str, Sequence[Any]], mode: str, optimizes: bool, has_tasks: bool
) -> Tuning:
    """`offered` names the domain's rules."""
    if not LIBRARY.names.keys() <= set(offered):
        return Tuning(rules=tuple(offered))
    # The pressure rules say nothing about start times, and the rules for tasks nothing about other variables.
    useless = [name for name in LIBRARY.names if "pressure" in name] if has_tasks else TASK_RULES
    return Tuning(
        rules=[
            name for name in offered if (name in LIBRARY.names or name not in RULES) and name not in useless
        ],
        settings=settings,
        selections=("depth-first", "jumping") if optimizes or mode == "max" else (),
        starts=defaults.TASK_STARTS if has_tasks else defaults.STARTS,
        rivals={"CP-SAT": {"engine": "cpsat"}} if mode != "max" and find_spec("ortools") else {},
    )
