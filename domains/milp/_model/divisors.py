"""Common divisors of coefficients."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

_LARGEST_DENOMINATOR = 10**6  # A ratio that needs a larger denominator does not count as a simple fraction.


def common_step(values: np.ndarray) -> float | None:
    """The greatest common divisor of `values`, or None if one of them has more than three decimals."""
    for factor in (1, 10, 100, 1000):
        rounded = np.rint(values * factor)
        if np.all(rounded / factor == values) and 0 < np.abs(rounded).max(initial=0) < 2**52:
            return int(np.gcd.reduce(rounded.astype(np.int64))) / factor
    return None


def rational_step(values: np.ndarray) -> float | None:
    """As `common_step`, for nonzero values in any simple ratio: thirds, or multiples of a tiny unit."""
    if (step := common_step(values)) is not None:
        return step
    sizes = np.unique(np.abs(values))
    denominator = 1
    for ratio in (sizes / sizes[0]).tolist():
        simple = Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR)
        denominator = math.lcm(denominator, simple.denominator)
        if not math.isclose(simple, ratio, rel_tol=1e-15) or denominator * ratio > _LARGEST_DENOMINATOR:
            return None
    return float(sizes[0]) / denominator
