"""Propagating nogoods: sets of decisions that must not all hold.

As with the watched literals of a SAT solver, two decisions of each nogood are watched until they become true.
Watches are not restored when the search moves to another node, which can only delay a nogood's effect.
"""

from __future__ import annotations

from domains.csp._kernel.network import KEEP_FROM, KEEP_TO, REMOVED, STEPS, UNLIMITED, VARIABLE, Network
from domains.csp._kernel.store import as_int64, first, has, last, narrow, remove
from treesearch.plugins import compiled_helper


@compiled_helper
def _is_true(network: Network, decision: int) -> bool:
    rows = network.nogood_decisions
    variable, without = rows[decision, VARIABLE], rows[decision, REMOVED]
    if without >= 0:
        return not has(network, variable, without)
    low, high = rows[decision, KEEP_FROM], rows[decision, KEEP_TO]
    return low <= first(network, variable) and last(network, variable) <= high


@compiled_helper
def _deny(network: Network, decision: int) -> bool:
    """Enforce the negation of a decision. Do nothing if that would take an interval out of the middle."""
    rows = network.nogood_decisions
    variable, without = rows[decision, VARIABLE], rows[decision, REMOVED]
    low, high = rows[decision, KEEP_FROM], rows[decision, KEEP_TO]
    if without >= 0:
        return narrow(network, variable, without, without)
    if low == high:
        return remove(network, variable, low)
    if low <= first(network, variable):
        return narrow(network, variable, high + 1, as_int64(UNLIMITED))
    return high < last(network, variable) or narrow(network, variable, as_int64(0), low - 1)


@compiled_helper
def propagate_nogoods(network: Network, source: int) -> bool:
    """Visit the nogoods that watch a changed variable. Return False if one is violated."""
    watches = network.watches
    before, watch = as_int64(-1), network.first_watch[source]
    while watch >= 0:
        following = watches[watch, 1]
        watched, other = watches[watch, 0], watches[watch ^ 1, 0]
        network.counters[STEPS] += 2
        if _is_true(network, watched):
            for decision in range(network.nogood_start[watch >> 1], network.nogood_start[(watch >> 1) + 1]):
                network.counters[STEPS] += 1
                if decision != other and not _is_true(network, decision):
                    watches[watch, 0] = decision
                    break
            if watches[watch, 0] == watched and not _deny(network, other):
                return False
        variable = network.nogood_decisions[watches[watch, 0], VARIABLE]
        if variable == source:
            before = watch
        else:
            # The watch has moved to another variable, so it moves to that variable's list.
            if before < 0:
                network.first_watch[source] = following
            else:
                watches[before, 1] = following
            watches[watch, 1], network.first_watch[variable] = network.first_watch[variable], watch
        watch = following
    return True
