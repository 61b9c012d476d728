"""Sets of decisions that lead to nothing new. Two of each are watched, until they come true.

Watches are not put back when the search goes to another node. That can only make a nogood act later.
"""

from __future__ import annotations

from domains.csp._kernel.network import STEPS, UNLIMITED, Network
from domains.csp._kernel.store import first, has, last, narrow, remove, whole
from treesearch.plugins import compiled_helper


@compiled_helper
def _is_true(network: Network, decision: int) -> bool:
    rows = network.decisions
    variable, without = rows[decision, 0], rows[decision, 3]
    if without >= 0:
        return not has(network, variable, without)
    return rows[decision, 1] <= first(network, variable) and last(network, variable) <= rows[decision, 2]


@compiled_helper
def _deny(network: Network, decision: int) -> bool:
    rows = network.decisions
    variable, low, high, without = rows[decision, 0], rows[decision, 1], rows[decision, 2], rows[decision, 3]
    if without >= 0:
        return narrow(network, variable, without, without)
    if low == high:
        return remove(network, variable, low)
    if low <= first(network, variable):
        return narrow(network, variable, high + 1, whole(UNLIMITED))
    return high < last(network, variable) or narrow(network, variable, whole(0), low - 1)


@compiled_helper
def spread_nogoods(network: Network, source: int) -> bool:
    """Visit those that watch a variable that shrank."""
    watches, before, watch = network.watches, whole(-1), network.first_watch[source]
    while watch >= 0:
        following, watched, other = watches[watch, 1], watches[watch, 0], watches[watch ^ 1, 0]
        network.counters[STEPS] += 2
        if _is_true(network, watched):
            for decision in range(network.nogood_start[watch >> 1], network.nogood_start[(watch >> 1) + 1]):
                network.counters[STEPS] += 1
                if decision != other and not _is_true(network, decision):
                    watches[watch, 0] = decision
                    break
            if watches[watch, 0] == watched and not _deny(network, other):
                return False
        variable = network.decisions[watches[watch, 0], 0]
        if variable == source:
            before = watch
        else:
            if before < 0:
                network.first_watch[source] = following
            else:
                watches[before, 1] = following
            watches[watch, 1], network.first_watch[variable] = network.first_watch[variable], watch
        watch = following
    return True
