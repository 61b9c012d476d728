"""The rules by name, and which of them are used when."""

from __future__ import annotations

from typing import Any

from domains.milp._rules.classic import CLASSIC
from domains.milp._rules.library import Library, LogReliabilityRule
from domains.milp._rules.preferences import PreferenceRules

LIBRARY = Library().members() | {"log-reliability": LogReliabilityRule()}
RULES: dict[str, Any] = CLASSIC | LIBRARY | PreferenceRules().members()
#: What `learn` mixes.
DEFAULT_RULES = ("min-gain", "max-gain")
#: What `solve` uses. They were fitted to strong branching on the training files of twelve families at once.
#: The two rates are pseudocosts, which learn during a search and so keep it safe on other kinds of model.
DEFAULT_WEIGHTS = {
    "fractionality": 0.28,
    "-softness": 0.16,
    "entries": 0.13,
    "price-peak": 0.09,
    "down-rate": 0.17,
    "up-rate": 0.17,
}
#: The other mixtures from which `tune` starts.
STARTS = ({"reliability": 1.0}, {"pseudocost": 1.0})
#: The weights of `min-gain` that the literature recommends.
BASELINES = {
    f"linear {numerator}/{denominator}": {
        "min-gain": numerator / denominator,
        "max-gain": (denominator - numerator) / denominator,
    }
    for numerator, denominator in ((1, 2), (2, 3), (5, 6))
}
