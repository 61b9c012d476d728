"""The kernels that make and read nodes. Each first moves the cells along `route` to its node."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import (
    ASSIGNED,
    CONSISTENT,
    DECISION_COUNT,
    FAILED_OUTRIGHT,
    HEADER,
    KEEP_FROM,
    KEEP_TO,
    NO_CHECKS,
    PAUSE_AT,
    PAUSED,
    PAUSED_CHILDREN,
    REMOVED,
    SIZE,
    STEPS,
    TOUCHED,
    VARIABLE,
    Network,
)
from domains.csp._kernel.propagation import propagate, schedule
from domains.csp._kernel.store import (
    as_int64,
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
    words_of,
)
from treesearch.plugins import compiled, compiled_helper

# `make_children` takes one of these in place of a variable, and then makes a single child.
ALL_PROPAGATORS = -1  # The child results from running every propagator.
GIVEN_DECISIONS = -2  # The child results from the decisions that Python has put in `Network.decisions`.

# The entries of a child's row in `Network.outcomes`.
_FAILED = 0  # The constraint that failed, or a code such as CONSISTENT.
_NEWLY_ASSIGNED = 1  # How many branchable variables the child assigns.
_WORK = 2  # The work of making the child, in steps.
_CHANGES_END = 3  # Where the child's changes end in `Network.changes`, in bytes.
_BOUND = 4  # The lower bound of the objective's variable.
LOSS = 5  # The shares of their domains that the named variables lose, added up.
OUTCOME = 6  # How many entries a row has.

_FULL_LOSS = 1024.0  # Losing an entire domain counts this much, so that a share can be stored as an integer.
# A domain of more values than this is split in halves, to limit the number of children. BY_VALUES splits only
# the variables that keep only bounds.
_SPLIT_ABOVE = 24


@compiled_helper
def _mark_used(network: Network, variable: int) -> None:
    """Set the bits in `kept` of the values that symmetric variables have taken. Without symmetry, set all."""
    used, unused = network.kept, network.count[variable]
    for word in range(len(used)):
        used[word] = 0 if len(network.symmetric_variables) else -1
    for other in network.symmetric_variables:
        number = first(network, other)
        if is_assigned(network, other) & ~(used[number >> 6] >> (number & 63)) & 1:
            used[number >> 6] |= 1 << (number & 63)
            unused -= 1
            if not unused:
                break


@compiled_helper
def _put(network: Network, row: int, variable: int, low: int, high: int, without: int) -> None:
    decisions = network.decisions
    decisions[row, VARIABLE], decisions[row, REMOVED] = variable, without
    decisions[row, KEEP_FROM], decisions[row, KEEP_TO] = low, high


@compiled_helper
def _write_decisions(network: Network, variable: int) -> int:
    """Write the decision of each child of a branching on the variable. Return how many children there are."""
    low, high = first(network, variable), last(network, variable)
    none = as_int64(-1)
    branching = kinds.BY_VALUES if len(network.symmetric_variables) else network.branching
    is_split = branching != kinds.BY_VALUES and size(network, variable) > _SPLIT_ABOVE
    if is_split or not words_of(network, variable):
        if low == high:
            _put(network, as_int64(0), variable, low, high, none)
            return 1
        # A half of several values extends to the end of the initial domain, which makes a nogood with this
        # decision more general.
        middle, most = (low + high) >> 1, network.count[variable] - 1
        _put(network, as_int64(network.backwards), variable, low * (low == middle), middle, none)
        _put(
            network,
            as_int64(not network.backwards),
            variable,
            middle + 1,
            high if high == middle + 1 else most,
            none,
        )
        return 2
    order = network.order_start[variable]
    count = as_int64(0)
    unused_is_listed = False  # Unused values are symmetric, so only the first gets a child.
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
    """Write a child's outcomes, and append its changes at `changes[end]`. Return the new end."""
    cells, backup, changes = network.cells, network.backup, network.changes
    assigned = loss = 0
    for variable in network.touched[: network.counters[TOUCHED]]:
        head, words = HEADER * variable, network.word_start[variable]
        if variable < network.branchable:
            assigned += cells[head + ASSIGNED] - backup[head + ASSIGNED]
        if variable < network.named:
            loss += as_int64(_FULL_LOSS - _FULL_LOSS * cells[head + SIZE] / backup[head + SIZE])
        for place in range(HEADER + network.word_start[variable + 1] - words):
            cell = np.uint64(head + place if place < HEADER else words + place - HEADER)
            changes[np.uint64(end)], changes[np.uint64(end + 1)] = cell, cells[cell] ^ backup[cell]
            end += 2 * (cells[cell] != backup[cell])
    outcome = network.outcomes[OUTCOME * child :]
    outcome[_NEWLY_ASSIGNED] = assigned
    outcome[_WORK] = network.counters[STEPS] + 8 * network.counters[TOUCHED]
    outcome[_CHANGES_END] = 8 * end
    outcome[LOSS] = loss
    outcome[_BOUND] = lowest(network, network.objective) if network.objective >= 0 else 0
    return end


@compiled_helper
def _decide(network: Network, variable: int, child: int, cutoff: int) -> bool:
    """Apply a child's decisions and the cutoff, without propagating. Return False if a domain runs empty."""
    rows = network.decisions
    holds = True
    if variable == ALL_PROPAGATORS:
        for other in range(len(network.count)):
            note_change(network, other)
        for propagator in range(len(network.kind) if network.level != NO_CHECKS else 0):
            is_different = network.kind[propagator] in (kinds.NOT_EQUAL, kinds.ALL_DIFFERENT)
            if not (is_different and network.is_checked[propagator]):
                schedule(network, propagator)
    for row in range(child, child + 1 if variable >= 0 else network.counters[DECISION_COUNT]):
        holds = holds and narrow(network, rows[row, VARIABLE], rows[row, KEEP_FROM], rows[row, KEEP_TO])
        holds = holds and remove(network, rows[row, VARIABLE], rows[row, REMOVED])
    if variable >= 0 and rows[child, KEEP_FROM] == rows[child, KEEP_TO]:
        network.cells[HEADER * variable + ASSIGNED] = 1
        note_change(network, variable)
    if holds and network.objective >= 0:
        holds = restrict(network, network.objective, as_int64(-kinds.UNLIMITED), cutoff)
    return holds


@compiled
def make_children(
    network: Network, scratch: np.ndarray | None, route: bytes, variable: int, cutoff: int, done: int
) -> int:
    """Make the children of a branching on `variable`, skipping the first `done`.

    Return how many this call made, or `~count` if more remain. In each child, the objective's variable is at
    most `cutoff`. The call ends early if `changes` is full or `steps_per_call` is used up. If it pauses
    within a child, the next call must continue the same branching.
    """
    travel(network, route)
    counters = network.counters
    end = as_int64(0)
    allowance = network.steps_per_call
    children = counters[PAUSED_CHILDREN]
    if not children:
        children = _write_decisions(network, variable) if variable >= 0 else 1
    for child in range(done, children):
        if len(network.changes) - end < 2 * len(network.cells) + 2 or allowance < 0:
            return ~(child - done)
        holds = True
        if not counters[PAUSED_CHILDREN]:
            counters[STEPS] = 0
            holds = _decide(network, variable, child, cutoff)
        counters[PAUSED_CHILDREN] = 0
        counters[PAUSE_AT] = counters[STEPS] + allowance
        failed = FAILED_OUTRIGHT
        if holds:
            failed = CONSISTENT if network.level == NO_CHECKS else propagate(network, scratch)
        if failed == PAUSED:
            counters[PAUSED_CHILDREN] = children
            return ~(child - done)
        allowance = counters[PAUSE_AT] - counters[STEPS]
        network.outcomes[OUTCOME * (child - done) + _FAILED] = failed
        end = _record(network, child - done, end)
        undo(network)
    return children - done


@compiled
def list_unassigned(network: Network, route: bytes, is_deferred: np.ndarray, found: np.ndarray) -> int:
    """Write the unassigned variables to `found`, and return their count.

    Deferred variables are listed only if no others are left.
    """
    travel(network, route)
    count = 0
    for turn in range(2):
        for variable in range(network.branchable if count == 0 else 0):
            found[np.uint64(count)] = variable
            count += (not is_assigned(network, variable)) & (is_deferred[np.uint64(variable)] == turn)
    return count


@compiled
def visit(network: Network, route: bytes) -> None:
    travel(network, route)


@compiled
def list_constrained(network: Network, route: bytes, last_exact: int, found: np.ndarray) -> int:
    """Write the unassigned variables that are still constrained to `found`, and return their count.

    A variable is unconstrained if it is the only unassigned one in each of its propagators, and their kinds
    are at most `last_exact`. Such propagators have removed all its inconsistent values.
    """
    travel(network, route)
    count = 0
    for variable in range(network.branchable):
        is_constrained = False
        end = 0 if is_assigned(network, variable) else network.edge_start[variable + 1]
        for edge in range(network.edge_start[variable], end):
            propagator = network.edges[edge, 0]
            is_constrained = network.kind[propagator] > last_exact
            for other in scope_of(network, propagator):
                is_constrained |= other != variable and not is_assigned(network, other)
            if is_constrained:
                break
        found[count] = variable
        count += is_constrained
    return count
