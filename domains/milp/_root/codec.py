"""A MILP's root, nodes and solutions as plain data. A node travels as its record, with its LP solved."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from domains.milp._gate import SolutionGate
from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent
from domains.milp._node.state import MILPState
from domains.milp._root.parts import as_data, from_data
from domains.milp._root.preparation import Preparation
from domains.milp._root.shared import Root
from treesearch import Search, TreeSearchError
from treesearch.plugins import Codec, cached_attribute

if TYPE_CHECKING:
    from domains.milp._domain import MILPDomain

# Checkpoints store it with the root. Raise it with any change to the layout of records or of `RootParts`.
_VERSION = 1


class MILPCodec(Codec[MILPState]):
    restarts = "whole"

    def __init__(self, domain: MILPDomain) -> None:
        self._domain = domain
        self._maker: StateMaker = None  # type: ignore[assignment]

    def problem(self) -> object:
        return self._domain._problem()

    def root_data(self, root: MILPState) -> dict[str, Any] | None:
        self._maker = maker = root._maker
        if not root._record:  # Nothing is left to search.
            return None
        basis = maker.root_basis()
        return {
            "version": _VERSION,
            "parts": as_data(maker.parts),
            "layout": _layout(maker),
            "basis": None if basis is None else basis.copy(),
            "state": self.node_data(root),
        }

    def adopt_root(self, data: dict[str, Any] | None, search: Search[MILPState]) -> None:
        domain = self._domain
        if data is None:
            return
        if data["version"] != _VERSION:
            raise TreeSearchError("its root was made by another version of treesearch")
        preparation = Preparation(domain.model, domain._settings, domain._inputs())
        root = preparation.resume(from_data(data["parts"], domain.model))
        self._maker = maker = root._maker
        if not root._record or _layout(maker) != data["layout"]:
            raise TreeSearchError("its root's LP came out differently here")
        if maker.relaxation.columns.max() >= domain.column_count:
            raise TreeSearchError("its tree branches on sums, which these settings do not allow")
        maker.use_root_basis(data["basis"])
        root = self.node_from(data["state"])
        if domain._start is not None:  # Otherwise it would come in with the preparation of the root.
            search.offer(dict(zip(domain.model.names, domain._start.tolist(), strict=True)))
        if domain._run is None:
            domain._root = Root(root, maker, False, os.getpid(), None)
        else:
            domain._run.adopt(preparation, root, search)

    def node_data(self, state: MILPState) -> tuple[float, float, int, bytes]:
        return state._cost, state._cutoff, state._count, state._record

    def node_from(self, data: tuple[float, float, int, bytes]) -> MILPState:
        cost, cutoff, count, record = data
        return MILPState(self._maker, cost, cutoff, record=record, count=count)

    def solution_data(self, state: MILPState) -> Any:
        assert state._found is not None
        return state._found.value, state._found.x

    def solution_from(self, data: Any) -> MILPState:
        value, x = data
        if (point := self._gate.admit(x)) is None:
            raise TreeSearchError("a solution from another process violates a row here")
        state = self._domain.holding(Incumbent(math.nan, value, point))
        assert state is not None
        return state

    @cached_attribute
    def _gate(self) -> SolutionGate:
        return SolutionGate.of(self._domain.model)


def _layout(maker: StateMaker) -> tuple[Any, ...]:
    """What the reading of a record depends on, beside the root's bounds and basis."""
    return maker.is_large, *maker.relaxation.model.matrix.shape
