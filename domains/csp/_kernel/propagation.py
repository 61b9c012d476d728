"""The propagation loop.

A propagator returns False if its constraint cannot be satisfied. `scratch` is None if the network has only
all-different, binary tables and clauses. Numba then does not compile the other propagators.
"""

from __future__ import annotations

import numpy as np

from domains.csp._kernel import arithmetic, basic, structured, tables, tasks
from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import (
    ARC,
    ASSIGNED,
    CHEAP_HEAD,
    CHEAP_TAIL,
    CONSISTENT,
    FAILED_OUTRIGHT,
    HEAD,
    HEADER,
    NONE,
    PAUSE_AT,
    PAUSED,
    STEPS,
    TAIL,
    TIMESTAMP,
    Network,
)
from domains.csp._kernel.nogoods import propagate_nogoods
from domains.csp._kernel.store import find, had, has, is_assigned, lowest, remove, scope_of, size, words_of
from treesearch.plugins import compiled_helper


@compiled_helper
def count_unassigned(network: Network, propagator: int) -> int:
    count = 0
    for variable in scope_of(network, propagator):
        count += not is_assigned(network, variable)
    return count


@compiled_helper
def run_propagator(network: Network, scratch: np.ndarray | None, propagator: int) -> bool:
    """Run a propagator on its whole scope.

    All-different only counts its values here. Fixed values are removed along its edges, by `exclude_value`.
    """
    kind, scope, start = (
        network.kind[propagator],
        scope_of(network, propagator),
        network.data_start[propagator],
    )
    if kind == kinds.CLAUSE:
        return basic.propagate_clause(network, propagator)
    if kind == kinds.ALL_DIFFERENT:
        return basic.check_pigeonhole(network, propagator)
    if kind == kinds.BINARY:
        back = start + network.count[scope[0]] * words_of(network, scope[1])
        return basic.propagate_binary(network, scope[0], scope[1], start) and basic.propagate_binary(
            network, scope[1], scope[0], back
        )
    if scratch is not None:
        data = network.data[start : network.data_end[propagator]]
        if kind == kinds.SUM:
            return arithmetic.propagate_sum(network, scope, data, scratch)
        if kind == kinds.BITSET_TABLE:
            return tables.propagate_bitset_table(network, scope, data, scratch)
        if kind == kinds.ALLOWED:
            return tables.propagate_allowed(network, scope, data, scratch)
        if kind == kinds.FORBIDDEN:
            return tables.propagate_forbidden(network, scope, data)
        if kind == kinds.ELEMENT:
            return structured.propagate_element(network, scope, scratch)
        if kind == kinds.MIN_MAX:
            return arithmetic.propagate_min_max(network, scope, data[0])
        if kind == kinds.PRODUCT:
            return arithmetic.propagate_product(network, scope)
        if kind == kinds.LEX:
            return structured.propagate_lex(network, scope, data[0])
        if kind == kinds.CIRCUIT:
            return structured.propagate_circuit(network, scope, scratch)
        if kind == kinds.CUMULATIVE:
            return structured.propagate_cumulative(network, scope, scratch)
        if kind == kinds.ENERGY:
            return tasks.propagate_energy(network, scope, scratch)
    return True


@compiled_helper
def schedule(network: Network, propagator: int) -> None:
    if not network.propagator_queued[propagator]:
        network.propagator_queued[propagator] = True
        is_expensive = int(network.is_expensive[propagator])
        tail = CHEAP_TAIL + 2 * is_expensive
        network.propagator_queue[
            is_expensive, network.counters[tail] & (network.propagator_queue.shape[1] - 1)
        ] = propagator
        network.counters[tail] += 1


@compiled_helper
def _item_changed(network: Network, propagator: int, item: int, index: int, place: int) -> bool:
    """React to a change in an element's item, which the index selects by the value `place`."""
    number, result = find(network, index, place), scope_of(network, propagator)[0]
    if number >= 0 and size(network, result) == 1 and size(network, index) > 1:
        return find(network, item, lowest(network, result)) >= 0 or remove(network, index, number)
    if number >= 0:
        schedule(network, propagator)
    return True


@compiled_helper
def _visit_edges(network: Network, scratch: np.ndarray | None, source: int) -> int:
    """Visit the edges of a changed variable: run the simplest propagators, and schedule the others.

    Return the constraint that fails, FAILED_OUTRIGHT if a nogood does, or CONSISTENT.
    """
    edges, is_single = network.edges, size(network, source) == 1
    if is_single and (network.level == ARC or source >= network.named):
        network.cells[HEADER * source + ASSIGNED] = 1
    is_set, value = is_assigned(network, source), lowest(network, source)
    network.counters[STEPS] += 12 + network.edge_start[source + 1] - network.edge_start[source]
    for place in range(network.edge_start[source], network.edge_start[source + 1]):
        edge = np.uint64(place)
        propagator, kind, other, detail = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        holds = True
        if scratch is not None and kind == kinds.ORDER:
            holds = tasks.propagate_order(network, propagator)
        elif scratch is not None and kind == kinds.LAG:
            earlier, later = (other, source) if detail else (source, other)
            holds = tasks.propagate_lag(network, earlier, later, network.data[network.data_start[propagator]])
        elif kind == kinds.NOT_EQUAL:
            holds = not is_single or remove(network, other, find(network, other, value + detail))
        elif kind == kinds.CLAUSE:
            holds = has(network, source, detail) or basic.propagate_clause(network, propagator)
        elif kind == kinds.BINARY:
            network.counters[STEPS] += 6
            holds = basic.propagate_binary(network, source, other, detail)
        elif kind == kinds.COUNTED:
            # The term has changed only if its value has just become the only one, or has been removed.
            if is_single if has(network, source, detail) else had(network, source, detail):
                schedule(network, propagator)
        elif kind == kinds.ITEM:
            holds = _item_changed(network, propagator, source, other, detail)
        elif kind == kinds.ELEMENT:
            # Once the result is fixed, the ITEM edges filter the index, until that is fixed too.
            if detail == 0 or is_single or size(network, scope_of(network, propagator)[0]) > 1:
                schedule(network, propagator)
        elif kind == kinds.CHECKED:
            if is_set and network.kind[propagator] in (kinds.NOT_EQUAL, kinds.ALL_DIFFERENT):
                holds = basic.exclude_value(network, propagator, detail, network.level == NONE)
            elif is_set:
                schedule(network, propagator)
        else:
            if kind == kinds.ALL_DIFFERENT and is_single:
                # `not is_single` is False. A literal would make numba compile the function again.
                holds = basic.exclude_value(network, propagator, detail, not is_single)
            if network.propagated_at[propagator] < network.changed_at[source]:
                schedule(network, propagator)
        if not holds:
            return network.owner[propagator]
    is_watched = network.first_watch[np.uint64(source)] >= 0
    return FAILED_OUTRIGHT if is_watched and not propagate_nogoods(network, source) else CONSISTENT


@compiled_helper
def propagate(network: Network, scratch: np.ndarray | None) -> int:
    """Propagate all changes to a fixpoint. Return the constraint that fails, or a code such as CONSISTENT.

    After PAUSED, the next call continues as if there had been no pause.
    """
    counters, failed = network.counters, CONSISTENT
    while True:
        while failed == CONSISTENT and counters[HEAD] != counters[TAIL]:
            if counters[STEPS] > counters[PAUSE_AT]:
                return PAUSED
            source = network.queue[counters[HEAD] & (len(network.queue) - 1)]
            counters[HEAD] += 1
            network.queued[source] = False
            failed = _visit_edges(network, scratch, source)
        is_expensive = int(counters[CHEAP_HEAD] == counters[CHEAP_TAIL])
        head = CHEAP_HEAD + 2 * is_expensive
        if counters[head] == counters[head + 1]:
            return failed
        if failed == CONSISTENT and counters[STEPS] > counters[PAUSE_AT]:
            return PAUSED
        propagator = network.propagator_queue[
            is_expensive, counters[head] & (network.propagator_queue.shape[1] - 1)
        ]
        counters[head] += 1
        network.propagator_queued[propagator] = False
        if failed != CONSISTENT:  # After a failure, the loop only empties the queues of propagators.
            continue
        counters[STEPS] += 6
        if network.is_checked[propagator] and count_unassigned(network, propagator) > network.level:
            continue
        network.propagated_at[propagator] = counters[TIMESTAMP]
        if not run_propagator(network, scratch, propagator):
            failed = network.owner[propagator]
        elif network.kind[propagator] in (kinds.BITSET_TABLE, kinds.ALLOWED):  # These are idempotent.
            network.propagated_at[propagator] = counters[TIMESTAMP]
