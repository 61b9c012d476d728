"""The body of a large node's record: where its bounds and its basis differ from the root's.

Its first word counts the floats that follow, which are the listed bounds, and its second counts the changes.
After the floats comes a word for each change: a variable and a code. The LP's solution is not stored, but
computed again from the basis.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import copy
from domains.milp._node.workspace import Workspace
from treesearch.plugins import compiled_helper

# The codes of a change, which take three bits. Codes 0 to 3 are the variable's new status in the basis.
_AT_LOWER = 4  # The column is fixed at the root's lower bound.
_AT_UPPER = 5  # The column is fixed at the root's upper bound.
_LISTED = 6  # The column's bounds are the next two floats.


@compiled_helper
def write_differences(space: Workspace, start: int, basis: np.ndarray) -> int:
    """Write the child from float number `start` of the outbox on; return the end, in bytes."""
    out, bounds, root, changes = space.outbox, space.child_bounds, space.root, space.inbox.words
    end, count = start + 1, 0
    for j in range(len(root.lower)):
        low, high = bounds.lower[j], bounds.upper[j]
        if (low != root.lower[j]) | (high != root.upper[j]):
            code = _AT_LOWER if high == root.lower[j] else _AT_UPPER if low == root.upper[j] else _LISTED
            out.floats[end], out.floats[end + 1], changes[count] = low, high, j << 3 | code
            end, count = end + 2 * (code == _LISTED), count + 1
    for variable in range(len(basis)):
        if basis[variable] != space.root_basis[variable]:
            changes[count], count = variable << 3 | basis[variable], count + 1
    out.words[2 * start], out.words[2 * start + 1] = end - start - 1, count
    for place in range(count):
        out.words[2 * end + place] = changes[place]
    return 8 * end + 4 * count


@compiled_helper
def read_differences(space: Workspace, start: int) -> None:
    inbox, bounds, root, at = space.inbox, space.bounds, space.root, start + 1
    copy(bounds.lower, root.lower)
    copy(bounds.upper, root.upper)
    for variable in range(len(space.basis)):
        space.basis[variable] = space.root_basis[variable]
    first = 2 * (at + inbox.words[2 * start])
    for change in inbox.words[first : first + inbox.words[2 * start + 1]]:
        j, code = change >> 3, change & 7
        if code == _LISTED:
            bounds.lower[j], bounds.upper[j], at = inbox.floats[at], inbox.floats[at + 1], at + 2
        elif code == _AT_LOWER:
            bounds.upper[j] = root.lower[j]
        elif code == _AT_UPPER:
            bounds.lower[j] = root.upper[j]
        else:
            space.basis[j] = code
