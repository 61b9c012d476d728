"""Propagation at each level, and the children of a branching."""

from __future__ import annotations

import numba
import numpy as np

from domains.csp._kernel import revisers
from domains.csp._kernel.bitsets import (
    START,
    assign,
    count_values,
    has,
    is_assigned,
    note_change,
    value_after,
)
from domains.csp._kernel.network import (
    ALLOWED,
    ARC,
    BINARY,
    CLAUSE,
    CLOCK,
    CONSISTENT,
    DIFFERENT,
    FORBIDDEN,
    FORWARD,
    HEAD,
    SUM,
    TAIL,
    Network,
)
from treesearch.plugins import compiled, compiled_helper


@numba.njit(inline="always")  # A helper proper cannot return a slice.
def scope_of(network: Network, constraint: int) -> np.ndarray:
    return network.scope[network.scope_start[constraint] : network.scope_start[constraint + 1]]


@compiled_helper
def count_unassigned(state: np.ndarray, scope: np.ndarray) -> int:
    count = 0
    for variable in scope:
        count += not is_assigned(state, variable)
    return count


@compiled_helper
def revise(network: Network, state: np.ndarray, constraint: int, source: int) -> bool:
    """Revise a constraint, other than all-different, after `source` has changed."""
    kind, scope = network.kind[constraint], scope_of(network, constraint)
    data = network.data[network.data_start[constraint] : network.data_end[constraint]]
    if kind == BINARY:
        return revisers.revise_binary(network, state, scope, data, source)
    if kind == CLAUSE:
        return revisers.revise_clause(network, state, scope, data)
    if kind == SUM:
        return revisers.revise_sum(network, state, scope, data)
    if kind == ALLOWED:
        return revisers.revise_allowed(network, state, scope, data)
    return kind != FORBIDDEN or revisers.revise_forbidden(network, state, scope, data)


@compiled_helper
def clashes(network: Network, state: np.ndarray, scope: np.ndarray, source: int) -> bool:
    """Whether another assigned variable has the value of the assigned `source`."""
    symbol = network.symbol[network.group[source], value_after(state, source, START)]
    for other in scope:
        value = network.position[network.group[other], symbol]
        if other != source and value >= 0 and is_assigned(state, other) and has(state, other, value):
            return True
    return False


@compiled_helper
def next_changed(network: Network) -> int:
    """Take the oldest variable off the queue."""
    counters = network.counters
    variable = network.queue[counters[HEAD]]
    counters[HEAD] = counters[HEAD] + 1 if counters[HEAD] + 1 < len(network.queue) else 0
    network.queued[variable] = False
    return variable


@compiled_helper
def empty_queue(network: Network) -> None:
    while network.counters[HEAD] != network.counters[TAIL]:
        next_changed(network)


@compiled_helper
def _maintain_arcs(network: Network, state: np.ndarray) -> int:
    while network.counters[HEAD] != network.counters[TAIL]:
        source = next_changed(network)
        is_single = count_values(state, source) == 1
        if is_single:
            state[source, state.shape[1] - 1] = 1
        for constraint in network.incident[
            network.incident_start[source] : network.incident_start[source + 1]
        ]:
            kind, scope = network.kind[constraint], scope_of(network, constraint)
            if kind == DIFFERENT and is_single and not revisers.exclude_value(network, state, scope, source):
                return constraint
            if kind == BINARY:
                data = network.data[network.data_start[constraint] :]
                if not revisers.revise_binary(network, state, scope, data, source):
                    return constraint
            elif (kind != DIFFERENT or len(scope) > 2) and network.revised_at[
                constraint
            ] < network.changed_at[source]:
                network.revised_at[constraint] = network.counters[CLOCK]
                if kind == DIFFERENT:
                    if not revisers.count_pigeons(network, state, scope):
                        return constraint
                elif not revise(network, state, constraint, source):
                    return constraint
    return CONSISTENT


@compiled_helper
def _check_around(network: Network, state: np.ndarray, source: int, level: int) -> int:
    """Check the constraints that are complete or, when checking forward, lack one variable."""
    for constraint in network.incident[network.incident_start[source] : network.incident_start[source + 1]]:
        scope, holds = scope_of(network, constraint), True
        if network.kind[constraint] != DIFFERENT:
            if count_unassigned(state, scope) <= (level == FORWARD):
                holds = revise(network, state, constraint, source)
        elif is_assigned(state, source) and level == FORWARD:
            holds = revisers.exclude_value(network, state, scope, source)
        elif is_assigned(state, source):
            holds = not clashes(network, state, scope, source)
        if not holds:
            return constraint
    return CONSISTENT


@compiled_helper
def _settle(network: Network, state: np.ndarray, changed: np.ndarray, level: int) -> int:
    failed = CONSISTENT
    for variable in changed:
        if level == ARC:
            note_change(network, variable)
        elif failed == CONSISTENT:
            failed = _check_around(network, state, variable, level)
    if level == ARC:
        failed = _maintain_arcs(network, state)
    empty_queue(network)
    return failed


@compiled
def propagate(network: Network, state: np.ndarray, changed: np.ndarray, level: int) -> int:
    """Draw the consequences of changes to some variables; return the constraint that fails, or CONSISTENT."""
    return _settle(network, state, changed, level)


@compiled
def make_children(
    network: Network,
    state: np.ndarray,
    chosen: np.ndarray,
    values: np.ndarray,
    level: int,
    children: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Assign the one `chosen` variable each of `values`, and propagate unless `level` is negative.

    A child's outcome is the constraint that fails, and how many variables are unassigned.
    """
    for place in range(len(values)):
        child = children[place]
        for variable in range(len(state)):
            for word in range(state.shape[1]):
                child[variable, word] = state[variable, word]
        assign(child, chosen[0], values[place])
        outcomes[place, 0] = CONSISTENT if level < 0 else _settle(network, child, chosen, level)
        outcomes[place, 1] = 0
        for variable in range(len(state)):
            outcomes[place, 1] += not is_assigned(child, variable)


@compiled
def list_values(state: np.ndarray, variable: int, peers: np.ndarray, values: np.ndarray) -> int:
    """List the variable's values, but only the first of those that none of the assigned `peers` has."""
    count, fresh_is_listed = 0, False
    value = value_after(state, variable, START)
    while value >= 0:
        is_fresh = len(peers) > 0
        for peer in peers:
            if is_assigned(state, peer) and has(state, peer, value):
                is_fresh = False
                break
        if not (is_fresh and fresh_is_listed):
            values[count] = value
            count += 1
        fresh_is_listed |= is_fresh
        value = value_after(state, variable, value)
    return count
