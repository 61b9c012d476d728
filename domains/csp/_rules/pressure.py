"""Pressure: an estimate of how much assigning a value would remove from the neighbouring variables.

A removal counts for more if the neighbour has few values left, or the clause has few literals left. Each
further round weighs a neighbour by the pressure that its own remaining values had in the round before.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel import network as kinds
from domains.csp._kernel.basic import rank_of
from domains.csp._kernel.network import STEPS, Network
from domains.csp._kernel.store import as_int64, count_bits, is_assigned, scope_of, size, word_of, words_of
from treesearch.plugins import Struct, compiled_helper

#: A true literal counts this much and an open one counts 1, so one sum shows if a clause is satisfied.
_TRUE = 1 << 32
#: Every value gets this share of the mean pressure on top, so that a product over values stays positive.
_FLOOR = 0.1
_NO_PRESSURE = 1e-12  # A total pressure up to this is rounding noise, and is not scaled up.
# The entries of `open_counts`.
_VARIABLES = 0  # How many variables are unassigned.
_NOT_EQUALS = 1  # How many not-equal constraints can still remove a value.
_PAIRS = 2  # How many binary tables have both variables unassigned.
_CLAUSES = 3  # How many clauses are unsatisfied and have several literals left.
_at = np.uint64  # With an unsigned index, numba omits its test for a negative one.


class PressureArrays(Struct):
    """The data and work space for computing pressure.

    Each value has a slot. A variable with over 64 values, or with only bounds, has one slot for all its
    values.
    """

    slot_start: np.ndarray
    #: For each not-equal constraint between variables with the same initial domain: the two variables.
    not_equals: np.ndarray
    #: For each binary table: its two variables, and where the supports of each begin.
    pairs: np.ndarray
    clause_start: np.ndarray
    literals: np.ndarray
    #: The all-different propagators, whose pressure is computed for each value.
    differents: np.ndarray
    #: The remaining propagators, which put the same pressure on all values of a variable.
    others: np.ndarray
    #: The cost of losing one value or one literal, by how many are left.
    urgency: np.ndarray
    clause_urgency: np.ndarray
    # Work space: what is still open at the node.
    open_counts: np.ndarray
    open_variables: np.ndarray
    open_not_equals: np.ndarray
    open_pairs: np.ndarray
    open_clauses: np.ndarray
    open_literals: np.ndarray
    # By variable.
    #: A bit for each slot that is left, or 0 if the variable is assigned.
    left: np.ndarray
    #: The mean cost of losing one of its values.
    mean_loss: np.ndarray
    #: The pressure that all its values share.
    shared: np.ndarray
    # By slot.
    #: 0 if the value is removed, _TRUE if it is assigned, and otherwise 1.
    truth: np.ndarray
    #: 1 if the value is left, or 0. Multiplying by it is faster than picking out the values that are left.
    is_left: np.ndarray
    pressure: np.ndarray
    #: The cost of losing this value.
    loss: np.ndarray
    #: The cost of all that assigning this value removes from the neighbours.
    taken: np.ndarray
    #: The cost of falsifying this value's literals, which each other value of the variable does.
    spared: np.ndarray
    #: For one all-different, by the rank of a value: the cost if all its variables lose that value.
    by_rank: np.ndarray


@compiled_helper
def find_open(network: Network, arrays: PressureArrays) -> None:
    """List the variables and constraints that are still open, and give all values the same pressure."""
    left, truth = arrays.left, arrays.truth
    variables = 0
    for variable in range(len(left)):
        start, is_set = arrays.slot_start[_at(variable)], is_assigned(network, variable)
        is_coarse = words_of(network, variable) != 1
        word = 1 if is_coarse else word_of(network, variable, as_int64(0))
        left[_at(variable)] = 0 if is_set else word
        arrays.open_variables[_at(variables)] = variable
        variables += not is_set
        for number in range(arrays.slot_start[_at(variable + 1)] - start):
            truth[_at(start + number)] = ((word >> number) & 1) * (_TRUE if is_set else 1)
            arrays.pressure[_at(start + number)] = arrays.is_left[_at(start + number)] = (word >> number) & 1
    not_equals = pairs = clauses = end = 0
    for row in range(len(arrays.not_equals)):
        arrays.open_not_equals[_at(not_equals)] = row
        not_equals += (
            left[_at(arrays.not_equals[_at(row), 0])] & left[_at(arrays.not_equals[_at(row), 1])] != 0
        )
    for row in range(len(arrays.pairs)):
        arrays.open_pairs[_at(pairs)] = row
        pairs += (left[_at(arrays.pairs[_at(row), 0])] != 0) & (left[_at(arrays.pairs[_at(row), 1])] != 0)
    # This loop has no branch that depends on the data, since it would be mispredicted half the time.
    for clause in range(len(arrays.clause_start) - 1):
        total = 0
        for place in range(arrays.clause_start[_at(clause)], arrays.clause_start[_at(clause + 1)]):
            slot = arrays.literals[_at(place)]
            arrays.open_literals[_at(end + (total & (_TRUE - 1)))] = slot
            total += truth[_at(slot)]
        is_open = (total > 1) & (total < _TRUE)
        end += total * is_open
        arrays.open_clauses[_at(clauses + 1)] = end
        clauses += is_open
    counts = arrays.open_counts
    counts[_VARIABLES] = variables
    counts[_NOT_EQUALS] = not_equals
    counts[_PAIRS] = pairs
    counts[_CLAUSES] = clauses
    network.counters[STEPS] += (
        2 * len(truth) + len(arrays.not_equals) + len(arrays.pairs) + len(arrays.literals)
    ) // 3


@compiled_helper
def _price_losses(network: Network, arrays: PressureArrays) -> None:
    """Set the cost of losing each value: the urgency, times the mean pressure of the remaining values."""
    pressure = arrays.pressure
    for variable in arrays.open_variables[: arrays.open_counts[_VARIABLES]]:
        start, end = arrays.slot_start[_at(variable)], arrays.slot_start[_at(variable + 1)]
        urgency = arrays.urgency[_at(min(size(network, variable), len(arrays.urgency) - 1))]
        total, count = 0.0, count_bits(arrays.left[_at(variable)])
        for slot in range(start, end):
            total += pressure[_at(slot)]
        arrays.mean_loss[_at(variable)], arrays.shared[_at(variable)] = urgency * total / count, 0.0
        share = urgency / max(count - 1, 1)
        for slot in range(start, end):
            arrays.loss[_at(slot)] = arrays.is_left[_at(slot)] * share * (total - pressure[_at(slot)])


@compiled_helper
def _press_pairs(network: Network, arrays: PressureArrays) -> None:
    left, taken, loss, starts = arrays.left, arrays.taken, arrays.loss, arrays.slot_start
    steps = 0
    for row in arrays.open_not_equals[: arrays.open_counts[_NOT_EQUALS]]:
        variable = arrays.not_equals[_at(row), 0]
        one, other = starts[_at(variable)], starts[_at(arrays.not_equals[_at(row), 1])]
        count = starts[_at(variable + 1)] - one
        steps += 1 + (count >> 2)
        while count:  # A `range` would be vectorised, at a cost that few values do not repay.
            count -= 1
            taken[_at(one + count)] += loss[_at(other + count)]
            taken[_at(other + count)] += loss[_at(one + count)]
    for row in arrays.open_pairs[: arrays.open_counts[_PAIRS]]:
        for side in range(2):
            one, other = _at(arrays.pairs[row, side]), _at(arrays.pairs[row, 1 - side])
            rest, supports, price = left[one], arrays.pairs[row, 2 + side], arrays.mean_loss[other]
            steps += 3 + count_bits(rest)
            while rest:
                number, rest = trailing_zeros(rest), rest & (rest - 1)
                lost = count_bits(left[other] & ~network.data[_at(supports + number)])
                taken[_at(starts[one] + number)] += lost * price
    network.counters[STEPS] += steps // 2


@compiled_helper
def _press_clauses(network: Network, arrays: PressureArrays) -> None:
    literals, pressure, spared = arrays.open_literals, arrays.pressure, arrays.spared
    end = 0
    for clause in range(arrays.open_counts[_CLAUSES]):
        start, end = end, arrays.open_clauses[_at(clause + 1)]
        length = end - start
        urgency = arrays.clause_urgency[_at(min(length, len(arrays.clause_urgency) - 1))]
        # A clause of two literals shares the code for three. Its third has weight 1, and receives nothing.
        if length <= 3:
            a, b, c = _at(literals[_at(start)]), _at(literals[_at(start + 1)]), _at(literals[_at(end - 1)])
            is_long = length - 2
            third = urgency * (1.0 + is_long * (pressure[c] - 1.0))
            spared[a] += pressure[b] * third
            spared[b] += pressure[a] * third
            spared[c] += is_long * urgency * pressure[a] * pressure[b]
        else:
            total = 0.0
            for slot in literals[start:end]:
                total += pressure[_at(slot)]
            for slot in literals[start:end]:
                spared[_at(slot)] += urgency * (total - pressure[_at(slot)]) / (length - 1)
    network.counters[STEPS] += end // 2


@compiled_helper
def _press_wide(network: Network, arrays: PressureArrays) -> None:
    left, by_rank = arrays.left, arrays.by_rank
    for propagator in arrays.differents:
        scope = scope_of(network, propagator)
        for turn in range(3):  # The passes clear the totals, add up the losses, and read the totals.
            for place in range(len(scope)):
                rest = left[scope[place]]
                network.counters[STEPS] += 1 + count_bits(rest)
                while rest:
                    number, rest = trailing_zeros(rest), rest & (rest - 1)
                    slot = arrays.slot_start[scope[place]] + number
                    rank = rank_of(network, propagator, place, number)
                    if turn == 2:
                        arrays.taken[slot] += by_rank[rank] - arrays.loss[slot]
                    else:
                        by_rank[rank] = turn * (by_rank[rank] + arrays.loss[slot])
    for propagator in arrays.others:
        scope = scope_of(network, propagator)
        total, count = 0.0, 0
        network.counters[STEPS] += 2 + len(scope)
        for variable in scope:
            if left[variable]:
                total, count = total + arrays.mean_loss[variable], count + 1
        if count > 1:
            share = 1.0 / (count - 1) ** (1 if network.kind[propagator] == kinds.ALL_DIFFERENT else 2)
            for variable in scope:
                if left[variable]:
                    arrays.shared[variable] += share * (total - arrays.mean_loss[variable])


@compiled_helper
def press(network: Network, arrays: PressureArrays) -> None:
    """Run one round: recompute the pressure of each value that is left, scaled to a mean of about 1."""
    taken, spared, is_left = arrays.taken, arrays.spared, arrays.is_left
    for slot in range(len(taken)):
        taken[slot] = spared[slot] = 0.0
    has_wide = len(arrays.differents) + len(arrays.others) > 0
    if has_wide or arrays.open_counts[_NOT_EQUALS] + arrays.open_counts[_PAIRS]:
        _price_losses(network, arrays)
        _press_pairs(network, arrays)
        _press_wide(network, arrays)
    _press_clauses(network, arrays)
    variables = arrays.open_variables[: arrays.open_counts[_VARIABLES]]
    total, count = 0.0, 0.0
    for variable in variables:
        start, end = arrays.slot_start[_at(variable)], arrays.slot_start[_at(variable + 1)]
        common = arrays.shared[_at(variable)] if has_wide else 0.0
        own = 0.0
        for slot in range(start, end if arrays.open_counts[_CLAUSES] else start):
            common += spared[_at(slot)]
        for slot in range(start, end):
            taken[_at(slot)] += common - spared[_at(slot)]
            own += is_left[_at(slot)] * taken[_at(slot)]
        total, count = total + own, count + count_bits(arrays.left[_at(variable)])
    scale = count / total if total > _NO_PRESSURE else 0.0
    for slot in range(len(taken)):
        arrays.pressure[slot] = is_left[slot] * (_FLOOR + scale * taken[slot])
    network.counters[STEPS] += len(taken) // 2 + 3 * len(variables)
