"""Well-known problems as CSPs, from your own data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from domains.csp._model import CSP, MAX_VALUES
from treesearch.plugins import check_sizes

__all__ = ["coloring"]


def coloring(
    edges: Iterable[tuple[Hashable, Hashable]],
    colors: int | Iterable[Hashable],
    *,
    vertices: Iterable[Hashable] = (),
) -> CSP:
    """Colour a graph with `colors`: the numbers from 1 to it, or the given ones.

    `vertices` adds isolated ones.
    """
    if isinstance(colors, Iterable):
        values = tuple(colors)
    else:
        check_sizes(colors=(colors, 1, MAX_VALUES))
        values = tuple(range(1, colors + 1))
    distinct: dict[frozenset[Hashable], tuple[Hashable, Hashable]] = {}
    for first, second in edges:
        distinct.setdefault(frozenset((first, second)), (first, second))
    model = CSP(
        dict.fromkeys([*vertices, *(vertex for edge in distinct.values() for vertex in edge)], values)
    )
    for edge in distinct.values():
        model.add_not_equal(*edge)
    return model
