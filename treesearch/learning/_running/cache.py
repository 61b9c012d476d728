"""Keeping the nodes that suspended searches can reach within a budget.

Nodes link only to their children, so Python frees what no search can reach any more. Over budget,
we cut more links. Nodes are pure, so evaluating one again costs time and changes nothing.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence

import numpy as np

from treesearch._engine.node import Node
from treesearch._engine.tree import Tree

_SAMPLE_EVERY = 1024  # One node in this many is measured, since measuring is slow.
_NODE_BYTES = 400  # About what a node takes without its state and scores.
_ARRAY_BYTES = 128  # About what a numpy array takes without its data.
_LEAST_CAPACITY = 32  # This many nodes may be cached under any budget, so that not every branching trims.
_KEPT_SHARE = 0.7  # Trimming keeps this share of the capacity, so that the next trim is some way off.
_DOMAIN_DEPTH = 3  # The levels of references that are followed to find what the domain holds.
_STATE_DEPTH = 4  # The levels of references that are followed to measure a node.


class NodeCache:
    def __init__(self, budget: float, domain: object) -> None:
        self._budget = budget
        self._domain = domain
        #: The ids of what the domain holds, which states may point to without owning it.
        self._shared: set[int] = set()
        #: An upper bound on the number of cached nodes.
        self._count = 0
        self._until_sample = 0
        self._sampled_bytes = self._samples = 0
        self._capacity = 0.0

    def is_due(self, new_nodes: int, sample: Node) -> bool:
        """Count new nodes, and say whether the budget may now be exceeded."""
        self._count += new_nodes
        self._until_sample -= new_nodes
        if self._until_sample <= 0:
            self._until_sample = _SAMPLE_EVERY
            if not self._shared:
                _size(self._domain, self._shared, _DOMAIN_DEPTH)
            held = _size([sample.state, sample.scores], self._shared.copy(), _STATE_DEPTH)
            self._sampled_bytes += _NODE_BYTES + held
            self._samples += 1
            self._capacity = self._budget * self._samples / self._sampled_bytes
        return self._count > max(self._capacity, _LEAST_CAPACITY)

    def trim(self, searches: Sequence[Tree]) -> None:
        """Keep what the first searches can reach, up to part of the budget, and cut off the rest."""
        seen: set[int] = set()
        self._count = 0
        for search in searches:
            pending = [leaf for leaf in search.open_leaves() if leaf.children]
            while pending:
                node = pending.pop()
                if not node.children or id(node) in seen:
                    continue
                if self._count >= _KEPT_SHARE * self._capacity:
                    node.children = None
                    continue
                seen.add(id(node))
                for children in node.children.values():
                    self._count += len(children)
                    pending += children


def _size(value: object, seen: set[int], depth: int) -> int:
    """Roughly the bytes that `value` holds."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return _ARRAY_BYTES + value.nbytes
    parts: list[object] = []
    if isinstance(value, dict):
        parts = list(value.values())
    elif isinstance(value, list | tuple | set | frozenset):
        parts = list(value)
    elif not callable(value):
        parts = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
        parts += getattr(value, "__dict__", {}).values()
    return sys.getsizeof(value) + (sum(_size(part, seen, depth - 1) for part in parts) if depth else 0)
