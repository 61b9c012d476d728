"""The compiled side of the rules."""

from __future__ import annotations

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel.network import HEADER, SIZE, STEPS, Network
from domains.csp._kernel.store import count_bits, highest, is_assigned, lowest, read_word, size, travel
from domains.csp._rules.pressure import Gauges, find_open, press
from treesearch.plugins import Struct, compiled, compiled_helper

# What rules measure. Each round of pressure has two: the mean over the values, and their geometric mean.
DEGREE, OPEN_DEGREE, VALUES, WEIGHTED_DEGREE, INVOLVEMENT, FAILURE_RATE, RECENCY = range(7)
WINDOW, SLACK, LENGTH, BLAME, PRESSURE = range(7, 12)
# A history holds the constraints' weights, then these for each variable, then the number of failures.
INVOLVED, FAILED, TRIED, FAILED_AT, BLAMED, RECORD = range(6)
_at = np.uint64


class Neighbours(Struct):
    """The constraints on the model's own variables."""

    #: For each variable's constraints, a row: the constraint, and its other variable if it has two, or -1.
    start: np.ndarray
    rows: np.ndarray
    scope_start: np.ndarray
    scope: np.ndarray
    #: Of the small whole numbers.
    logarithms: np.ndarray
    #: For each order, its two tasks and its two lags.
    pairs: np.ndarray
    lags: np.ndarray


@compiled_helper
def _open_weight(network: Network, neighbours: Neighbours, variable: int, weights: np.ndarray) -> float:
    """The weight of the variable's constraints that have another unassigned variable."""
    total, steps = 0.0, 0
    for row in range(neighbours.start[_at(variable)], neighbours.start[_at(variable + 1)]):
        constraint, other = _at(neighbours.rows[_at(row), 0]), neighbours.rows[_at(row), 1]
        is_open = (other >= 0) & (not is_assigned(network, max(other, 0)))
        if other < 0:
            for place in range(
                neighbours.scope_start[constraint], neighbours.scope_start[constraint + _at(1)]
            ):
                other, steps = neighbours.scope[_at(place)], steps + 3
                if other != variable and not is_assigned(network, other):
                    is_open = True
                    break
        total, steps = total + is_open * weights[constraint], steps + 1
    network.counters[STEPS] += 1 + steps // 2
    return total


@compiled
def fill_classic(
    network: Network,
    neighbours: Neighbours,
    route: bytes,
    candidates: np.ndarray,
    ones: np.ndarray,
    history: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Write a row for each chosen measure, divided by the size of the domain; return the steps."""
    travel(network, route)
    network.counters[STEPS] = len(chosen) * len(candidates)
    for row in range(len(chosen)):
        weights = history if chosen[row] == WEIGHTED_DEGREE else ones
        for place in range(len(candidates)):
            variable, amount = candidates[place], 1.0
            if chosen[row] == DEGREE:
                amount = neighbours.start[variable + 1] - neighbours.start[variable]
            elif chosen[row] != VALUES:
                amount = _open_weight(network, neighbours, variable, weights)
            scores[row, place] = amount / size(network, variable)
    return network.counters[STEPS]


@compiled_helper
def _logarithm(neighbours: Neighbours, amount: float) -> float:
    """Of a whole number."""
    return neighbours.logarithms[_at(amount)] if amount < len(neighbours.logarithms) else math.log(amount)


@compiled_helper
def _of_tasks(
    network: Network, neighbours: Neighbours, member: int, variable: int, records: np.ndarray
) -> float:
    """Any other variable counts as the order of two tasks that are both itself."""
    order = variable - network.named
    one = neighbours.pairs[_at(order), 0] if order >= 0 else variable
    other = neighbours.pairs[_at(order), 1] if order >= 0 else variable
    if member == BLAME:
        amount = 2.0 + records[_at(RECORD * one + BLAMED)] + records[_at(RECORD * other + BLAMED)]
    elif member == WINDOW or (member == SLACK and order < 0):
        amount = float(size(network, one) + size(network, other))
    elif order < 0:
        amount = 1.0
    elif member == LENGTH:
        amount = float(neighbours.lags[_at(order), 0] + neighbours.lags[_at(order), 1])
    else:
        ahead = highest(network, other) - lowest(network, one) - neighbours.lags[_at(order), 0]
        behind = highest(network, one) - lowest(network, other) - neighbours.lags[_at(order), 1]
        amount = 1.0 + max(ahead, behind, 0)
    return _logarithm(neighbours, amount)


@compiled_helper
def _fill_pressure(gauges: Gauges, candidates: np.ndarray, is_geometric: bool, scores: np.ndarray) -> None:
    for place in range(len(candidates)):
        rest, start = gauges.left[_at(candidates[place])], gauges.slot_start[_at(candidates[place])]
        count, total, product = max(count_bits(rest), 1), 0.0, 1.0
        while rest:
            pressure, rest = gauges.pressure[_at(start + trailing_zeros(rest))], rest & (rest - 1)
            total, product = total + pressure, product * pressure
        # Shifted, since scores tie by their ratio, which rounding upsets around zero.
        scores[place] = math.log(product) / count + 3.0 if is_geometric else math.log(total / count) + 3.0


@compiled
def fill_library(
    network: Network,
    neighbours: Neighbours,
    gauges: Gauges | None,
    route: bytes,
    candidates: np.ndarray,
    ones: np.ndarray,
    history: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Write a row for each chosen member; return the steps. `gauges` is None if none is a pressure."""
    travel(network, route)
    network.counters[STEPS], rounds = 0, 0
    for row in range(len(chosen)):
        member = chosen[row]
        rounds = max(rounds, (member - PRESSURE) // 2 + 1)
        network.counters[STEPS] += len(candidates) * (1 if member <= WEIGHTED_DEGREE else 3)
        for place in range(len(candidates) if member < PRESSURE else 0):
            variable = candidates[place]
            record = len(ones) + RECORD * variable
            if member == VALUES:
                score = _logarithm(neighbours, float(size(network, variable)))
            elif member == DEGREE:
                score = _logarithm(
                    neighbours, 1.0 + neighbours.start[variable + 1] - neighbours.start[variable]
                )
            elif member <= WEIGHTED_DEGREE:
                weights = ones if member == OPEN_DEGREE else history
                score = _logarithm(neighbours, 1.0 + _open_weight(network, neighbours, variable, weights))
            elif member == INVOLVEMENT:
                score = math.log(1.0 + history[record + INVOLVED])
            elif member == FAILURE_RATE:
                score = math.log((history[record + FAILED] + 0.5) / (history[record + TRIED] + 1.0))
            elif member >= WINDOW:
                score = _of_tasks(network, neighbours, member, variable, history[len(ones) :])
            else:
                score = math.log(1.0 + 1.0 / (1.0 + history[-1] - history[record + FAILED_AT]))
            scores[row, place] = score
    if gauges is not None:
        find_open(network, gauges)
        for done in range(rounds):
            press(network, gauges)
            for row in range(len(chosen)):
                if (chosen[row] - PRESSURE) // 2 == done:
                    _fill_pressure(gauges, candidates, (chosen[row] - PRESSURE) % 2 == 1, scores[row])
    return network.counters[STEPS]


@compiled
def note_failure(
    neighbours: Neighbours, history: np.ndarray, constraints: int, variable: int, failed: int, changes: bytes
) -> None:
    """Record that a child of `variable` made these changes, and then broke the constraint `failed`."""
    if failed >= 0:
        history[failed] += 1
        start, end = neighbours.scope_start[failed], neighbours.scope_start[failed + 1]
        for place in range(start, end if end - start <= 3 else start):
            history[constraints + RECORD * neighbours.scope[place] + BLAMED] += 1
    # A wide constraint does not say who is to blame, so the tasks that were just ordered are.
    order = variable - ((len(history) - constraints) // RECORD - len(neighbours.pairs))
    if failed < 0 or neighbours.scope_start[failed + 1] - neighbours.scope_start[failed] > 3:
        for side in range(2):
            task = neighbours.pairs[order, side] if order >= 0 else variable
            history[constraints + RECORD * task + BLAMED] += 1
    history[-1] += 1
    history[constraints + RECORD * variable + FAILED] += 1
    history[constraints + RECORD * variable + FAILED_AT] = history[-1]
    variables = (len(history) - constraints) // RECORD
    for place in range(len(changes) >> 4):
        cell = read_word(changes, 2 * place)
        if cell % HEADER == SIZE and cell // HEADER < variables:
            history[constraints + RECORD * (cell // HEADER) + INVOLVED] += 1
