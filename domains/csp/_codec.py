"""A CSP's nodes and solutions as plain data. A node travels as its changes, so nothing propagates again."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Any

from domains.csp._node.state import CSPState, below_origin, from_origin
from treesearch import Search, TreeSearchError
from treesearch.plugins import Codec, cached_attribute

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

# Checkpoints store it within the network's digest. Raise it with any change to how changes are written.
_VERSION = 1


class CSPCodec(Codec[CSPState]):
    restarts = "subtree"

    def __init__(self, domain: CSPDomain) -> None:
        self._domain = domain

    def problem(self) -> object:
        return self._domain._problem()

    def root_data(self, root: CSPState) -> str:
        return self._network

    def adopt_root(self, data: str, search: Search[CSPState]) -> None:
        if data != self._network:
            raise TreeSearchError("its constraints were laid out differently here")

    def enter_subtree(self, state: CSPState, search: Search[CSPState]) -> None:
        if self._domain._run is not None:
            self._domain._run.enter_subtree(state, search)

    def node_data(self, state: CSPState) -> tuple[Any, ...]:
        return from_origin(state)

    def node_from(self, data: tuple[Any, ...]) -> CSPState:
        return below_origin(*data)

    def solution_data(self, state: CSPState) -> tuple[str, tuple[Any, ...], list[int]]:
        """The state itself, and for another network the place of each variable's value."""
        space = self._domain._local.maker.space
        space.visit(state)
        pairs = zip(self._domain.model._values, space.first_values(), strict=True)
        return self._network, from_origin(state), [values.index(value) for values, value in pairs]

    def solution_from(self, data: tuple[str, tuple[Any, ...], list[int]]) -> CSPState:
        domain, (network, node, places) = self._domain, data
        if network == self._network:  # Propagating it could fail on the nogoods for another's subtree.
            return below_origin(*node)
        values = [values[place] for values, place in zip(domain.model._values, places, strict=True)]
        if (state := domain.holding(dict(zip(domain._names, values, strict=True)))) is None:
            raise TreeSearchError("a solution from another process violates a constraint here")
        return state

    @cached_attribute
    def _network(self) -> str:
        """A digest of all that the meaning of a node's changes depends on."""
        domain, layout = self._domain, self._domain._lowered.layout
        hasher = hashlib.sha256(repr((_VERSION, domain._mode, domain._propagation)).encode())
        for array in (
            domain._local.maker.space._full,
            layout.word_start,
            layout.kind,
            layout.scope,
            layout.data,
        ):
            hasher.update(array.tobytes())
        return hasher.hexdigest()
