"""The dense kernel's data and work space. All of it is allocated here, once per model."""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable

from domains.milp._kernel.memory import Memory
from domains.milp._kernel.program import Answer, Program
from domains.milp._model.sparse import Sparse
from treesearch.plugins import Counters, Struct

#: Pivots between factorisations. A pivot costs more the more came before it.
MAX_PIVOTS = 128
#: The most columns in a basis: beyond it a dense inverse no longer pays.
MAX_BLOCK = 700
#: A long ratio test caches its results for segments of this many columns.
SEGMENT = 256
_CACHE_ENTRIES = 2**21  # The floats in the cache of tableau rows, and in that of columns: 16 MB each.
#: How many classes `sifting` sorts reduced costs into.
SIZE_CLASSES = 512


class VertexCounts(Counters):
    #: The numbers of basic columns, of tableau rows, and of tableau columns.
    block: int
    height: int
    width: int
    #: The numbers of free nonbasic variables, and of columns that are sifted out.
    free: int
    sifted: int
    #: How much of each cache is in use.
    rows_kept: int
    columns_kept: int
    #: For counting work: the entries touched in inverting, and in building a tableau row and column.
    eliminated: int
    line_entries: int


class IterateCounts(Counters):
    pivots: int
    #: The tableau row in which no variable could enter.
    blocked_row: int
    #: By how much the objective has risen, and the bound that was proven in the end.
    gain: float
    bound: float


class Point(Struct):
    """A dual feasible basic solution. Four arrays by tableau row are followed by four by tableau column."""

    basic: np.ndarray
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    nonbasic: np.ndarray
    #: The value of the nonbasic variable.
    level: np.ndarray
    reduced: np.ndarray
    #: 1 if the nonbasic variable can rise, -1 if it can fall, 0 if it is fixed.
    direction: np.ndarray


class Vertex(Struct):
    """A factorised basis.

    Only the square block of basic columns and tight rows needs inverting. Tableau rows list those
    columns and then the other slacks; tableau columns list those rows' slacks and then the other
    columns. Fixed nonbasic columns are left out, and so are rows that they alone make up; `sifting`
    leaves out more.
    """

    counts: VertexCounts
    lower: np.ndarray
    upper: np.ndarray
    #: Each variable's tableau row if basic, else its tableau column; -1 if left out.
    place: np.ndarray
    point: Point
    inverse: np.ndarray
    inverse_transposed: np.ndarray
    #: By row of A: its entries in the tableau's columns.
    nonbasic_part: Sparse
    #: By basic column: its entries in the rows whose slack is basic.
    slack_part: Sparse
    #: Where a tableau row or column starts in its cache; -1 if it is not there.
    row_slot: np.ndarray
    column_slot: np.ndarray
    row_cache: np.ndarray
    column_cache: np.ndarray
    #: Whether a column is left out though it could move.
    sifted: np.ndarray
    #: The rest is work space for factorising.
    scratch: np.ndarray
    order: np.ndarray
    pattern: np.ndarray
    size_class: np.ndarray
    histogram: np.ndarray
    reach: np.ndarray


class Iterate(Struct):
    """The state after some pivots from a vertex. Its tableau is T minus the sum of outer products u v'."""

    counts: IterateCounts
    lower: np.ndarray
    upper: np.ndarray
    point: Point
    #: Devex weights.
    weight: np.ndarray
    u: np.ndarray
    v: np.ndarray
    #: For the ratio test: two numbers for each segment of the pivot row.
    segments: np.ndarray


class DenseSimplex(Struct):
    """Everything that is needed to solve from a parent's basis."""

    program: Program
    vertex: Vertex
    iterate: Iterate
    answer: Answer
    #: How many nonbasic columns stay active.
    quota: int


@register_jitable
def padded(length: int) -> int:
    """Dense lines are padded to whole vectors with entries that never pivot, so loops have no remainder."""
    return (length + 7) & ~7


def _point(memory: Memory, rows: int, columns: int) -> Point:
    basic, nonbasic = (memory.zeros(padded(length), dtype=np.uint32) for length in (rows, columns))
    (value, low, high), (level, reduced, direction) = (memory.empty(3, padded(n)) for n in (rows, columns))
    return Point(
        basic=basic,
        value=value,
        low=low,
        high=high,
        nonbasic=nonbasic,
        level=level,
        reduced=reduced,
        direction=direction,
    )


def _sparse(memory: Memory, lines: int, entries: int) -> Sparse:
    start = memory.zeros(lines + 1, dtype=np.uint64)
    return Sparse(start=start, at=memory.empty(entries + 1, dtype=np.uint32), value=memory.empty(entries + 1))


def new_vertex(memory: Memory, rows: int, columns: int, entries: int) -> Vertex:
    block = min(rows, columns, MAX_BLOCK)
    cache = min(padded(rows) * padded(columns), _CACHE_ENTRIES) + padded(rows) + padded(columns)
    return Vertex(
        counts=VertexCounts(),
        lower=memory.empty(rows + columns),
        upper=memory.empty(rows + columns),
        place=memory.empty(rows + columns, dtype=np.int32),
        point=_point(memory, rows, columns),
        inverse=memory.empty(block * padded(block)),
        inverse_transposed=memory.empty(block * padded(block)),
        nonbasic_part=_sparse(memory, rows, entries),
        slack_part=_sparse(memory, block, entries),
        row_slot=memory.empty(rows, dtype=np.int64),
        column_slot=memory.empty(columns, dtype=np.int64),
        row_cache=memory.empty(cache),
        column_cache=memory.empty(cache),
        sifted=np.zeros(columns, bool),
        scratch=memory.empty(rows + columns),
        order=memory.empty(4, padded(rows) + 1, dtype=np.uint32),
        pattern=np.empty((block, (block + 63) // 64), np.uint64),
        size_class=np.empty(columns, np.uint16),
        histogram=np.empty(SIZE_CLASSES, np.int64),
        reach=memory.empty(2, rows),
    )


def new_iterate(memory: Memory, rows: int, columns: int) -> Iterate:
    return Iterate(
        counts=IterateCounts(),
        lower=memory.empty(rows + columns),
        upper=memory.empty(rows + columns),
        point=_point(memory, rows, columns),
        weight=memory.empty(padded(rows)),
        u=memory.empty(MAX_PIVOTS + 1, padded(rows)),
        v=memory.empty(MAX_PIVOTS + 1, padded(columns)),
        segments=np.empty((columns // SEGMENT + 1, 2)),
    )
