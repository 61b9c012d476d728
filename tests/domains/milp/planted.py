"""Seeded models with numbers as people write them, and a solution that holds exactly in decimals."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from domains.milp import MILP

INF = np.inf


class Planted(NamedTuple):
    model: MILP
    x: np.ndarray
    #: No optimum is worse than this; with `is_optimal`, none is better either.
    value: float
    is_optimal: bool = False


def _decimal(rng, digits, low, high):
    """A positive decimal of up to so many digits, times a power of ten from `low` to `high`."""
    whole = int(rng.integers(1, 10 ** rng.integers(1, digits + 1)))
    return whole * Fraction(10) ** int(rng.integers(low, high + 1))


def _planted(cost, rows, sides, bounds, integer, x, is_optimal=False):
    (row_lower, row_upper), (lower, upper) = (np.array(pairs, float).T for pairs in (sides, bounds))
    limits = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    model = MILP(np.array(cost, float), np.array(rows, float), integer=integer, **limits)
    return Planted(model, np.array(x, float), float(np.dot(cost, x)), is_optimal)


def tight_rows(seed, size=None):
    """Entries of mixed scales, in rows and bounds that mostly hold with equality."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(3, 9))
    integer = rng.random(size) < 0.4
    x = [int(rng.integers(3)) if whole else _decimal(rng, 3, -2, 0) for whole in integer]
    bounds = [
        (rng.choice([0, value], p=[0.8, 0.2]), value + rng.choice([0, 0, 1, 3 if whole else 50]))
        for value, whole in zip(x, integer, strict=True)
    ]
    rows, sides = [], []
    for _ in range(rng.integers(2, size + 2)):
        row = [0] * size
        for column in rng.choice(size, min(size, rng.integers(2, 5)), replace=False):
            row[column] = int(rng.choice([-1, 1])) * _decimal(rng, 2, -3, 3)
        level, spare = np.dot(row, x), _decimal(rng, 2, -1, 1) * int(rng.random() < 0.25)
        rows.append(row)
        sides.append([(level, level), (-INF, level + spare), (level - spare, INF)][rng.integers(3)])
    return _planted(rng.integers(-20, 21, size).tolist(), rows, sides, bounds, integer, x)


def longer_tight_rows(seed):
    return tight_rows(seed, 24)


def cents(seed):
    """Amounts of money, each with a small remainder that exactly fills the cheaper of two contracts."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 4))
    cost, rows, sides, bounds, x = [], [], [], [], []
    for first in range(0, 4 * count, 4):
        main, rest = (Fraction(int(rng.integers(100, 10**top)), 100) for top in (rng.integers(5, 12), 4))
        rate = int(rng.choice([1, 12, 60, 3600, 86400]))
        for entries in ([1, 1, 0, 0], [0, rate, -rate * rest, -rate * 200]):
            rows.append([0] * first + entries + [0] * (4 * count - first - 4))
        sides += [(main + rest, INF if seed % 2 else main + rest), (-INF, 0)]
        cost += [0, 1, 5, 500]
        bounds += [(main if rng.random() < 0.3 else 0, main), (0, INF), (0, 1), (0, 1)]
        x += [main, rest, 1, 0]
    return _planted(cost, rows, sides, bounds, [0, 0, 1, 1] * count, x, is_optimal=True)


def two_levels(seed):
    """Penalties beside small costs. `x` is a second-best solution, to start from."""
    rng = np.random.default_rng(seed)
    large, small = 8, int(rng.integers(1, 4))
    penalty = int(rng.choice([1, 2, 5])) * 10 ** int(rng.integers(5, 10))
    cost = np.append(penalty * rng.integers(1, 2 + seed % 2, large), rng.integers(1, 6, small))
    matrix = np.hstack([rng.integers(1, 21, (3, large)), rng.integers(0, 15, (3, small))])
    matrix[0, :large], matrix[0, large:] = 1, 0
    matrix[1:, large:] *= rng.random((2, small)) < 0.5
    low = matrix @ (rng.permutation(large + small) < 5)
    high = np.array([INF, low[1] + rng.choice([1, 3, INF]), INF])
    points = np.array(list(itertools.product((0, 1), repeat=large + small)))
    points = points[np.all((points @ matrix.T >= low) & (points @ matrix.T <= high), axis=1)]
    values = points @ cost
    runner_up = np.argmin(np.where(values > values.min(), values, INF))
    model = MILP(cost, matrix, row_lower=low, row_upper=high, upper=1, integer=True)
    return Planted(model, points[runner_up].astype(float), float(values.min()), is_optimal=True)


FAMILIES = [tight_rows, longer_tight_rows, cents, two_levels]
