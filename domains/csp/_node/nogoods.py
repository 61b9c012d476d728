"""What a restart keeps of the tree that it drops: the decisions whose subtrees are done."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from domains.csp._kernel.network import Network
from domains.csp._node.state import CSPState, Decision

#: Room for so many decisions in all, and so many nogoods. Once it is full, all are forgotten.
DECISIONS, NOGOODS = 200_000, 10_000
# A nogood longer than this would hardly ever act.
_LONGEST = 150


def nogoods_of(root: CSPState, leaves: Iterable[CSPState], *, is_symmetric: bool) -> Iterator[list[Decision]]:
    """A decision is left out of those below it once all its siblings are done, as their nogoods imply it.

    That does not hold if siblings were skipped because values are symmetric.
    """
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
    def __init__(self, network: Network) -> None:
        self._network, self._count = network, 0

    def add(self, nogood: Sequence[Decision]) -> None:
        network = self._network
        if len(nogood) == 1:  # Two watches need two decisions, so it gets one that is always true.
            nogood = [[nogood[0][0], 0, 1 << 62, -1], *nogood]
        if self._count == NOGOODS or network.nogood_start[self._count] + len(nogood) > DECISIONS:
            self._count, network.first_watch[:] = 0, -1
        start = int(network.nogood_start[self._count])
        end = network.nogood_start[self._count + 1] = start + len(nogood)
        network.decisions[start:end] = nogood
        for side in (0, 1):
            watch, variable = 2 * self._count + side, nogood[-1 - side][0]
            network.watches[watch] = end - 1 - side, network.first_watch[variable]
            network.first_watch[variable] = watch
        self._count += 1
