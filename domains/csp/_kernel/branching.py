"""The calls that make and read nodes. Each first travels along `route` to its node."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import (
    ASSIGNED,
    CONSISTENT,
    FAILED_OUTRIGHT,
    HEADER,
    NO_CHECKS,
    PAUSE_AT,
    PAUSED,
    PLANNED,
    SIZE,
    STEPS,
    TOUCHED,
    UNDER_WAY,
    Network,
)
from domains.csp._kernel.propagation import propagate, schedule
from domains.csp._kernel.store import (
    first,
    has,
    is_assigned,
    last,
    lowest,
    narrow,
    note_change,
    remove,
    restrict,
    scope_of,
    size,
    travel,
    undo,
    whole,
    words_of,
)
from treesearch.plugins import compiled, compiled_helper

#: In place of a variable: one child, by propagating all parts, or the rows that Python put in the plan.
EVERYTHING, AS_PLANNED = -1, -2
#: A child's row of outcomes: the constraint that fails, how many variables it assigns, its steps, where its
#: changes end, the objective's bound, and how much of their domains the variables lose.
OUTCOME = 6
#: Unless branching is by values, a variable with more values than this is split in halves. So is always one
#: without bits.
_SPLIT_ABOVE = 24


@compiled_helper
def _mark_used(network: Network, variable: int) -> None:
    """Set the bits of `kept` for the values that some assigned peer has; all, if there are no peers."""
    used, unused = network.kept, network.count[variable]
    for word in range(len(used)):
        used[word] = 0 if len(network.peers) else -1
    for peer in network.peers:
        number = first(network, peer)
        if is_assigned(network, peer) & ~(used[number >> 6] >> (number & 63)) & 1:
            used[number >> 6] |= 1 << (number & 63)
            unused -= 1
            if not unused:
                break


@compiled_helper
def _put(network: Network, row: int, variable: int, low: int, high: int, without: int) -> None:
    plan = network.plan
    plan[row, 0], plan[row, 1], plan[row, 2], plan[row, 3] = variable, low, high, without


@compiled_helper
def _plan(network: Network, variable: int) -> int:
    """Write what each child keeps of the variable; return how many there are."""
    low, high, none = first(network, variable), last(network, variable), whole(-1)
    branching = kinds.BY_VALUES if len(network.peers) else network.branching
    is_split = branching != kinds.BY_VALUES and size(network, variable) > _SPLIT_ABOVE
    if is_split or not words_of(network, variable):
        if low == high:
            _put(network, whole(0), variable, low, high, none)
            return 1
        # Open ends make a decision say more, should it come into a nogood.
        middle, most = (low + high) >> 1, network.count[variable] - 1
        _put(network, whole(network.backwards), variable, low * (low == middle), middle, none)
        _put(
            network,
            whole(not network.backwards),
            variable,
            middle + 1,
            high if high == middle + 1 else most,
            none,
        )
        return 2
    order, count, unused_is_listed = network.order_start[variable], whole(0), False
    span = high - low + 1 if order < 0 else network.count[variable]
    _mark_used(network, variable)
    for turn in range(span):
        rank = span - 1 - turn if network.backwards else turn
        number = low + rank if order < 0 else network.values[order + rank]
        if has(network, variable, number):
            is_unused = not (network.kept[number >> 6] >> (number & 63)) & 1
            if not (is_unused and unused_is_listed):
                _put(network, count, variable, number, number, none)
                count += 1
            unused_is_listed |= is_unused
            if branching == kinds.BY_FIRST and size(network, variable) > 2:
                _put(network, count, variable, low, high, number)
                return 2
    return count


@compiled_helper
def _record(network: Network, child: int, end: int) -> int:
    """Append the changes to those up to `end`, and fill in what they amount to; return the new end."""
    cells, backup, changes = network.cells, network.backup, network.changes
    assigned = loss = 0
    for variable in network.touched[: network.counters[TOUCHED]]:
        head, words = HEADER * variable, network.word_start[variable]
        if variable < network.variables:
            assigned += cells[head + ASSIGNED] - backup[head + ASSIGNED]
        if variable < network.named:
            loss += whole(1024 - 1024.0 * cells[head + SIZE] / backup[head + SIZE])
        for place in range(HEADER + network.word_start[variable + 1] - words):
            cell = np.uint64(head + place if place < HEADER else words + place - HEADER)
            changes[np.uint64(end)], changes[np.uint64(end + 1)] = cell, cells[cell] ^ backup[cell]
            end += 2 * (cells[cell] != backup[cell])
    outcome = network.outcomes[OUTCOME * child :]
    outcome[1], outcome[2] = assigned, network.counters[STEPS] + 8 * network.counters[TOUCHED]
    outcome[3], outcome[5] = 8 * end, loss
    outcome[4] = lowest(network, network.objective) if network.objective >= 0 else 0
    return end


@compiled_helper
def _decide(network: Network, variable: int, child: int, ceiling: int) -> bool:
    """Make the changes with which a child begins."""
    plan, holds = network.plan, True
    if variable == EVERYTHING:
        for other in range(len(network.count)):
            note_change(network, other)
        for part in range(len(network.kind) if network.level != NO_CHECKS else 0):
            is_different = network.kind[part] in (kinds.UNEQUAL, kinds.DIFFERENT)
            if not (is_different and network.is_checked[part]):
                schedule(network, part)
    for row in range(child, child + 1 if variable >= 0 else network.counters[PLANNED]):
        holds = holds and narrow(network, plan[row, 0], plan[row, 1], plan[row, 2])
        holds = holds and remove(network, plan[row, 0], plan[row, 3])
    if variable >= 0 and plan[child, 1] == plan[child, 2]:
        network.cells[HEADER * variable + ASSIGNED] = 1
        note_change(network, variable)
    if holds and network.objective >= 0:
        holds = restrict(network, network.objective, whole(-kinds.UNLIMITED), ceiling)
    return holds


@compiled
def make_children(
    network: Network, scratch: np.ndarray | None, route: bytes, variable: int, ceiling: int, done: int
) -> int:
    """Make a variable's children after the first `done`. Return how many; `~count` if more are to come.

    In each, the objective is at most `ceiling`. The call ends early once `changes` is full or its stint is
    over. If it leaves a child UNDER_WAY, the next call must go on with that.
    """
    travel(network, route)
    counters, end, allowance = network.counters, whole(0), network.stint
    children = counters[UNDER_WAY]
    if not children:
        children = _plan(network, variable) if variable >= 0 else 1
    for child in range(done, children):
        if len(network.changes) - end < 2 * len(network.cells) + 2 or allowance < 0:
            return ~(child - done)
        holds = True
        if not counters[UNDER_WAY]:
            counters[STEPS] = 0
            holds = _decide(network, variable, child, ceiling)
        counters[UNDER_WAY], counters[PAUSE_AT] = 0, counters[STEPS] + allowance
        failed = FAILED_OUTRIGHT
        if holds:
            failed = CONSISTENT if network.level == NO_CHECKS else propagate(network, scratch)
        if failed == PAUSED:
            counters[UNDER_WAY] = children
            return ~(child - done)
        allowance = counters[PAUSE_AT] - counters[STEPS]
        network.outcomes[OUTCOME * (child - done)] = failed
        end = _record(network, child - done, end)
        undo(network)
    return children - done


@compiled
def list_unassigned(network: Network, route: bytes, waits: np.ndarray, found: np.ndarray) -> int:
    """Those that `waits` marks are listed only once there are no others."""
    travel(network, route)
    count = 0
    for turn in range(2):
        for variable in range(network.variables if count == 0 else 0):
            found[np.uint64(count)] = variable
            count += (not is_assigned(network, variable)) & (waits[np.uint64(variable)] == turn)
    return count


@compiled
def visit(network: Network, route: bytes) -> None:
    travel(network, route)


@compiled
def list_entangled(network: Network, route: bytes, last_exact: int, found: np.ndarray) -> int:
    """List the unassigned variables, but for those whose values all do whatever the others take.

    The kinds of part up to `last_exact` are trusted to have left their last variable no bad value.
    """
    travel(network, route)
    count = 0
    for variable in range(network.variables):
        is_entangled = False
        end = 0 if is_assigned(network, variable) else network.edge_start[variable + 1]
        for edge in range(network.edge_start[variable], end):
            part = network.edges[edge, 0]
            is_entangled = network.kind[part] > last_exact
            for other in scope_of(network, part):
                is_entangled |= other != variable and not is_assigned(network, other)
            if is_entangled:
                break
        found[count] = variable
        count += is_entangled
    return count
