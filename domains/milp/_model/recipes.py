"""The entries of the settings `sums` and `priorities`: checking them, and reading their text.

A recipe names no column by number, so it carries over to other data and other sizes.
"""

from __future__ import annotations

import math
import numbers
import os
import pkgutil
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from treesearch import InputError

#: Candidates of the sums are numbered after the user's columns. There are at most this many.
MOST_SUMS = 512
#: Larger coefficients would magnify the LP's tolerances too much.
LARGEST_COEFFICIENT = 1000
SIDES = {"down": 0, "up": 1}
THIN_RANGES = {"count": (1, MOST_SUMS), "mu": (1e-6, 1e3), "ridge": (1e-6, 1.0), "gap": (1e-12, 1e15)}
_SEPARATOR = re.compile(r";|,(?![^\[\]()]*[\])])")  # A semicolon, or a comma outside brackets.
_TERM = re.compile(r"(?P<sign>-?)\s*(?:(?P<size>\d+)(?:\s*\*\s*|\s+))?(?P<pattern>\S.*)")
_ORDER = re.compile(
    r"(?:(?P<pattern>.+?)\s+)?"
    r"by\s+(?:index\s+(?P<index>[1-9]\d*)|(?P<data>cost|size|entries|position))(?P<descending>\s+descending)?"
)


class Thin(NamedTuple):
    """`thin(count=40, mu=0.005)`"""

    count: int = 40  # type: ignore[assignment]
    #: The barrier parameter, as a share of the gap between the root's LP and its first solution.
    mu: float = 0.005
    #: This share of each variable's own variance is added to it, which keeps the sums short.
    ridge: float = 3e-5
    #: If it is not 0, it stands in for that gap.
    gap: float = 0.0
    #: No sum is kept unless the median one has less than this share of its terms' variance.
    typical: float = 1.0


class Order(NamedTuple):
    """`x by index 2 descending up`: some variables, perhaps in an order, perhaps with a side to try first."""

    pattern: str
    #: The number of an index from 1 on, the name of a column's datum, or None if all are equal.
    key: int | str | None = None
    is_descending: bool = False
    side: int | None = None


def thin_in(recipe: Any) -> Thin | None:
    """None if it is another kind of recipe."""
    if not isinstance(recipe, str) or not (match := re.fullmatch(r"thin(?:\((.*)\))?", recipe)):
        return None
    values: dict[str, Any] = {}
    for part in filter(str.strip, (match[1] or "").split(",")):
        name, _, text = (word.strip() for word in part.partition("="))
        if name not in THIN_RANGES:
            raise InputError(f"in the sum '{recipe}', '{name}' is none of {', '.join(THIN_RANGES)}")
        try:
            values[name] = int(text) if name == "count" else float(text)
        except ValueError:
            values[name] = math.nan
        least, most = THIN_RANGES[name]
        if not least <= values[name] <= most:
            raise InputError(f"in the sum '{recipe}', {name} must be a number from {least:g} to {most:g}")
    return Thin(**values)


def terms_in(recipe: str) -> list[tuple[int, str]]:
    """The coefficients and patterns of a text such as `2 x[*,j] - y[j]`. Signs stand between spaces."""
    terms = []
    for text in re.split(r"\s+\+\s+|\s+(?=-\s)", recipe):
        match = _TERM.fullmatch(text)
        if match is None or match["pattern"] in "+-" or match["pattern"].endswith((" +", " -")):
            raise InputError(f"the sum '{recipe}' lacks a variable beside a sign")
        if re.match(r"\d*\.\d+[\s*]", match["pattern"]):
            raise InputError(f"the coefficients of the sum '{recipe}' must be whole numbers")
        terms.append((_coefficient(int(match["sign"] + (match["size"] or "1")), recipe), match["pattern"]))
    return terms


def order_in(recipe: str) -> Order:
    text, _, last = recipe.rpartition(" ")
    text, side = (text.strip(), SIDES[last]) if text and last in SIDES else (recipe, None)
    if match := _ORDER.fullmatch(text):
        key = int(match["index"]) if match["index"] else match["data"]
        return Order(match["pattern"] or "*", key, bool(match["descending"]), side)
    if re.search(r"(^|\s)by(\s|$)", text):
        raise InputError(
            f"in the priority '{recipe}', 'by' takes index N (from 1 on), cost, size, entries or position"
        )
    return Order(text, side=side)


def checked_sums(name: str, value: Any) -> tuple[str | dict[str, int], ...]:
    """Recipes stay text. A mapping or a modelling library's expression becomes coefficients by name."""
    checked: list[str | dict[str, int]] = []
    for entry in _entries(value):
        if isinstance(entry, str):
            if thin_in(entry) is None:
                terms_in(entry)
            checked.append(entry)
        else:
            terms = entry if type(entry) is dict else _library("terms_of")(entry)
            checked.append({_name_of(key): _coefficient(size, _name_of(key)) for key, size in terms.items()})
    return tuple(checked)


def checked_priorities(name: str, value: Any) -> tuple[str | dict[str, Any], ...]:
    """Recipes stay text. A mapping or an `.ord` file becomes priorities by name, each perhaps with a side."""
    checked: list[str | dict[str, Any]] = []
    for entry in _entries(value):
        if isinstance(entry, os.PathLike) or (isinstance(entry, str) and entry.lower().endswith(".ord")):
            entry = pkgutil.resolve_name("domains.milp._frontends.formats.orders:read_order")(entry)
        if isinstance(entry, str):
            order_in(entry)
            checked.append(entry)
        elif isinstance(entry, Mapping):
            checked.append({_name_of(key): _priority(_name_of(key), given) for key, given in entry.items()})
        else:
            raise InputError(f"a priority is a text, a mapping by name or an .ord file, not {entry!r}")
    return tuple(checked)


def _entries(value: Any) -> list[Any]:
    if isinstance(value, str):
        if value.count("[") != value.count("]"):
            raise InputError(f"the square brackets in '{value}' do not pair up")
        value = [] if value == "none" else _SEPARATOR.split(value)
    entries = value if isinstance(value, list | tuple) else [] if value is None else [value]
    entries = [entry.strip() if isinstance(entry, str) else entry for entry in entries]
    return [entry for entry in entries if not isinstance(entry, str) or entry]


def _library(function: str) -> Any:
    """The modelling libraries load only if one of their objects is given."""
    return pkgutil.resolve_name(f"domains.milp._frontends.expressions:{function}")


def _name_of(variable: Any) -> str:
    return variable if isinstance(variable, str) else _library("name_of")(variable)


def _coefficient(size: Any, place: str) -> int:
    if not isinstance(size, numbers.Real) or not abs(float(size)) <= LARGEST_COEFFICIENT or float(size) % 1:
        raise InputError(
            f"a sum takes whole coefficients of at most {LARGEST_COEFFICIENT}, but '{place}' has {size!r}"
        )
    return int(float(size))


def _priority(name: str, given: Any) -> float | list[Any]:
    number, *side = given if isinstance(given, list | tuple) and len(given) == 2 else [given]
    is_number = isinstance(number, numbers.Real) and math.isfinite(number)
    if not is_number or any(not isinstance(word, str) or word not in SIDES for word in side):
        raise InputError(
            f"the priority of '{name}' must be a number, or a number with 'up' or 'down', not {given!r}"
        )
    number = int(number) if number == int(number) else float(number)
    return [number, *side] if side else number
