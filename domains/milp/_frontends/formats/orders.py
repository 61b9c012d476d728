"""Priority orders (`.ord`), as CPLEX and Gurobi have them. A higher number is branched on first."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from treesearch import InputError
from treesearch.plugins import read_text

_SIDES = {"UP": "up", "DN": "down"}


def read_order(file: str | os.PathLike[str]) -> dict[str, Any]:
    """By name: the priority, or a list of that and the side to try first."""
    path, order = Path(file), dict[str, Any]()
    has_heading = has_ended = False
    for number, line in enumerate(read_text(path).splitlines(), 1):
        words = line.split()
        if not words or words[0].startswith(("*", "#", "\\")):
            continue
        if has_ended:
            raise InputError("there is more after ENDATA", path, number)
        is_heading = not line[0].isspace() and not order and not _is_entry(words)
        if is_heading and words[0].upper() == "NAME":
            has_heading = True
        elif words[0].upper() == "ENDATA" and len(words) == 1:
            has_ended = True
        else:
            name, entry = _entry(words, path, number)
            if name in order:
                raise InputError(f"'{name}' has a priority already", path, number)
            order[name] = entry
    if has_heading and not has_ended:
        raise InputError("the file ends without ENDATA", path)
    if not order and not has_heading:
        raise InputError("the file holds no priorities", path)
    return order


def _is_entry(words: list[str]) -> bool:
    return len(words) == 2 and words[1].lstrip("+-").isdecimal() and words[0] != "NAME"


def _entry(words: list[str], path: Path, number: int) -> tuple[str, Any]:
    side = _SIDES.get(words[0].upper()) if len(words) == 3 else None
    if len(words) != 2 and side is None:
        raise InputError("expected a name and its priority, perhaps after UP or DN", path, number)
    try:
        priority = float(words[-1])
    except ValueError:
        priority = math.nan
    if not math.isfinite(priority):
        raise InputError(f"the priority of '{words[-2]}' is '{words[-1]}', which is no number", path, number)
    return words[-2], priority if side is None else [priority, side]


def format_order(priorities: Mapping[str, tuple[int, int]], *, has_headings: bool) -> str:
    """From each name's priority and side (0 is down, -1 none). Only CPLEX's form has headings and sides."""
    if not has_headings:
        return "".join(f"{name} {priority}\n" for name, (priority, _) in priorities.items())
    marks = {0: "DN", 1: "UP", -1: "  "}
    lines = [f" {marks[side]} {name:<8}  {priority:>20}" for name, (priority, side) in priorities.items()]
    return "\n".join(["NAME          treesearch", *lines, "ENDATA", ""])
