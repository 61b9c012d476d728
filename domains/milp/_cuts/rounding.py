"""Complemented mixed-integer rounding of a sum of rows (Marchand and Wolsey, 2001)."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import ABOVE, BELOW, CLOSE, Point
from domains.milp._cuts.pool import LEAST_EFFICACY, Pool, submit
from domains.milp._cuts.sums import Sum, add, add_entries, clear, new_sum
from domains.milp._kernel.vectors import as_int
from treesearch.plugins import Struct, compiled, compiled_helper

# The scaled side must be this far from an integer. Otherwise rounding would magnify errors, or gain nothing.
_LEAST_FRACTION = 0.01
_LARGEST_QUOTIENT = 1e6  # The side's terms may be at most this many divisors, or its fraction is too inexact.
_DIVISORS = 8  # The most distinct coefficients that are tried as the divisor.
_HALVINGS = 3  # The best of them is also tried halved, up to this many times.
_FLIPS = 12  # The most integer terms that are tried complemented, that is measured from their other bound.

# Indices into `Rounding.counts`.
_CONTINUOUS = 0  # The number of continuous terms.
_TERMS = 1  # The number of all terms.
_INSIDE = 2  # The number of integer terms strictly between their bounds.

# Indices into `Rounding.totals`.
_SIDE = 0  # The right-hand side.
_ABS_SUM = 1  # The sum of the absolute terms that went into the side.
_CONTINUOUS_ACTIVITY = 2  # The activity of the continuous terms at the LP solution.
_CONTINUOUS_SQUARES = 3  # The sum of their squared coefficients.


class Rounding(Struct):
    """An equation, and the inequality `weight @ distance <= side` that it is relaxed to.

    Each term is a variable's distance from one of its bounds. The continuous terms come first.
    """

    equation: Sum
    integers: Sum
    variable: np.ndarray
    bound: np.ndarray
    weight: np.ndarray
    distance: np.ndarray
    #: The integer terms whose distance is not zero.
    inside: np.ndarray
    divisors: np.ndarray
    counts: np.ndarray
    totals: np.ndarray


def new_rounding(size: int) -> Rounding:
    variable, bound, inside = np.empty((3, size), np.int64)
    return Rounding(
        equation=new_sum(size),
        integers=new_sum(size),
        variable=variable,
        bound=bound,
        weight=np.empty(size),
        distance=np.empty(size),
        inside=inside,
        divisors=np.empty(_DIVISORS),
        counts=np.zeros(3, np.int64),
        totals=np.zeros(4),
    )


@compiled
def round_equation(row: Rounding, point: Point, pool: Pool) -> bool:
    """Submit the best cut from each direction of the equation; return whether any was kept."""
    found = False
    for direction in range(2):
        pool.steps[0] += 4 * row.equation.count[0]
        if _substitute_continuous(row, point, 1.0 - 2 * direction) and _shift_integers(row, point):
            divisor = _best_divisor(row, point, pool)
            if divisor > 0:
                found |= _write_cut(row, point, pool, divisor)
    return found


@compiled_helper
def _substitute_continuous(row: Rounding, point: Point, sign: float) -> bool:
    """Substitute each continuous variable by its distance from the nearest bound; False if one is free.

    Terms with a positive coefficient are dropped, which relaxes the inequality.
    """
    clear(row.integers)
    count = 0
    side, abs_sum = 0.0, 0.0
    activity, squares = 0.0, 0.0
    for place in range(row.equation.count[0]):
        variable = row.equation.members[place]
        weight = sign * row.equation.value[variable]
        if weight == 0.0:
            continue
        if point.lower[variable] == point.upper[variable]:
            term = weight * point.lower[variable]
        elif point.integral[variable]:
            add(row.integers, variable, weight)
            continue
        else:
            below, above = point.distance[BELOW, variable], point.distance[ABOVE, variable]
            if min(below, above) == math.inf:
                return False
            bound = as_int(weight < 0 if abs(below - above) <= CLOSE else above < below)
            term = weight * point.offset[bound, variable]
            if point.partner[bound, variable] >= 0:
                add(row.integers, point.partner[bound, variable], weight * point.slope[bound, variable])
            weight *= 1 - 2 * bound
            if weight < 0:
                row.variable[count], row.bound[count], row.weight[count] = variable, bound, weight
                activity += weight * point.distance[bound, variable]
                squares += weight * weight
                count += 1
        side -= term
        abs_sum += abs(term)
    row.counts[_CONTINUOUS] = count
    row.totals[_SIDE], row.totals[_ABS_SUM] = side, abs_sum
    row.totals[_CONTINUOUS_ACTIVITY], row.totals[_CONTINUOUS_SQUARES] = activity, squares
    return True


@compiled_helper
def _shift_integers(row: Rounding, point: Point) -> bool:
    """Measure integers from their nearest bounds; False if one has none, or all are at them."""
    count, inside = row.counts[_CONTINUOUS], 0
    for place in range(row.integers.count[0]):
        variable = row.integers.members[place]
        weight, level = row.integers.value[variable], point.level[variable]
        if weight == 0.0:
            continue
        below, above = level - point.lower[variable], point.upper[variable] - level
        if min(below, above) == math.inf:
            return False
        bound = as_int(above < below)
        term = weight * (point.upper[variable] if bound else point.lower[variable])
        row.totals[_SIDE] -= term
        row.totals[_ABS_SUM] += abs(term)
        row.variable[count], row.bound[count] = variable, bound
        row.weight[count], row.distance[count] = weight * (1 - 2 * bound), min(below, above)
        if row.distance[count] > CLOSE:
            row.inside[inside] = count
            inside += 1
        count += 1
    row.counts[_TERMS], row.counts[_INSIDE] = count, inside
    return inside > 0


@compiled_helper
def _best_divisor(row: Rounding, point: Point, pool: Pool) -> float:
    """The divisor that gives the most efficacious cut, or zero if none gives a cut.

    The candidates are the weights of the `inside` terms, and then halves of the best one. Last, each of those
    terms is complemented if that improves the cut.
    """
    best, chosen, tried = LEAST_EFFICACY, 0.0, 0
    for place in range(row.counts[_INSIDE]):
        divisor = abs(row.weight[row.inside[place]])
        is_new = tried < _DIVISORS and divisor > CLOSE
        for earlier in range(tried):
            is_new &= abs(row.divisors[earlier] - divisor) > CLOSE * divisor
        if is_new:
            row.divisors[tried] = divisor
            tried += 1
            efficacy = _efficacy(row, pool, divisor)
            if efficacy > best:
                best, chosen = efficacy, divisor
    if chosen == 0.0:
        return 0.0
    divisor = chosen
    for _ in range(_HALVINGS):
        divisor /= 2
        efficacy = _efficacy(row, pool, divisor)
        if efficacy > best * (1 + CLOSE):
            best, chosen = efficacy, divisor
    for place in range(min(row.counts[_INSIDE], _FLIPS)):
        term = row.inside[place]
        span = point.upper[row.variable[term]] - point.lower[row.variable[term]]
        if span < math.inf:
            side = row.totals[_SIDE]
            _flip(row, term, span)
            efficacy = _efficacy(row, pool, chosen)
            if efficacy > best * (1 + CLOSE):
                best = efficacy
                row.totals[_ABS_SUM] += abs(row.weight[term] * span)
            else:
                _flip(row, term, span)
                row.totals[_SIDE] = side
    return chosen


@compiled_helper
def _flip(row: Rounding, term: int, span: float) -> None:
    row.totals[_SIDE] -= row.weight[term] * span
    row.weight[term], row.distance[term] = -row.weight[term], span - row.distance[term]
    row.bound[term] = 1 - row.bound[term]


@compiled_helper
def _rounded(quotient: float, fraction: float) -> float:
    """The MIR coefficient of an integer term, times `1 - fraction`. It is continuous in both arguments."""
    integral = np.floor(quotient)
    return integral * (1 - fraction) + max(quotient - integral - fraction, 0.0)


@compiled_helper
def _efficacy(row: Rounding, pool: Pool, divisor: float) -> float:
    scale = 1 / divisor
    side = row.totals[_SIDE] * scale
    fraction = side - np.floor(side)
    if (
        not _LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION
        or row.totals[_ABS_SUM] * scale > _LARGEST_QUOTIENT
    ):
        return 0.0
    violation = row.totals[_CONTINUOUS_ACTIVITY] * scale - np.floor(side) * (1 - fraction)
    for place in range(row.counts[_INSIDE]):
        term = row.inside[place]
        violation += _rounded(row.weight[term] * scale, fraction) * row.distance[term]
    pool.steps[0] += row.counts[_INSIDE]
    if violation <= CLOSE:
        return 0.0
    squares = row.totals[_CONTINUOUS_SQUARES] * scale * scale
    for term in range(row.counts[_CONTINUOUS], row.counts[_TERMS]):
        value = _rounded(row.weight[term] * scale, fraction)
        squares += value * value
    pool.steps[0] += row.counts[_TERMS]
    return violation / math.sqrt(squares)


@compiled_helper
def _write_cut(row: Rounding, point: Point, pool: Pool, divisor: float) -> bool:
    """Round, and put the columns back in place of the distances."""
    quotient = row.totals[_SIDE] / divisor
    fraction = quotient - np.floor(quotient)
    side, abs_sum = np.floor(quotient) * (1 - fraction), row.totals[_ABS_SUM] / divisor
    clear(pool.draft)
    for term in range(row.counts[_TERMS]):
        variable, bound, value = row.variable[term], row.bound[term], row.weight[term] / divisor
        if term >= row.counts[_CONTINUOUS]:
            value = _rounded(value, fraction)
            if abs(value) < 1e-14:
                continue
        value *= 1 - 2 * bound
        side += value * point.offset[bound, variable]
        abs_sum += abs(value * point.offset[bound, variable])
        if variable >= point.columns:
            add_entries(pool.draft, point, variable - point.columns, value)
        else:
            add(pool.draft, variable, value)
            if point.partner[bound, variable] >= 0:
                add(pool.draft, point.partner[bound, variable], -value * point.slope[bound, variable])
    return submit(pool, point, side, abs_sum)
