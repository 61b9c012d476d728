"""The compiled side of the rules."""

from __future__ import annotations

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel.network import HEADER, SIZE, STEPS, Network
from domains.csp._kernel.store import count_bits, highest, is_assigned, lowest, read_word, size, travel
from domains.csp._rules.pressure import PressureArrays, find_open, press
from treesearch.plugins import Struct, compiled, compiled_helper

# The measures that rules score by, in the order of `Library.names`. `Classic.names` has the first four.
DEGREE = 0  # How many constraints the variable is in.
OPEN_DEGREE = 1  # The dynamic degree: how many of those have another unassigned variable.
VALUES = 2  # The size of its domain.
WEIGHTED_DEGREE = 3  # As OPEN_DEGREE, but each constraint weighs one more for each of its failures.
INVOLVEMENT = 4  # In how many failed nodes it lost values.
FAILURE_RATE = 5  # The share of the decisions on it that failed at once.
RECENCY = 6  # How recently a decision on it failed.
WINDOW = 7  # How many start times an order's two tasks have left.
SLACK = 8  # The time to spare, in the roomier of the two orders.
LENGTH = 9  # The two tasks' lengths together.
BLAME = 10  # How many failures were blamed on the two tasks.
PRESSURE = 11  # From here on, each round of pressure has two measures: its mean, and its geometric mean.

# A history holds each constraint's weight, then a record for each variable, and last the count of all
# failures. These are the entries of a record.
INVOLVED = 0  # In how many failed nodes the variable lost values.
FAILED = 1  # How many decisions on it failed at once.
TRIED = 2  # How many decisions on it failed or assigned a variable.
FAILED_AT = 3  # The count of all failures when a decision on it last failed.
BLAMED = 4  # How many failures were blamed on it.
RECORD = 5  # How many entries a record has.

# A failed constraint blames its own variables if it has at most this many, as an order has.
_BLAMED_ARITY = 3
# This is added to the logarithm of a pressure. Ties between scores are found by their ratio, which rounding
# would upset near zero.
_PRESSURE_SHIFT = 3.0
_at = np.uint64  # With an unsigned index, numba omits its test for a negative one.


class Neighbours(Struct):
    """The constraints as the rules see them, on the branchable variables."""

    #: For each variable's constraints, a row: the constraint, and its other variable if it has two, or -1.
    start: np.ndarray
    rows: np.ndarray
    scope_start: np.ndarray
    scope: np.ndarray
    #: The logarithms of the small integers.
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
    """Write a row of scores for each chosen measure, divided by the size of the domain. Return the steps."""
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
    """The logarithm of an integral amount, from the table if the amount is small."""
    return neighbours.logarithms[_at(amount)] if amount < len(neighbours.logarithms) else math.log(amount)


@compiled_helper
def _of_tasks(
    network: Network, neighbours: Neighbours, member: int, variable: int, records: np.ndarray
) -> float:
    """A measure of an order's two tasks. A variable that is not an order stands for both tasks itself."""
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
def _fill_pressure(
    arrays: PressureArrays, candidates: np.ndarray, is_geometric: bool, scores: np.ndarray
) -> None:
    for place in range(len(candidates)):
        rest, start = arrays.left[_at(candidates[place])], arrays.slot_start[_at(candidates[place])]
        count = max(count_bits(rest), 1)
        total, product = 0.0, 1.0
        while rest:
            pressure, rest = arrays.pressure[_at(start + trailing_zeros(rest))], rest & (rest - 1)
            total, product = total + pressure, product * pressure
        logarithm = math.log(product) / count if is_geometric else math.log(total / count)
        scores[place] = logarithm + _PRESSURE_SHIFT


@compiled
def fill_library(
    network: Network,
    neighbours: Neighbours,
    arrays: PressureArrays | None,
    route: bytes,
    candidates: np.ndarray,
    ones: np.ndarray,
    history: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Write a row of scores for each chosen measure. Return the steps.

    `arrays` is None if no pressure is chosen, and numba then does not compile that code.
    """
    travel(network, route)
    network.counters[STEPS] = 0
    rounds = 0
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
    if arrays is not None:
        find_open(network, arrays)
        for done in range(rounds):
            press(network, arrays)
            for row in range(len(chosen)):
                if (chosen[row] - PRESSURE) // 2 == done:
                    _fill_pressure(arrays, candidates, (chosen[row] - PRESSURE) % 2 == 1, scores[row])
    return network.counters[STEPS]


@compiled
def note_failure(
    neighbours: Neighbours, history: np.ndarray, constraints: int, variable: int, failed: int, changes: bytes
) -> None:
    """Record that a child of a branching on `variable` made these changes, and then failed on `failed`."""
    if failed >= 0:
        history[failed] += 1
        start, end = neighbours.scope_start[failed], neighbours.scope_start[failed + 1]
        for place in range(start, end if end - start <= _BLAMED_ARITY else start):
            history[constraints + RECORD * neighbours.scope[place] + BLAMED] += 1
    # A wider constraint does not show which variable is to blame, so the tasks of the branching are blamed.
    order = variable - ((len(history) - constraints) // RECORD - len(neighbours.pairs))
    if failed < 0 or neighbours.scope_start[failed + 1] - neighbours.scope_start[failed] > _BLAMED_ARITY:
        for side in range(2):
            task = neighbours.pairs[order, side] if order >= 0 else variable
            history[constraints + RECORD * task + BLAMED] += 1
    history[-1] += 1
    history[constraints + RECORD * variable + FAILED] += 1
    history[constraints + RECORD * variable + FAILED_AT] = history[-1]
    variables = (len(history) - constraints) // RECORD
    for place in range(len(changes) >> 4):  # A change takes 16 bytes.
        cell = read_word(changes, 2 * place)
        if cell % HEADER == SIZE and cell // HEADER < variables:
            history[constraints + RECORD * (cell // HEADER) + INVOLVED] += 1
