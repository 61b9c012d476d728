"""Walks over trees. None recurses, and none enters a shared term twice, so a recurrence may be long."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from domains.csp._expressions.trees import LEAVES, Tree

Item = TypeVar("Item")
#: A leaf, or an operator followed by the places of its operands among the earlier rows.
Row = tuple[Any, ...]
# Copying, pickling and digesting recurse, so a tree that is too deep for them is flattened first.
COPIED_DEPTH = 200  # Trees up to this depth are safe to copy and pickle.
DIGESTED_DEPTH = 500  # Trees up to this depth are safe to digest for a checkpoint's key.
# A tree is also flattened if writing out its shared terms would exceed both of these limits.
_MANY_TERMS = 100_000  # The number of terms written out.
_SWELLING = 100  # That number as a multiple of the tree's size with sharing.


def operands_of(tree: Tree) -> Sequence[Tree]:
    return () if tree[0] in LEAVES else tree[1:]


def bottom_up(roots: Iterable[Item], operands: Callable[[Item], Sequence[Item]]) -> Iterator[Item]:
    """Yield each object once, after its operands, from left to right."""
    seen: set[int] = set()
    above: list[tuple[Item, Iterator[Item]]] = []
    rest = iter(roots)
    while True:
        for item in rest:
            if id(item) not in seen:
                seen.add(id(item))
                if inner := operands(item):
                    above.append((item, rest))
                    rest = iter(inner)
                    break
                yield item
        else:
            if not above:
                return
            item, rest = above.pop()
            yield item


def terms_of(tree: Tree) -> Iterator[Tree]:
    """Yield each term of the tree once, after its operands. The tree itself comes last."""
    return bottom_up([tree], operands_of)


def variables_of(tree: Tree) -> tuple[Any, ...]:
    """The tree's distinct variables, in order of appearance."""
    return tuple({term[1]: None for term in terms_of(tree) if term[0] == "variable"})


def conjuncts(tree: Tree) -> Iterator[Tree]:
    def parts(term: Tree) -> Sequence[Tree]:
        return term[1:] if term[0] == "and" else ()

    if tree[0] == "and" and is_tangled(tree):
        yield from (term for term in bottom_up([tree], parts) if term[0] != "and")
        return
    waiting = [tree]
    while waiting:
        term = waiting.pop()
        if term[0] == "and":
            waiting += term[:0:-1]
        else:
            yield term


def is_tangled(tree: Tree, deepest: int = DIGESTED_DEPTH) -> bool:
    """Whether a plain recursive walk would fail, because the tree is too deep or shares terms too often."""
    level, written = [tree], 0
    for _ in range(deepest):  # This quick scan by levels settles nearly all trees.
        if (written := written + sum(map(len, level))) > _MANY_TERMS:
            break
        level = [operand for term in level for operand in term[1:] if term[0] not in LEAVES]
        if not level:
            return False
    depths: dict[int, int] = {}
    sizes: dict[int, int] = {}
    shared_size = 0
    for term in terms_of(tree):
        operands = () if term[0] == "set" else list(map(id, operands_of(term)))
        depths[id(term)] = 1 + max(map(depths.__getitem__, operands), default=0)
        sizes[id(term)] = 1 + sum(map(sizes.__getitem__, operands))
        shared_size += len(operands)
        if depths[id(term)] > deepest:
            return True
    return sizes[id(tree)] > max(_MANY_TERMS, _SWELLING * shared_size)


def as_rows(tree: Tree) -> tuple[Row, ...]:
    """A row for each distinct term, with the root last. Equal trees give equal rows, whatever they share."""
    rows: list[Row] = []
    by_content: dict[tuple[Row, type], int] = {}
    places: dict[int, int] = {}
    for term in terms_of(tree):
        row = term if term[0] in LEAVES else (term[0], *[places[id(operand)] for operand in term[1:]])
        places[id(term)] = by_content.setdefault((row, type(row[-1])), len(rows))  # 1 is not 1.0.
        if places[id(term)] == len(rows):
            rows.append(row)
    return tuple(rows)


def from_rows(rows: Sequence[Row]) -> Tree:
    trees: list[Tree] = []
    for row in rows:
        trees.append(row if row[0] in LEAVES else (row[0], *[trees[place] for place in row[1:]]))
    return trees[-1]


def portable(tree: Tree, deepest: int = COPIED_DEPTH) -> Any:
    """The tree itself or, if it is tangled, a flat stand-in.

    Unpickling or deep-copying the stand-in gives the tree again.
    """
    return _Flat(as_rows(tree)) if is_tangled(tree, deepest) else tree


class _Flat:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows

    def __reduce__(self) -> tuple[Any, ...]:
        return from_rows, (self._rows,)
