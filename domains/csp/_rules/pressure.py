"""Pressure: how much a value would take from its variable's neighbours.

A loss counts for more the less the neighbour has left: few values, or few literals in a clause. Each further
round weighs a neighbour by the pressure that its own remaining values had in the round before.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel import network as kinds
from domains.csp._kernel.basic import symbol_of
from domains.csp._kernel.network import STEPS, Network
from domains.csp._kernel.store import count_bits, is_assigned, scope_of, size, whole, word_of, words_of
from treesearch.plugins import Struct, compiled_helper

#: Literals add up to this or more once their clause is satisfied.
_TRUE = 1 << 32
#: Every value has this share of the mean, so that a product over values stays positive.
_FLOOR = 0.1
_at = np.uint64


class Gauges(Struct):
    """A slot stands for a value, or for all those of a variable that has over 64."""

    slot_start: np.ndarray
    #: Rows of two variables over the same values that must differ.
    twins: np.ndarray
    #: Rows of two variables of a binary table, and where the supports of each begin.
    pairs: np.ndarray
    clause_start: np.ndarray
    literals: np.ndarray
    #: All-different parts that tell values apart, and the parts that press on all values alike.
    differents: np.ndarray
    others: np.ndarray
    #: By how many values, or literals, are left: what it is to lose one.
    urgency: np.ndarray
    clause_urgency: np.ndarray
    # Work space: what is still open at the node.
    open_counts: np.ndarray
    open_variables: np.ndarray
    open_twins: np.ndarray
    open_pairs: np.ndarray
    open_clauses: np.ndarray
    open_literals: np.ndarray
    # By variable: its slots that are left as bits, its mean loss, and the pressure on all its values.
    left: np.ndarray
    mean_loss: np.ndarray
    shared: np.ndarray
    # By slot.
    truth: np.ndarray
    #: One or zero. Multiplying by it is faster than picking out the values that are left.
    is_left: np.ndarray
    pressure: np.ndarray
    loss: np.ndarray
    taken: np.ndarray
    #: What the variable's other values take, by falsifying this one's literals.
    spared: np.ndarray
    by_symbol: np.ndarray


@compiled_helper
def find_open(network: Network, gauges: Gauges) -> None:
    """List what is undecided, and give all values the same pressure."""
    left, truth, variables = gauges.left, gauges.truth, 0
    for variable in range(len(left)):
        start, is_set = gauges.slot_start[_at(variable)], is_assigned(network, variable)
        is_coarse = words_of(network, variable) != 1
        word = 1 if is_coarse else word_of(network, variable, whole(0))
        left[_at(variable)] = 0 if is_set else word
        gauges.open_variables[_at(variables)] = variable
        variables += not is_set
        for number in range(gauges.slot_start[_at(variable + 1)] - start):
            truth[_at(start + number)] = ((word >> number) & 1) * (_TRUE if is_set else 1)
            gauges.pressure[_at(start + number)] = gauges.is_left[_at(start + number)] = (word >> number) & 1
    twins = pairs = clauses = end = 0
    for row in range(len(gauges.twins)):
        gauges.open_twins[_at(twins)] = row
        twins += left[_at(gauges.twins[_at(row), 0])] & left[_at(gauges.twins[_at(row), 1])] != 0
    for row in range(len(gauges.pairs)):
        gauges.open_pairs[_at(pairs)] = row
        pairs += (left[_at(gauges.pairs[_at(row), 0])] != 0) & (left[_at(gauges.pairs[_at(row), 1])] != 0)
    # Without a jump that depends on the data: those would be mispredicted half the time.
    for clause in range(len(gauges.clause_start) - 1):
        total = 0
        for place in range(gauges.clause_start[_at(clause)], gauges.clause_start[_at(clause + 1)]):
            slot = gauges.literals[_at(place)]
            gauges.open_literals[_at(end + (total & (_TRUE - 1)))] = slot
            total += truth[_at(slot)]
        is_open = (total > 1) & (total < _TRUE)
        end += total * is_open
        gauges.open_clauses[_at(clauses + 1)] = end
        clauses += is_open
    counts = gauges.open_counts
    counts[0], counts[1], counts[2], counts[3] = variables, twins, pairs, clauses
    network.counters[STEPS] += (
        2 * len(truth) + len(gauges.twins) + len(gauges.pairs) + len(gauges.literals)
    ) // 3


@compiled_helper
def _price_losses(network: Network, gauges: Gauges) -> None:
    """Losing a value counts by the urgency, and by the mean pressure of the values that remain."""
    pressure = gauges.pressure
    for variable in gauges.open_variables[: gauges.open_counts[0]]:
        start, end = gauges.slot_start[_at(variable)], gauges.slot_start[_at(variable + 1)]
        urgency = gauges.urgency[_at(min(size(network, variable), len(gauges.urgency) - 1))]
        total, count = 0.0, count_bits(gauges.left[_at(variable)])
        for slot in range(start, end):
            total += pressure[_at(slot)]
        gauges.mean_loss[_at(variable)], gauges.shared[_at(variable)] = urgency * total / count, 0.0
        share = urgency / max(count - 1, 1)
        for slot in range(start, end):
            gauges.loss[_at(slot)] = gauges.is_left[_at(slot)] * share * (total - pressure[_at(slot)])


@compiled_helper
def _press_pairs(network: Network, gauges: Gauges) -> None:
    left, taken, loss, starts = gauges.left, gauges.taken, gauges.loss, gauges.slot_start
    steps = 0
    for row in gauges.open_twins[: gauges.open_counts[1]]:
        variable = gauges.twins[_at(row), 0]
        one, other = starts[_at(variable)], starts[_at(gauges.twins[_at(row), 1])]
        count = starts[_at(variable + 1)] - one
        steps += 1 + (count >> 2)
        while count:  # A `range` would be vectorised, at a cost that few values do not repay.
            count -= 1
            taken[_at(one + count)] += loss[_at(other + count)]
            taken[_at(other + count)] += loss[_at(one + count)]
    for row in gauges.open_pairs[: gauges.open_counts[2]]:
        for side in range(2):
            one, other = _at(gauges.pairs[row, side]), _at(gauges.pairs[row, 1 - side])
            rest, supports, price = left[one], gauges.pairs[row, 2 + side], gauges.mean_loss[other]
            steps += 3 + count_bits(rest)
            while rest:
                number, rest = trailing_zeros(rest), rest & (rest - 1)
                lost = count_bits(left[other] & ~network.data[_at(supports + number)])
                taken[_at(starts[one] + number)] += lost * price
    network.counters[STEPS] += steps // 2


@compiled_helper
def _press_clauses(network: Network, gauges: Gauges) -> None:
    literals, pressure, spared, end = gauges.open_literals, gauges.pressure, gauges.spared, 0
    for clause in range(gauges.open_counts[3]):
        start, end = end, gauges.open_clauses[_at(clause + 1)]
        length = end - start
        urgency = gauges.clause_urgency[_at(min(length, len(gauges.clause_urgency) - 1))]
        if length <= 3:  # Two literals take the way of three, with a third that weighs one and gets nothing.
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
def _press_wide(network: Network, gauges: Gauges) -> None:
    left, by_symbol = gauges.left, gauges.by_symbol
    for part in gauges.differents:
        scope = scope_of(network, part)
        for turn in range(3):  # Clear, add up, and hand out.
            for place in range(len(scope)):
                rest = left[scope[place]]
                network.counters[STEPS] += 1 + count_bits(rest)
                while rest:
                    number, rest = trailing_zeros(rest), rest & (rest - 1)
                    slot = gauges.slot_start[scope[place]] + number
                    symbol = symbol_of(network, part, place, number)
                    if turn == 2:
                        gauges.taken[slot] += by_symbol[symbol] - gauges.loss[slot]
                    else:
                        by_symbol[symbol] = turn * (by_symbol[symbol] + gauges.loss[slot])
    for part in gauges.others:
        scope, total, count = scope_of(network, part), 0.0, 0
        network.counters[STEPS] += 2 + len(scope)
        for variable in scope:
            if left[variable]:
                total, count = total + gauges.mean_loss[variable], count + 1
        if count > 1:
            share = 1.0 / (count - 1) ** (1 if network.kind[part] == kinds.DIFFERENT else 2)
            for variable in scope:
                if left[variable]:
                    gauges.shared[variable] += share * (total - gauges.mean_loss[variable])


@compiled_helper
def press(network: Network, gauges: Gauges) -> None:
    """One round: replace the pressure of each value that is left. Their mean is about one."""
    taken, spared, is_left = gauges.taken, gauges.spared, gauges.is_left
    for slot in range(len(taken)):
        taken[slot] = spared[slot] = 0.0
    has_wide = len(gauges.differents) + len(gauges.others) > 0
    if has_wide or gauges.open_counts[1] + gauges.open_counts[2]:
        _price_losses(network, gauges)
        _press_pairs(network, gauges)
        _press_wide(network, gauges)
    _press_clauses(network, gauges)
    variables, total, count = gauges.open_variables[: gauges.open_counts[0]], 0.0, 0.0
    for variable in variables:
        start, end = gauges.slot_start[_at(variable)], gauges.slot_start[_at(variable + 1)]
        common, own = gauges.shared[_at(variable)] if has_wide else 0.0, 0.0
        for slot in range(start, end if gauges.open_counts[3] else start):
            common += spared[_at(slot)]
        for slot in range(start, end):
            taken[_at(slot)] += common - spared[_at(slot)]
            own += is_left[_at(slot)] * taken[_at(slot)]
        total, count = total + own, count + count_bits(gauges.left[_at(variable)])
    scale = count / total if total > 1e-12 else 0.0
    for slot in range(len(taken)):
        gauges.pressure[slot] = is_left[slot] * (_FLOOR + scale * taken[slot])
    network.counters[STEPS] += len(taken) // 2 + 3 * len(variables)
