"""Seeded models with what substitution, dominance and the merging of rows look for."""

import numpy as np

from domains.milp import MILP

INF = np.inf


def literals(seed, size=14):
    """Small packing, covering and partitioning rows over binaries and their complements, with twins."""
    rng = np.random.default_rng(seed)
    hidden, rows, sides = rng.random(size) < 0.3, [], []
    for _ in range(rng.integers(size // 2, 3 * size)):
        members = rng.choice(size, rng.choice([2, 2, 2, 3, 4, 5]), replace=False)
        signs = np.where(rng.random(len(members)) < 0.15 * (seed % 3), -1, 1)
        true, shift = np.sum(hidden[members] == (signs > 0)), np.sum(signs < 0)
        low, high = [(-INF, 1), (1, INF), (1, 1)][0 if not true else 1 if true > 1 else rng.integers(3)]
        rows.append(np.bincount(members, signs, size))
        sides.append((low - shift, high - shift))
    matrix = np.array(rows)
    matrix = np.hstack([matrix, matrix[:, :2] * (rng.random((len(rows), 2)) < 0.9)])
    low, high = np.array(sides).T
    cost = rng.integers(-3 * (seed % 2), 6, size + 2)
    return MILP(cost, matrix, row_lower=low, row_upper=high, upper=1, integer=True)


def definitions(seed, size=14):
    """Short equations and links, free and bounded columns, and continuous ones in proportion."""
    rng = np.random.default_rng(seed)
    integer = rng.random(size) < 0.5
    x = np.where(integer, rng.integers(0, 3, size), rng.integers(0, 50, size) / 10)
    matrix = np.zeros((rng.integers(size // 3, size), size))
    for row in matrix:
        members = rng.choice(size, rng.integers(2, 5), replace=False)
        row[members] = rng.choice([1, -1, 1, -1, 2, -3, 0.5, 7], len(members))
    cost = rng.integers(-5, 9, size) * (rng.random(size) < 0.7) + 0.0
    if len(real := np.flatnonzero(~integer)) > 1:
        ratio = rng.choice([1, -1, 2])
        matrix[:, real[1]], cost[real[1]] = (
            ratio * matrix[:, real[0]],
            ratio * cost[real[0]] + rng.choice([0, 0, 1]),
        )
    kind, level = rng.integers(3, size=len(matrix)), matrix @ x
    spare = rng.integers(0, 4, len(matrix)) * (kind != 2)
    return MILP(
        cost,
        matrix,
        row_lower=np.where(kind == 0, -INF, level - spare),
        row_upper=np.where(kind == 1, INF, level + spare),
        lower=np.where(integer | (rng.random(size) < 0.85), 0, -INF),
        upper=np.where(integer | (rng.random(size) < 0.7), x + rng.integers(0, 4, size), INF),
        integer=integer,
        maximize=seed % 5 == 0,
    )


def more_literals(seed):
    return literals(seed, 45)


def more_definitions(seed):
    return definitions(seed, 40)


FAMILIES = [literals, definitions, more_literals, more_definitions]
