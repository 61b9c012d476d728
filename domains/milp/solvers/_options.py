"""The options of the solver objects, under our names or under those of a modelling library."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from treesearch import InputError

OUR_OPTIONS = ("policy", "time_limit", "node_limit", "gap", "settings", "progress", "remember")


def solve_arguments(options: Mapping[str, Any], synonyms: Mapping[str, str]) -> dict[str, Any]:
    """For `solve`. An option that is None is left out."""
    for name in options:
        if name not in OUR_OPTIONS and name not in synonyms:
            raise InputError(
                f"treesearch has no option '{name}'. It has: {', '.join([*OUR_OPTIONS, *synonyms])}."
            )
    return {synonyms.get(name, name): value for name, value in options.items() if value is not None}
