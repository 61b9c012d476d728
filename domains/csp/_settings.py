"""The settings of a CSP search. Each table begins with the default."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, Literal

from domains.csp._kernel.network import ARC, BY_FIRST, BY_HALVES, BY_VALUES, FORWARD, NONE
from treesearch import InputError

GOALS: dict[str, Literal["satisfy", "enumerate", "maximize"]] = {
    "first": "satisfy",
    "all": "enumerate",
    "max": "maximize",
}
LEVELS = {"arc": ARC, "forward": FORWARD, "none": NONE}
ORDERS = ("given", "reversed", "roomiest", "tightest")
BRANCHINGS = {"values": BY_VALUES, "halves": BY_HALVES, "binary": BY_FIRST}
_CHOICES: dict[str, Collection[str]] = {
    "mode": GOALS,
    "propagation": LEVELS,
    "value_order": ORDERS,
    "branching": BRANCHINGS,
}
SWITCHES = ("orders", "edge_finding", "scaling", "restarts", "improve")
#: Policies leave these out while they are at their default.
UNSTATED = {"value_order": "given", "branching": "values"} | dict.fromkeys(SWITCHES, False)


def checked_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With each switch as true or false."""
    for name, value in settings.items():
        if name in SWITCHES:
            if not isinstance(value, bool) and value not in ("on", "off"):
                raise InputError(f"{name} must be true or false (on or off), not {value!r}")
        elif name not in _CHOICES:
            known = ", ".join([*_CHOICES, *SWITCHES])
            raise InputError(f"a CSP has no setting '{name}'. It has: {known}, colors, engine.")
        elif not isinstance(value, str) or value not in _CHOICES[name]:
            raise InputError(f"there is no {name} {value!r}. Use one of: {', '.join(_CHOICES[name])}.")
    return {name: value in (True, "on") if name in SWITCHES else value for name, value in settings.items()}
