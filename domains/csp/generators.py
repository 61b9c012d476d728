"""Seeded random CSPs, by default near the threshold between satisfiable and not."""

from __future__ import annotations

import math

import numpy as np

from domains.csp import formulations
from domains.csp._model import CSP
from treesearch import InputError
from treesearch.plugins import check_sizes

__all__ = ["coloring", "model_rb", "quasigroup", "three_sat"]

# By the number of colours: the mean degree at which about half of all small random graphs can be coloured.
_THRESHOLDS = {2: 1.0, 3: 4.5, 4: 8.3, 5: 13.0}


def coloring(seed: int, *, vertices: int = 60, colors: int = 3, degree: float | None = None) -> CSP:
    """A random graph of the given mean degree; by default, the threshold for `colors`."""
    return formulations.coloring(
        _edges(seed, vertices, colors, degree), colors, vertices=range(1, vertices + 1)
    )


def _edges(seed: int, vertices: int, colors: int, degree: float | None) -> list[tuple[int, int]]:
    check_sizes(vertices=(vertices, 2, 100_000), colors=(colors, 2, 1000))
    if degree is None:
        degree = min(_THRESHOLDS.get(colors, (2 * colors - 1) * math.log(colors) - 1.5), vertices - 1)
    if not 0 <= degree <= vertices - 1:
        raise InputError(f"the mean degree must lie between 0 and {vertices - 1}, not {degree}")
    pairs = np.random.default_rng(seed).choice(
        vertices * (vertices - 1) // 2, int(degree * vertices / 2), replace=False
    )
    edges = []
    for pair in sorted(pairs.tolist()):
        later = (1 + math.isqrt(8 * pair + 1)) // 2
        edges.append((pair - later * (later - 1) // 2 + 1, later + 1))
    return edges


def model_rb(seed: int, *, variables: int = 25, alpha: float = 0.8, tightness: float = 0.25) -> CSP:
    """Xu and Li's random binary CSP at its threshold: n^alpha values, and a share `tightness` of
    pairs forbidden.
    """
    check_sizes(variables=(variables, 2, 1000))
    if not (0 < alpha <= 1.5 and 0.01 <= tightness < 1):
        raise InputError("alpha must lie in (0, 1.5], and tightness in [0.01, 1)")
    rng, values = np.random.default_rng(seed), max(round(variables**alpha), 2)
    model = CSP({f"x{variable}": range(values) for variable in range(variables)})
    for _ in range(round(-variables * math.log(values) / math.log(1 - tightness))):
        scope = [f"x{variable}" for variable in sorted(rng.choice(variables, 2, replace=False))]
        forbidden = rng.choice(values**2, round(tightness * values**2), replace=False)
        model.add_table(scope, [divmod(pair, values) for pair in sorted(forbidden.tolist())], allowed=False)
    return model


def three_sat(seed: int, *, variables: int = 100, ratio: float = 4.26) -> CSP:
    """Random 3-SAT with `ratio` clauses for each variable. Variables count from 1, as in DIMACS."""
    clauses = _clauses(seed, variables, ratio)
    model = CSP(dict.fromkeys(range(1, variables + 1), (False, True)))
    for clause in clauses:
        model.add_clause((abs(literal), literal > 0) for literal in clause)
    return model


def _clauses(seed: int, variables: int, ratio: float) -> list[list[int]]:
    check_sizes(variables=(variables, 3, 100_000))
    if not 0 <= ratio <= 100:
        raise InputError(f"the ratio of clauses to variables must lie between 0 and 100, not {ratio}")
    rng = np.random.default_rng(seed)
    return [
        ((rng.choice(variables, 3, replace=False) + 1) * rng.choice((-1, 1), 3)).tolist()
        for _ in range(round(ratio * variables))
    ]


def quasigroup(seed: int, *, order: int = 20, holes: float = 0.5) -> CSP:
    """Complete a random Latin square from which a share `holes` of the cells was erased."""
    from scipy.optimize import linear_sum_assignment

    check_sizes(order=(order, 2, 200))
    if not 0 <= holes <= 1:
        raise InputError(f"holes is a share between 0 and 1, not {holes}")
    rng = np.random.default_rng(seed)
    square, taken = np.zeros((order, order), int), np.zeros((order, order), bool)
    for row in square:  # By Hall's theorem, a Latin rectangle always takes one more row.
        row[:] = linear_sum_assignment(np.where(taken, np.inf, rng.random((order, order))))[1]
        taken[np.arange(order), row] = True
    erased = (rng.permutation(order**2) < round(holes * order**2)).reshape(order, order)
    cells = np.ndindex(order, order)
    model = CSP({f"x{i}_{j}": range(order) if erased[i, j] else [int(square[i, j])] for i, j in cells})
    for line in range(order):
        model.add_all_different(f"x{line}_{j}" for j in range(order))
        model.add_all_different(f"x{i}_{line}" for i in range(order))
    return model
