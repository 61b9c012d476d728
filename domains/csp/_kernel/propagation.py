"""Propagation at each level.

`scratch` is None if the network has only all-different, binary tables and clauses. Nothing else is then
compiled.
"""

from __future__ import annotations

import numpy as np

from domains.csp._kernel import arithmetic, basic, structured, tables, tasks
from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import (
    ARC,
    ASSIGNED,
    CLOCK,
    CONSISTENT,
    FAILED_OUTRIGHT,
    HEAD,
    HEADER,
    NONE,
    PART_HEAD,
    PART_TAIL,
    PAUSE_AT,
    PAUSED,
    STEPS,
    TAIL,
    Network,
)
from domains.csp._kernel.nogoods import spread_nogoods
from domains.csp._kernel.store import find, had, has, is_assigned, lowest, remove, scope_of, size, words_of
from treesearch.plugins import compiled_helper


@compiled_helper
def count_unassigned(network: Network, part: int) -> int:
    count = 0
    for variable in scope_of(network, part):
        count += not is_assigned(network, variable)
    return count


@compiled_helper
def revise(network: Network, scratch: np.ndarray | None, part: int) -> bool:
    """Revise a whole part. All-different only counts its values here."""
    kind, scope, start = network.kind[part], scope_of(network, part), network.data_start[part]
    if kind == kinds.CLAUSE:
        return basic.revise_clause(network, part)
    if kind == kinds.DIFFERENT:
        return basic.count_pigeons(network, part)
    if kind == kinds.BINARY:
        back = start + network.count[scope[0]] * words_of(network, scope[1])
        return basic.revise_binary(network, scope[0], scope[1], start) and basic.revise_binary(
            network, scope[1], scope[0], back
        )
    if scratch is not None:
        data = network.data[start : network.data_end[part]]
        if kind == kinds.SUM:
            return arithmetic.revise_sum(network, scope, data, scratch)
        if kind == kinds.SLICED:
            return tables.revise_sliced(network, scope, data, scratch)
        if kind == kinds.ALLOWED:
            return tables.revise_allowed(network, scope, data, scratch)
        if kind == kinds.FORBIDDEN:
            return tables.revise_forbidden(network, scope, data)
        if kind == kinds.ELEMENT:
            return structured.revise_element(network, scope, scratch)
        if kind == kinds.EXTREME:
            return arithmetic.revise_extreme(network, scope, data[0])
        if kind == kinds.PRODUCT:
            return arithmetic.revise_product(network, scope)
        if kind == kinds.LEX:
            return structured.revise_lex(network, scope, data[0])
        if kind == kinds.CIRCUIT:
            return structured.revise_circuit(network, scope, scratch)
        if kind == kinds.CUMULATIVE:
            return structured.revise_cumulative(network, scope, scratch)
        if kind == kinds.ENERGY:
            return tasks.revise_energy(network, scope, scratch)
    return True


@compiled_helper
def schedule(network: Network, part: int) -> None:
    if not network.part_queued[part]:
        network.part_queued[part] = True
        is_dear = int(network.is_dear[part])
        tail = PART_TAIL + 2 * is_dear
        network.part_queue[is_dear, network.counters[tail] & (network.part_queue.shape[1] - 1)] = part
        network.counters[tail] += 1


@compiled_helper
def _spread_item(network: Network, part: int, item: int, index: int, place: int) -> bool:
    number, result = find(network, index, place), scope_of(network, part)[0]
    if number >= 0 and size(network, result) == 1 and size(network, index) > 1:
        return find(network, item, lowest(network, result)) >= 0 or remove(network, index, number)
    if number >= 0:
        schedule(network, part)
    return True


@compiled_helper
def _spread(network: Network, scratch: np.ndarray | None, source: int) -> int:
    """Revise the cheap parts on a variable that shrank, and schedule the others. Return as `propagate`."""
    edges, is_single = network.edges, size(network, source) == 1
    if is_single and (network.level == ARC or source >= network.named):
        network.cells[HEADER * source + ASSIGNED] = 1
    is_set, value = is_assigned(network, source), lowest(network, source)
    network.counters[STEPS] += 12 + network.edge_start[source + 1] - network.edge_start[source]
    for place in range(network.edge_start[source], network.edge_start[source + 1]):
        edge = np.uint64(place)
        part, kind, other, detail = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        holds = True
        if scratch is not None and kind == kinds.ORDER:
            holds = tasks.revise_order(network, part)
        elif scratch is not None and kind == kinds.LAG:
            earlier, later = (other, source) if detail else (source, other)
            holds = tasks.revise_lag(network, earlier, later, network.data[network.data_start[part]])
        elif kind == kinds.UNEQUAL:
            holds = not is_single or remove(network, other, find(network, other, value + detail))
        elif kind == kinds.CLAUSE:
            holds = has(network, source, detail) or basic.revise_clause(network, part)
        elif kind == kinds.BINARY:
            network.counters[STEPS] += 6
            holds = basic.revise_binary(network, source, other, detail)
        elif kind == kinds.COUNTED:
            if is_single if has(network, source, detail) else had(network, source, detail):
                schedule(network, part)
        elif kind == kinds.ITEM:
            holds = _spread_item(network, part, source, other, detail)
        elif kind == kinds.ELEMENT:  # With the result fixed, the items' edges keep an open index in step.
            if detail == 0 or is_single or size(network, scope_of(network, part)[0]) > 1:
                schedule(network, part)
        elif kind == kinds.CHECKED:
            if is_set and network.kind[part] in (kinds.UNEQUAL, kinds.DIFFERENT):
                holds = basic.exclude_value(network, part, detail, network.level == NONE)
            elif is_set:
                schedule(network, part)
        else:
            if kind == kinds.DIFFERENT and is_single:
                holds = basic.exclude_value(network, part, detail, not is_single)
            if network.revised_at[part] < network.changed_at[source]:
                schedule(network, part)
        if not holds:
            return network.owner[part]
    is_watched = network.first_watch[np.uint64(source)] >= 0
    return FAILED_OUTRIGHT if is_watched and not spread_nogoods(network, source) else CONSISTENT


@compiled_helper
def propagate(network: Network, scratch: np.ndarray | None) -> int:
    """Draw the consequences of all changes so far; return the constraint that fails, or CONSISTENT.

    After PAUSED, the next call goes on as if there had been no pause.
    """
    counters, failed = network.counters, CONSISTENT
    while True:
        while failed == CONSISTENT and counters[HEAD] != counters[TAIL]:
            if counters[STEPS] > counters[PAUSE_AT]:
                return PAUSED
            source = network.queue[counters[HEAD] & (len(network.queue) - 1)]
            counters[HEAD] += 1
            network.queued[source] = False
            failed = _spread(network, scratch, source)
        is_dear = int(counters[PART_HEAD] == counters[PART_TAIL])
        head = PART_HEAD + 2 * is_dear
        if counters[head] == counters[head + 1]:
            return failed
        if failed == CONSISTENT and counters[STEPS] > counters[PAUSE_AT]:
            return PAUSED
        part = network.part_queue[is_dear, counters[head] & (network.part_queue.shape[1] - 1)]
        counters[head] += 1
        network.part_queued[part] = False
        if failed != CONSISTENT:
            continue
        counters[STEPS] += 6
        if network.is_checked[part] and count_unassigned(network, part) > network.level:
            continue
        network.revised_at[part] = counters[CLOCK]
        if not revise(network, scratch, part):
            failed = network.owner[part]
        elif network.kind[part] in (kinds.SLICED, kinds.ALLOWED):  # Its own changes tell it nothing new.
            network.revised_at[part] = counters[CLOCK]
