"""Nogoods from restarts: the decisions whose subtrees were fully searched when the tree was dropped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from domains.csp._kernel.network import Network
from domains.csp._node.state import CSPState, Decision

# The store has a fixed capacity, since kernels cannot allocate. Once it is full, all nogoods are forgotten.
NOGOODS = 10_000  # The store holds this many nogoods.
DECISIONS = 200_000  # The nogoods may have this many decisions in all.
_LONGEST = 150  # A nogood of more decisions than this would hardly ever propagate.
_BEYOND_ALL = 1 << 62  # This is greater than the number of any value.


def nogoods_of(root: CSPState, leaves: Iterable[CSPState], *, is_symmetric: bool) -> Iterator[list[Decision]]:
    """Yield a nogood for each finished child of a node on the path to an open leaf.

    If all siblings of a decision are finished, their nogoods imply it, so it is left out of the nogoods
    below. That does not hold if siblings were skipped because values are symmetric.
    """
    # For each node above an open leaf: its children that are not finished.
    alive: dict[CSPState, list[CSPState]] = defaultdict(list)
    for state in leaves:
        while state is not root:
            alive[state._parent].append(state)
            if len(alive[state := state._parent]) > 1:
                break
    waiting: list[tuple[CSPState, list[Decision]]] = [(root, [])]
    while waiting:
        state, path = waiting.pop()
        if (children := alive.get(state)) and len(path) < _LONGEST:
            decisions, rows = children[0]._decisions, {child._row for child in children}
            yield from ([*path, decision] for row, decision in enumerate(decisions) if row not in rows)
            is_implied = len(children) == 1 and not is_symmetric
            waiting += [(c, path if is_implied else [*path, decisions[c._row]]) for c in children]


class Nogoods:
    """Writes nogoods into the network, and watches the last two decisions of each."""

    def __init__(self, network: Network) -> None:
        self._network, self._count = network, 0

    def clear(self) -> None:
        self._count = 0
        self._network.first_watch[:] = -1

    def add(self, nogood: Sequence[Decision]) -> None:
        network = self._network
        if len(nogood) == 1:  # Two watches need two decisions, so it gets one that is always true.
            nogood = [[nogood[0][0], 0, _BEYOND_ALL, -1], *nogood]
        if self._count == NOGOODS or network.nogood_start[self._count] + len(nogood) > DECISIONS:
            self.clear()
        start = int(network.nogood_start[self._count])
        end = network.nogood_start[self._count + 1] = start + len(nogood)
        network.nogood_decisions[start:end] = nogood
        for side in (0, 1):
            watch, variable = 2 * self._count + side, nogood[-1 - side][0]
            network.watches[watch] = end - 1 - side, network.first_watch[variable]
            network.first_watch[variable] = watch
        self._count += 1
