"""Thin sums: integer directions in which the nearly optimal LP solutions vary least.

Both children of a branching on one then move the bound. This is Lenstra's idea (1983), with an ellipsoid that
knows the objective.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse

from domains.milp._branching.central_path import ellipsoid_of_integers, least_work
from domains.milp._branching.lattice_reduction import reduced_basis, squared_lengths
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Solved
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import Thin

_MOST_INTEGERS = 800
# Lattice reduction takes about this many microseconds for each cube of the number of integers.
_WORK_PER_CUBE = 0.001
# A sum is of use if its variance is below this share of what its terms would have independently,
_THIN = 0.5
_CONSTANT = 1e-4  # but above this share, or the rows make it a constant,
_LEAST_VARIANCE = 0.02  # and if the terms have at least this variance together.
_LARGEST_COEFFICIENT = 100  # Larger ones would magnify the LP's tolerances too much.
_LONGEST_CONSTANT = 50  # Only constant sums with at most this many terms are used to shorten others.
_LEAST_RIDGE = 1e-8  # In squared units of a variable.


def thin_sums(
    model: MILP, cost: np.ndarray, solved: Solved, gap: float, recipe: Thin, effort: Effort
) -> scipy.sparse.csr_array:
    """A row of coefficients for each sum, the thinnest first. The better solutions lie within `gap`."""
    assert solved.x is not None
    none = scipy.sparse.csr_array((0, len(cost)))
    reduced = np.zeros(len(cost)) if solved.reduced is None else np.abs(solved.reduced)
    gap = recipe.gap or (gap if 0 < gap < math.inf else _guessed_gap(reduced[model.integer], cost))
    is_free = (model.lower < model.upper) & ~(model.integer & (reduced > gap))
    if np.count_nonzero(is_free & model.integer) < 2:
        return none
    most = int(min(_MOST_INTEGERS, (max(effort.limit - effort.work, 0.0) / _WORK_PER_CUBE) ** (1 / 3)))
    ellipsoid = ellipsoid_of_integers(model, cost / (recipe.mu * gap), solved.x, is_free, most, effort)
    if ellipsoid is None or len(ellipsoid.columns) < 2:
        return none
    order = np.argsort(-np.diag(ellipsoid.covariance), kind="stable")
    columns, covariance = (
        ellipsoid.columns[order],
        np.ascontiguousarray(ellipsoid.covariance[order][:, order]),
    )
    variances = np.maximum(np.diag(covariance), 0.0)
    np.fill_diagonal(covariance, variances)
    # The ridge keeps the sums short.
    basis = reduced_basis(covariance + np.diag(recipe.ridge * variances + _LEAST_RIDGE), effort)
    basis = basis[np.abs(basis).max(axis=1) <= _LARGEST_COEFFICIENT]
    width, apart = squared_lengths(basis, covariance), squared_lengths(basis, np.diag(variances))
    useful = np.flatnonzero((width < _THIN * apart) & (width > _CONSTANT * apart) & (apart > _LEAST_VARIANCE))
    useful = useful[np.argsort(width[useful] / apart[useful], kind="stable")][: recipe.count]
    if not len(useful) or np.median(width[useful] / apart[useful]) >= recipe.typical:
        return none
    best = basis[useful]
    _shorten(best, basis[(width <= _CONSTANT * apart) & (np.abs(basis).max(axis=1) == 1)])
    sums, terms = np.nonzero(best)
    return scipy.sparse.csr_array((best[sums, terms], (sums, columns[terms])), (len(best), len(cost)))


def _shorten(sums: np.ndarray, constants: np.ndarray) -> None:
    """Add to each sum the multiples of constant sums that leave it the fewest terms."""
    rows = np.arange(len(sums))
    for constant in constants[np.count_nonzero(constants, axis=1) <= _LONGEST_CONSTANT]:
        terms = np.flatnonzero(constant)
        multiples = sums[:, terms] * constant[terms]
        votes = (multiples[:, :, None] == multiples[:, None, :]).sum(axis=2) + 0.5 * (multiples == 0)
        sums[:, terms] -= multiples[rows, votes.argmax(axis=1), None] * constant[terms]


def expected_work(model: MILP) -> float:
    """Roughly what finding the sums takes, in microseconds."""
    integers = min(int(np.count_nonzero(model.integer & (model.lower < model.upper))), _MOST_INTEGERS)
    return least_work(model) + _WORK_PER_CUBE * float(integers) ** 3


def _guessed_gap(reduced: np.ndarray, cost: np.ndarray) -> float:
    """Without a solution: what it typically costs to move one integer."""
    for sizes in (reduced, np.abs(cost)):
        if (priced := sizes[sizes > 1e-9 * np.abs(cost).max()]).size:
            return float(np.median(priced))
    return 1.0
