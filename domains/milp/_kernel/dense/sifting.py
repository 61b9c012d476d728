"""Shrinking a wide LP's tableau to the part that the next pivots are likely to need.

Columns with a high reduced cost stay at their lower bound, and rows that the others cannot violate
are left out. Verdicts are proved on the whole LP, so a bad guess costs time only. Sifted columns
have two bounds, so any basis reached without them is still dual feasible with them.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import SIZE_CLASSES, Iterate, Point, Vertex
from domains.milp._kernel.program import BASIC, FINITE, Answer, Program
from domains.milp._kernel.vectors import bits, copy, fill
from treesearch.plugins import compiled_helper

# A reduced cost's size class is the leading bits of its float, which gives eight classes per power of two.
_CLASS_SHIFT = 49  # This shift keeps the exponent and three bits of the mantissa.
_FIRST_CLASS = (1023 - 20) * 8  # Those bits for 2^-20, where the classes start. The exponent's bias is 1023.


@compiled_helper
def choose_sifted(program: Program, vertex: Vertex, basis: np.ndarray, quota: int) -> None:
    """Of the bounded nonbasic columns, keep at least the `quota` whose reduced costs are nearest zero."""
    columns, histogram = len(program.cost), vertex.histogram
    reduced, classes = vertex.scratch[:columns], vertex.size_class
    _price_all_columns(program, vertex.point, vertex.counts.block, reduced)
    for j in range(columns):
        span = vertex.upper[j] - vertex.lower[j]
        may_go = (basis[j] != BASIC) & (span > 0) & (span < FINITE)
        size_class = min(max((bits(abs(reduced[j])) >> _CLASS_SHIFT) - _FIRST_CLASS, 1), SIZE_CLASSES - 1)
        classes[j] = size_class if may_go else 0
    fill(histogram, 0)
    for j in range(columns):
        histogram[classes[j]] += 1
    last_active, active = 1, histogram[1]
    while active < quota and last_active < SIZE_CLASSES - 1:
        last_active += 1
        active += histogram[last_active]
    sifted = 0
    for j in range(columns):
        goes = (classes[j] > last_active) & (reduced[j] > 0)
        vertex.sifted[j] = goes
        sifted += goes
    vertex.counts.sifted = sifted


@compiled_helper
def sifting_holds(program: Program, vertex: Vertex, iterate: Iterate, answer: Answer) -> bool:
    """Whether the iterate's duals still keep every sifted column at its lower bound."""
    reduced, wanted_back = answer.reduced[: len(program.cost)], 0
    _price_all_columns(program, iterate.point, vertex.counts.width, reduced)
    for j in range(len(reduced)):
        wanted_back += (reduced[j] < 0.0) & vertex.sifted[j]
    return wanted_back == 0


@compiled_helper
def _price_all_columns(program: Program, point: Point, width: int, reduced: np.ndarray) -> None:
    """Write the reduced costs under the duals of the slacks among the first `width` tableau columns."""
    source = program.rows
    copy(reduced, program.cost)
    for column in range(width):
        row, dual = point.nonbasic[column] - len(reduced), point.reduced[column]
        if row >= 0 and dual != 0.0:
            for entry in range(source.start[row], source.start[row + 1]):
                reduced[source.at[entry]] -= dual * source.value[entry]


@compiled_helper
def mark_violable_rows(program: Program, vertex: Vertex, marks: np.ndarray) -> None:
    """Mark the rows that the tableau's columns can violate within their bounds."""
    source, least, most = program.columns, vertex.reach[0], vertex.reach[1]
    fill(least, 0.0)
    fill(most, 0.0)
    for j in range(len(program.cost)):
        low = vertex.lower[j]
        high = vertex.upper[j] if vertex.place[j] >= 0 else low
        if (low != 0.0) | (high != 0.0):
            for entry in range(source.start[j], source.start[j + 1]):
                row, weight = source.at[entry], source.value[entry]
                least[row] += min(weight * low, weight * high)
                most[row] += max(weight * low, weight * high)
    for row in range(len(least)):
        marks[row] = (least[row] < program.row_lower[row]) | (most[row] > program.row_upper[row])
