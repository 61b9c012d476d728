"""How numbers are read, and how sums of floats compare."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

ROUNDING = 1e-15  # Rounding can shift a sum of floats by this share of the size of its terms.
DECIMALS = 10  # Sums compare to this many decimals, so that 0.1 + 0.2 equals 0.3.


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_)


def plain(value: Any) -> Any:
    """Convert a numpy number to Python's own, which cannot overflow. Return anything else unchanged."""
    if not isinstance(value, np.number | np.bool_) or isinstance(value, np.timedelta64):
        return value
    if not isinstance(value, np.floating):
        return value.item()
    exact = float(value)
    # A short float stands for the decimal that it prints as: float32(0.1) is a tenth, not 0.1000000015.
    return exact if value.itemsize >= 8 or round(exact, DECIMALS) == exact else float(str(value))


def compare_sums(relation: Callable[[Any, Any], bool], left: Any, right: Any, *terms: Any) -> bool:
    """Compare two sums to ten decimals, or to fewer if floats as large as `terms` are less precise."""
    if isinstance(left, float) or isinstance(right, float):
        is_real = isinstance(left, float | numbers.Real) and isinstance(right, float | numbers.Real)
        if is_real and math.isfinite(excess := left - right):
            size = sum([abs(term) for term in terms if isinstance(term, float) and term % 1])
            return relation(round(excess, DECIMALS) if abs(excess) > ROUNDING * size else 0, 0)
    return relation(left, right)
