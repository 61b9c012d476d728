"""The quantities behind the library's rules, for the node in a workspace's focus."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.factorization import (
    Simplex,
    dual,
    inverse_row,
    reading_work,
    tableau_row,
    tight_duals,
)
from domains.milp._kernel.vectors import as_int, bits, fill, from_bits
from domains.milp._model.sparse import Sparse
from domains.milp._node.workspace import Workspace
from domains.milp._rules.pseudocosts import rate
from treesearch.plugins import Struct, compiled, compiled_helper

# The quantities, whose formulas are in docs/milp/search.md. `score` relies on the order of these groups.
# From the candidate's own column:
FRACTION = 0  # The fractional part of its value.
HEADROOM = 1  # One minus the fractional part.
FRACTIONALITY = 2  # The distance to the nearest integer.
COST = 3  # The size of its cost.
ENTRIES = 4  # The number of its nonzeros.
POSITION = 5  # Its place in the model.
# Sums of the sizes of its entries:
TIGHT_WEIGHT = 6  # Over the tight rows.
CROWDING = 7  # Over the tight rows, each times the fractionality of that row's candidates.
ROW_SHARE = 8  # Over the tight rows, each as a share of the entries of that row's candidates.
RIVAL_VALUE = 9  # Over the tight rows, each times the cost of the fractional parts of that row's candidates.
LOOSE_WEIGHT = 10  # Over the rows that are not tight.
# From the factorised basis:
PRICE_PEAK = 11  # The sum of the squares of its entries times their rows' duals.
SENSITIVITY = 12  # The squared length of its row of the basis inverse.
SOFTNESS = 13  # The same, with each term divided by its row's dual.
DOWN_PENALTY = 14  # The down child's gain from one dual pivot.
UP_PENALTY = 15  # The up child's gain from one dual pivot.
LEAST_PENALTY = 16  # The smaller of the two penalties.
# From earlier branchings:
DOWN_RATE = 17  # The pseudocost of branching down.
UP_RATE = 18  # The pseudocost of branching up.
INFERENCES = 19  # The mean number of integer bounds that propagation tightened.
FAILURES = 20  # The mean number of infeasible children.

# Places in a history's last axis. Places 0 and 1 hold the pseudocost's sum and count.
BRANCHINGS = 2  # The number of children that were observed.
INFERRED = 3  # The number of integer bounds that propagation tightened in them.
FAILED = 4  # The number of them that were infeasible.

# The rows of `ScoringData.by_row`. The sums are over the candidates in a row of the model.
_TIGHT = 0  # 1 if the row is tight, and otherwise 0.
_WEIGHT = 1  # The sum of the entries' sizes.
_SPREAD = 2  # The sum of size times fractionality.
_VALUE = 3  # The sum of size times cost times fractional part.
_FACTOR = 4  # Scratch space.

_TIGHT_WITHIN = 1e-6  # A row is tight if its slack is at most this share of its largest entry.
_FLOOR = 1e-3  # This share of the candidates' mean is added to each quantity, so that it has a logarithm.
# This is added to each score. Near zero, a relative tolerance could not tell noise from a difference.
_OFFSET = 10.0
_NOISE = 1e-7  # Smaller pivots and penalties count as zero.
# `softness` adds this share of the mean dual to each dual, since a zero dual lasts only a pivot or two.
_LEAST_DUAL_SHARE = 0.3
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # The bit pattern of the square root of 1/2.
_LOG_TWO = 0.6931471805599453  # The natural logarithm of 2.


class ScoringData(Struct):
    """What scoring needs beside the work space and the simplex."""

    #: By column: the size of each entry, divided by the largest in its row.
    sizes: Sparse
    #: By row: the size of its largest entry.
    row_size: np.ndarray
    by_row: np.ndarray
    #: The penalties down and up, by candidate.
    penalties: np.ndarray
    #: By variable: the least move, in the scaled LP's units. That is a step of 1 for an integer, or else 0.
    least_step: np.ndarray


@compiled
def score(
    space: Workspace,
    simplex: Simplex,
    data: ScoringData,
    has_vertex: bool,
    gap: float,
    history: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> float:
    """Write a row of scores for each chosen quantity; return the work in microseconds.

    `has_vertex` says whether the simplex has factorised the node's basis. Penalties are capped at `gap`.
    """
    count, entries, work = space.counts.candidates, 0, 0.0
    has_rows = has_penalties = False
    for j in space.candidates[:count]:
        entries += as_int(data.sizes.start[j + 1] - data.sizes.start[j])
    for row in range(len(chosen)):
        quantity, out = chosen[row], scores[row]
        work += 0.04 + 0.005 * count
        if quantity <= POSITION:
            _of_column(space, quantity, out)
        elif quantity <= LOOSE_WEIGHT:
            if not has_rows:
                has_rows, work = True, work + _sum_rows(space, data) + 0.002 * entries
            _of_rows(space, data, quantity, out)
            work += 0.0008 * (entries + len(data.row_size))
        elif quantity >= DOWN_RATE:
            _of_history(space, history, quantity, out)
        elif not has_vertex:
            fill(out, 0.0)
        elif quantity == PRICE_PEAK:
            _of_prices(space, simplex, out)
            work += 0.0007 * entries
        elif quantity <= SOFTNESS:
            _of_inverse(space, simplex, quantity, out)
            work += reading_work(simplex, count, as_int(0))
        else:
            if not has_penalties:
                _find_penalties(space, simplex, data, gap)
                has_penalties, work = True, work + reading_work(simplex, as_int(0), count)
            for place in range(count):
                down, up = data.penalties[0, place], data.penalties[1, place]
                out[place] = (
                    down if quantity == DOWN_PENALTY else up if quantity == UP_PENALTY else min(down, up)
                )
        _take_logarithms(out)
    return work


@compiled_helper
def _of_column(space: Workspace, quantity: int, out: np.ndarray) -> None:
    start = space.rows.by_column.start
    for place in range(len(out)):
        j, fraction = space.candidates[place], space.values[place] - np.floor(space.values[place])
        if quantity == FRACTION:
            out[place] = fraction
        elif quantity == HEADROOM:
            out[place] = 1.0 - fraction
        elif quantity == FRACTIONALITY:
            out[place] = min(fraction, 1.0 - fraction)
        elif quantity == COST:
            out[place] = abs(space.cost[j])
        elif quantity == ENTRIES:
            out[place] = start[j + 1] - start[j]
        else:
            out[place] = j + 0.1 * len(space.cost)


@compiled_helper
def _sum_rows(space: Workspace, data: ScoringData) -> float:
    """Fill `data.by_row` for the node in focus; return the work in microseconds."""
    rows, source, sizes, visited = space.rows, space.rows.by_column, data.sizes, 0
    activity, by_row = space.activity, data.by_row
    fill(activity, 0.0)
    for j in range(len(space.x)):
        if space.x[j] != 0.0:
            visited += as_int(source.start[j + 1] - source.start[j])
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += space.x[j] * source.value[entry]
    for row in range(len(data.row_size)):
        slack = min(rows.upper[row] - activity[row], activity[row] - rows.lower[row])
        by_row[_TIGHT, row] = slack <= _TIGHT_WITHIN * data.row_size[row]
        by_row[_WEIGHT, row] = by_row[_SPREAD, row] = by_row[_VALUE, row] = 0.0
    for place in range(space.counts.candidates):
        j, fraction = space.candidates[place], space.values[place] - np.floor(space.values[place])
        spread, value = min(fraction, 1.0 - fraction), abs(space.cost[j]) * fraction
        for entry in range(sizes.start[j], sizes.start[j + 1]):
            row, size = sizes.at[entry], sizes.value[entry]
            by_row[_WEIGHT, row] += size
            by_row[_SPREAD, row] += size * spread
            by_row[_VALUE, row] += size * value
    return 0.001 * (visited + len(space.x)) + 0.002 * len(activity)


@compiled_helper
def _of_rows(space: Workspace, data: ScoringData, quantity: int, out: np.ndarray) -> None:
    sizes, by_row = data.sizes, data.by_row
    factor = by_row[_FACTOR]
    for row in range(len(factor)):
        tight = by_row[_TIGHT, row]
        if quantity == TIGHT_WEIGHT:
            factor[row] = tight
        elif quantity == CROWDING:
            factor[row] = tight * by_row[_SPREAD, row]
        elif quantity == ROW_SHARE:
            factor[row] = tight / (by_row[_WEIGHT, row] + 1e-300)
        elif quantity == RIVAL_VALUE:
            factor[row] = tight * by_row[_VALUE, row]
        else:
            factor[row] = 1.0 - tight
    for place in range(len(out)):
        j, total = space.candidates[place], 0.0
        for entry in range(sizes.start[j], sizes.start[j + 1]):
            total += sizes.value[entry] * factor[sizes.at[entry]]
        out[place] = total


@compiled_helper
def _of_prices(space: Workspace, simplex: Simplex, out: np.ndarray) -> None:
    program, source = simplex.program, simplex.program.columns
    for place in range(len(out)):
        j, total = space.candidates[place], 0.0
        if j >= len(program.cost):  # A fractional sum stands only in its own row, which has no price.
            out[place] = 0.0
            continue
        for entry in range(source.start[j], source.start[j + 1]):
            total += (
                dual(simplex, as_int(source.at[entry])) * source.value[entry] * program.inverse_scale[j]
            ) ** 2
        out[place] = total if total > _NOISE**3 else 0.0


@compiled_helper
def _of_inverse(space: Workspace, simplex: Simplex, quantity: int, out: np.ndarray) -> None:
    least_dual, (duals, tight) = _NOISE, tight_duals(simplex)
    for price in duals[:tight]:
        least_dual += _LEAST_DUAL_SHARE * abs(price) / tight
    for place in range(len(out)):
        j, total = as_int(space.candidates[place]), 0.0
        _, moves, duals = inverse_row(simplex, j)
        for at in range(len(moves)):
            total += moves[at] ** 2 / (1.0 if quantity == SENSITIVITY else abs(duals[at]) + least_dual)
        total *= simplex.program.scale[j] ** 2
        out[place] = total if total > _NOISE**3 else 0.0


@compiled_helper
def _find_penalties(space: Workspace, simplex: Simplex, data: ScoringData, gap: float) -> None:
    """What each child gains by its first pivot, given that an integer moves by 1 or more (Tomlin, 1971)."""
    program = simplex.program
    for place in range(space.counts.candidates):
        j = as_int(space.candidates[place])
        # Gains are compared by their bit patterns, which have the same order since they are not negative.
        down = up = bits(gap / program.unit)
        fraction = space.values[place] - np.floor(space.values[place])
        fall, rise = fraction * program.inverse_scale[j], (1.0 - fraction) * program.inverse_scale[j]
        variables, moves, directions, reduced = tableau_row(simplex, j)
        for at in range(len(moves)):
            pivot = moves[at] * directions[at]
            step = max((rise if pivot > 0 else fall) / abs(pivot), data.least_step[variables[at]])
            gain = bits(step * abs(reduced[at]))
            up = min(up, gain if pivot > _NOISE else up)
            down = min(down, gain if pivot < -_NOISE else down)
        for side in range(2):
            gain_found = from_bits(up if side else down)
            data.penalties[side, place] = gain_found if gain_found > _NOISE else 0.0


@compiled_helper
def _of_history(space: Workspace, history: np.ndarray, quantity: int, out: np.ndarray) -> None:
    """The mean of all columns counts as one more observation of each."""
    all_columns = len(history) - 1
    up = as_int(quantity == UP_RATE)
    kind = INFERRED if quantity == INFERENCES else FAILED
    usual_rate = rate(history, all_columns, up)
    usual_down = (history[all_columns, 0, kind] + 1.0) / (history[all_columns, 0, BRANCHINGS] + 1.0)
    usual_up = (history[all_columns, 1, kind] + 1.0) / (history[all_columns, 1, BRANCHINGS] + 1.0)
    for place in range(len(out)):
        seen = history[space.columns[space.candidates[place]]]
        if quantity <= UP_RATE:
            out[place] = (seen[up, 0] + usual_rate) / (seen[up, 1] + 1.0)
        else:
            out[place] = (seen[0, kind] + usual_down) / (seen[0, BRANCHINGS] + 1.0)
            out[place] += (seen[1, kind] + usual_up) / (seen[1, BRANCHINGS] + 1.0)


@compiled_helper
def _take_logarithms(out: np.ndarray) -> None:
    """Replace each quantity by the logarithm of its ratio to the mean.

    The logarithm is computed here, because those of libraries differ in the last digit between machines.
    """
    total = 0.0
    for quantity in out:
        total += quantity
    unit = len(out) / total if 1e-200 < total < math.inf else 0.0
    for place in range(len(out)):
        pattern = bits((out[place] * unit if unit else 0.0) + _FLOOR)
        # Split into a power of two and a factor between 0.71 and 1.41, for which a short series will do.
        power = (pattern - _SQRT_HALF_BITS) >> 52
        factor = from_bits(pattern - (power << 52))
        z = (factor - 1.0) / (factor + 1.0)
        square, series = z * z, 1 / 13
        for term in (1 / 11, 1 / 9, 1 / 7, 1 / 5, 1 / 3, 1.0):
            series = series * square + term
        out[place] = _OFFSET + np.int32(power) * _LOG_TWO + 2.0 * z * series


@compiled
def take_logarithms(out: np.ndarray) -> None:
    _take_logarithms(out)
