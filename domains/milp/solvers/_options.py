"""The options of the solver objects, under our names or under those that other solvers have for them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from domains.milp.solvers._option_text import settings_in, value_of
from treesearch import TreeSearchWarning

# Our option names, each with other solvers' names for it. Case and underscores are ignored.
_SYNONYMS = {
    "policy": (),
    "settings": (),
    "remember": (),
    "time_limit": ("seconds", "sec", "tmlim"),
    "node_limit": ("maxnodes", "mipmaxnodes"),
    "gap": ("gaprel", "mipgap", "miprelgap", "relgap", "ratio", "ratiogap"),
    "absolute_gap": ("gapabs", "mipgapabs", "mipabsgap", "absgap", "absmipgap", "allowablegap"),
    "jobs": ("threads",),
    "scheduler": (),
    "checkpoint": (),
    "seed": ("randomseed",),
    "progress": ("msg", "tee", "disp"),
    "log_file": ("logpath",),
    "warm_start": (),
    "mip": (),
}
_OUR_NAMES = {other: name for name, others in _SYNONYMS.items() for other in (name.replace("_", ""), *others)}
_LEAST_VALUES = {"jobs": 1, "seed": 0}
_SEEDS = 2**31  # Other solvers take larger seeds.
_PATH_OPTIONS = ("policy", "log_file", "checkpoint", "scheduler")
# These are ignored silently. They concern the files that Pyomo writes for other solvers.
_WITHOUT_EFFECT = ("symbolicsolverlabels", "solverio")
# Values that ask for what we do anyway, so they need no warning.
_HARMLESS_VALUES = {"keepfiles": (False,), "reporttiming": (False,)}


def in_our_names(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge sets of options under our names. Later sets win, None is skipped, and unknown options warn."""
    options: dict[str, Any] = {}
    for name, given in (entry for layer in layers for entry in layer.items()):
        key = name.lower().replace("_", "")
        if (value := _parsed(_OUR_NAMES.get(key), given)) is None:
            continue
        if (least := _LEAST_VALUES.get(_OUR_NAMES.get(key, ""))) is not None and isinstance(
            value, int | float
        ):
            # Below the least value, other solvers choose for themselves, and so do we.
            options[_OUR_NAMES[key]] = int(value) % _SEEDS if value >= least else None
        elif key in _OUR_NAMES:
            options[_OUR_NAMES[key]] = value
        elif key not in _WITHOUT_EFFECT and value not in _HARMLESS_VALUES.get(key, ()):
            warn_of_ignored(name)
    return options


def _parsed(name: str | None, value: Any) -> Any:
    """Parse a value that is given as text. A path stays text, since a file may be called `7` or `off`."""
    if not isinstance(value, str):
        return value
    if (parsed := value_of(value)) is None:
        return None
    return value if name in _PATH_OPTIONS else settings_in(value) if name == "settings" else parsed


def warn_of_ignored(name: object) -> None:
    message = f"treesearch has no option '{name}', and ignores it. It has: {', '.join(_SYNONYMS)}"
    warnings.warn(message, TreeSearchWarning, stacklevel=4)
