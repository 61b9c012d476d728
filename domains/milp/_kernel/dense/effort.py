"""The kernel's work, in microseconds on a typical core, from counts that depend on the LP alone.

What happens to be cached is not counted, or work would depend on what was solved before. The
factors are least-squares fits to timings of single nodes.
"""

from __future__ import annotations

from domains.milp._kernel.dense.arrays import Iterate, Vertex
from domains.milp._kernel.program import Program
from treesearch.plugins import compiled_helper


@compiled_helper
def factor_work(program: Program, vertex: Vertex) -> float:
    counts, lines = vertex.counts, len(program.cost) + len(program.row_lower)
    inverting = 0.002 * counts.block * counts.block + 0.00025 * counts.eliminated
    return 0.9 + 0.013 * lines + 0.003 * counts.line_entries + inverting


@compiled_helper
def solve_work(program: Program, vertex: Vertex, iterate: Iterate) -> float:
    """The work of a run of pivots that has to build its tableau rows and columns, and of the proof."""
    counts, pivots = vertex.counts, iterate.counts.pivots
    building = 0.0011 * counts.line_entries + 0.006 * counts.block
    updating = (counts.height + counts.width) * (0.0002 + 0.000024 * pivots)
    return 1.5 + 0.0076 * (len(program.cost) + len(program.row_lower)) + pivots * (building + updating)


@compiled_helper
def probe_work(program: Program, vertex: Vertex, iterate: Iterate) -> float:
    """The work of one probe. It is lower, because a node's probes share tableau rows and columns."""
    counts, pivots = vertex.counts, iterate.counts.pivots
    updating = (counts.height + counts.width) * (0.0012 + 0.00003 * pivots)
    proving = 0.0024 * (len(program.cost) + len(program.row_lower)) if counts.sifted else 0.0
    return 0.1 + proving + (pivots + 1) * (0.06 + 0.00024 * counts.line_entries + updating)
