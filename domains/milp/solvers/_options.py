"""The options of the solver objects, under our names or under those that other solvers have for them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from domains.milp.solvers._option_text import settings_in, value_of
from treesearch import TreeSearchWarning

# Names are compared in lower case, and without underscores.
_SYNONYMS = {
    "policy": (),
    "settings": (),
    "remember": (),
    "time_limit": ("seconds", "sec", "tmlim"),
    "node_limit": ("maxnodes", "mipmaxnodes"),
    "gap": ("gaprel", "mipgap", "miprelgap", "relgap", "ratio", "ratiogap"),
    "absolute_gap": ("gapabs", "mipgapabs", "mipabsgap", "absgap", "absmipgap", "allowablegap"),
    "progress": ("msg", "tee", "disp"),
    "log_file": ("logpath",),
    "warm_start": (),
    "mip": (),
}
_OURS = {other: name for name, others in _SYNONYMS.items() for other in (name.replace("_", ""), *others)}
_FILES = ("policy", "log_file")
# These concern the files through which Pyomo talks to other solvers.
_WITHOUT_EFFECT = ("symbolicsolverlabels", "solverio")
# What we do anyway, and so need not warn of.
_MET_BY = {"threads": (0, 1), "keepfiles": (False,), "reporttiming": (False,)}


def in_our_names(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win, and None leaves an option out. One that cannot apply draws a warning."""
    options = {}
    for name, given in (entry for layer in layers for entry in layer.items()):
        key = name.lower().replace("_", "")
        if (value := _meant(_OURS.get(key), given)) is None:
            continue
        if key in _OURS:
            options[_OURS[key]] = value
        elif key not in _WITHOUT_EFFECT and value not in _MET_BY.get(key, ()):
            warn_of_ignored(name)
    return options


def _meant(name: str | None, value: Any) -> Any:
    """Other solvers take any value as text. A file may be called `7` or `off`, though."""
    if not isinstance(value, str):
        return value
    if (meant := value_of(value)) is None:
        return None
    return value if name in _FILES else settings_in(value) if name == "settings" else meant


def warn_of_ignored(name: object) -> None:
    message = f"treesearch has no option '{name}', and ignores it. It has: {', '.join(_SYNONYMS)}"
    warnings.warn(message, TreeSearchWarning, stacklevel=4)
