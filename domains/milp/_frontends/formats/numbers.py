"""Numbers as model files spell them."""

from __future__ import annotations

import functools
import math
import re

from treesearch import InputError

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_LARGEST_COEFFICIENT = 1e15  # The same limit as for the entries of a `MILP`.


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word) or _INFINITY.fullmatch(word))


@functools.lru_cache(4096)  # Most models repeat a few distinct numbers.
def parse_number(word: str, *, bound: bool = False) -> float:
    """A finite coefficient or, with `bound`, a number that may be infinite."""
    if _NUMBER.fullmatch(word):
        value = float(word.lower().replace("d", "e"))
    elif _INFINITY.fullmatch(word):
        value = -math.inf if word[0] == "-" else math.inf
    elif _NUMBER.fullmatch(word.replace(",", ".")):
        raise InputError(f"'{word[:40]}' has a decimal comma; write numbers with a point and no grouping")
    else:
        raise InputError(f"expected a number, not '{word[:40]}'")
    if not bound and abs(value) > _LARGEST_COEFFICIENT:
        raise InputError(f"the coefficient {word[:40]} is beyond the limit of 1e15")
    return value
