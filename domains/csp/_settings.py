"""The settings of a CSP search. Each is declared here, once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, Protocol

from treesearch.plugins import Setting, SettingTable, Values

#: By mode.
GOALS: dict[str, Literal["satisfy", "enumerate", "maximize"]] = {
    "first": "satisfy",
    "all": "enumerate",
    "max": "maximize",
}
_VALUE_ORDERS = ("given", "reversed", "roomiest", "tightest")
_BRANCHINGS = ("values", "halves", "binary")
_REFORMULATION = frozenset({"reformulation"})


class _Traits(Protocol):
    """What decides which settings suit a domain."""

    _mode: str
    needs_objective: bool

    @property
    def _has_tasks(self) -> bool: ...


def _switch(name: str, help: str, applies: Callable[[_Traits], bool], **more: Any) -> Setting:
    """Off in the paper's search. Where it applies, it is on in the fast search and raced by `tune`."""
    declared: dict[str, Any] = {
        "fast": lambda domain: applies(domain) or None,
        "tuned": lambda domain: (False, True) if applies(domain) else (),
        "needs": _REFORMULATION,
    }
    return Setting(name=name, help=help, values=Values.switch(), paper=False, **declared | more)


#: In the order in which `tune` tries them: those that matter most come first.
SETTINGS = SettingTable(
    "a CSP",
    [
        _switch(
            "improve",
            "Look for better solutions beside the tree.",
            lambda domain: domain.needs_objective,
            is_pure=False,
            needs=frozenset({"heuristics"}),
        ),
        _switch(
            "restarts",
            "Restart from time to time, keeping what was learned.",
            lambda domain: domain._mode == "first",
            is_pure=False,
        ),
        _switch(
            "edge_finding",
            "Reason on the energy of machines and resources.",
            lambda domain: domain._has_tasks,
        ),
        _switch(
            "orders",
            "Branch on which of two tasks comes first.",
            lambda domain: domain._has_tasks,
            fast=lambda domain: (domain._has_tasks and domain._mode == "first") or None,
        ),
        Setting(
            name="value_order",
            help="Which child to search first.",
            values=Values.one_of(_VALUE_ORDERS),
            paper="given",
            fast=lambda domain: "roomiest" if domain._mode == "max" or domain.needs_objective else None,
            tuned=lambda domain: () if domain._mode == "all" else _VALUE_ORDERS,
            needs=_REFORMULATION,
        ),
        Setting(
            name="branching",
            help="How to divide a variable's values.",
            values=Values.one_of(_BRANCHINGS),
            paper="values",
            fast=lambda domain: None if domain._mode == "max" else "halves",
            tuned=_BRANCHINGS,
            needs=_REFORMULATION,
        ),
        Setting(
            name="propagation",
            help="How far to propagate.",
            values=Values.one_of(("arc", "forward", "none")),
            paper="arc",
            tuned=("arc", "forward"),
            needs=_REFORMULATION,
        ),
        _switch(
            "scaling",
            "Propagate conditions with decimals in integer arithmetic.",
            lambda domain: domain._mode != "max",
            tuned=(),
        ),
        Setting(
            name="mode",
            help="Find one solution, all of them, or the one that meets the most constraints.",
            values=Values.one_of(GOALS),
            paper="first",
        ),
    ],
)
#: The values of the paper's search. Policies leave them out, but for `mode` and `propagation`.
PAPER = {setting.name: setting.paper for setting in SETTINGS}
