"""A node of a CSP search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from domains.csp._kernel.network import CONSISTENT

#: A restriction of one domain: the variable, the numbers of the first and the last value to keep, and the
#: number of a value to remove, or -1.
Decision = Sequence[int]


class CSPState:
    """A node. Rules read it through `CSPDomain.values` and `CSPDomain.assignment`."""

    __slots__ = (
        "_bound",
        "_changes",
        "_decisions",
        "_depth",
        "_failed",
        "_parent",
        "_row",
        "_unassigned",
        "_work",
    )
    #: In a search that restarts: the decisions of all its parent's children, and the index of its own.
    _decisions: list[Decision]
    _row: int

    def __init__(
        self, parent: CSPState, changes: bytes, failed: int, assigned: int, bound: int, work: float
    ) -> None:
        self._parent, self._changes, self._failed, self._work = parent, changes, failed, work
        self._depth: int = parent._depth + 1
        self._unassigned: int = parent._unassigned - assigned
        #: A lower bound on the objective's variable. In Max-CSP, an upper bound on the satisfied constraints.
        self._bound = bound

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the node as a child of ORIGIN, since its path can be too long to copy by recursion."""
        return below_origin, from_origin(self)


def from_origin(state: CSPState) -> tuple[Any, ...]:
    """The node as plain data: all changes on its path as one step, and its verdicts."""
    steps, ancestor = [], state
    while ancestor is not ORIGIN:
        steps.append(ancestor._changes)
        ancestor = ancestor._parent
    return b"".join(steps), state._failed, -state._unassigned, state._bound, state._work


def below_origin(*fields: Any) -> CSPState:
    """The node that `from_origin` has described."""
    return CSPState(ORIGIN, *fields)


#: The parent of every root. It has the initial domains, before any propagation.
ORIGIN = CSPState.__new__(CSPState)
ORIGIN._depth, ORIGIN._unassigned, ORIGIN._failed = 0, 0, CONSISTENT
