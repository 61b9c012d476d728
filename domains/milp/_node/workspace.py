"""The data and work space of the compiled steps at a node, all in the units of the searched model.

The work space holds one node at a time, unpacked from its record. That node is said to be "in focus".
"""

from __future__ import annotations

import numpy as np

from domains.milp._model.locks import locks
from domains.milp._model.milp import MILP
from domains.milp._node.propagation import Bounds, Propagator, Rows, new_propagator, rows_of
from treesearch.plugins import Counters, Struct

# The objective is propagated only if it has at most this many terms. With more, reduced-cost fixing finds the
# same bounds for less work.
_PROPAGATED_OBJECTIVE_ENTRIES = 16


class Buffer(Struct):
    """One stretch of memory, seen in three ways."""

    bytes: np.ndarray
    words: np.ndarray
    floats: np.ndarray


class Focus(Counters):
    """The number of candidates and the LP bound of the node in focus."""

    candidates: int
    bound: float


class Outcome(Counters):
    """What became of a child."""

    status: int
    cost: float
    work: float
    candidates: int
    #: The size of its record, in bytes.
    size: int
    inferences: int


class Workspace(Struct):
    rows: Rows
    #: The same without the sums that are branched on, which are the last columns.
    plain_rows: Rows
    cost: np.ndarray
    integer: np.ndarray
    #: For each column, the column of the user's model.
    columns: np.ndarray
    #: The direction in which a column has no locks, so that rounding violates no row. 0 if neither or both.
    safe_direction: np.ndarray
    #: If it is not empty, only the fractional columns of the highest priority are candidates.
    priority: np.ndarray
    root: Bounds
    root_basis: np.ndarray
    #: The global bounds: the root's, tightened by reduced costs whenever a better solution is found.
    narrowed: Bounds
    #: Children that leave these bounds are dropped.
    reach: Bounds
    propagates: bool
    rounds: bool
    fixes: bool
    #: Whether the LP is large, so that records hold only `differences`.
    is_large: bool
    #: The node in focus: its propagated bounds, the bounds that its LP gets, and its LP solution.
    counts: Focus
    bounds: Bounds
    lp_bounds: Bounds
    x: np.ndarray
    basis: np.ndarray
    candidates: np.ndarray
    values: np.ndarray
    #: The same for the child being made, whose bounds the propagator works on.
    child_bounds: Bounds
    child_lp_bounds: Bounds
    propagator: Propagator
    rounded: np.ndarray
    down: Outcome
    up: Outcome
    #: Where records are read, and where those of both children are written, each in its half.
    inbox: Buffer
    outbox: Buffer
    #: Scratch space: a number for each row, and a list of columns with a number for each.
    activity: np.ndarray
    listed: np.ndarray
    keys: np.ndarray


def new_workspace(
    model: MILP,
    cost: np.ndarray,
    *,
    columns: np.ndarray | None = None,
    reach: tuple[np.ndarray, np.ndarray] | None = None,
    tighten: tuple[str, ...] = (),
    is_large: bool = False,
    plain: Workspace | None = None,
    priority: np.ndarray | None = None,
) -> Workspace:
    """`plain` is the work space of the same model without its sums."""
    height, width = model.matrix.shape
    largest_record = 8 * (5 * width + height // 2 + 8)

    def bounds(lower: np.ndarray = model.lower, upper: np.ndarray = model.upper) -> Bounds:
        return Bounds(lower=np.array(lower, float), upper=np.array(upper, float))

    rows = rows_of(model, cost * (np.count_nonzero(cost) <= _PROPAGATED_OBJECTIVE_ENTRIES))
    (down, up), child_bounds = locks(model), bounds()
    return Workspace(
        rows=rows,
        plain_rows=rows if plain is None else plain.rows,
        priority=np.zeros(0) if priority is None else priority,
        cost=np.ascontiguousarray(cost),
        integer=np.ascontiguousarray(model.integer),
        columns=(np.arange(width) if columns is None else columns).astype(np.uint32),
        safe_direction=(down > 0).astype(float) - (up > 0) if plain is None else plain.safe_direction,
        root=bounds(),
        root_basis=np.zeros(width + height, np.int8),
        narrowed=bounds(),
        reach=bounds(*reach) if reach else bounds(),
        propagates="propagate" in tighten,
        rounds="heuristic" in tighten,
        fixes="fix" in tighten,
        is_large=is_large,
        counts=Focus(),
        bounds=bounds(),
        lp_bounds=bounds(),
        x=np.zeros(width),
        basis=np.zeros(width + height, np.int8),
        candidates=np.zeros(width, np.uint32),
        values=np.zeros(width),
        child_bounds=child_bounds,
        child_lp_bounds=bounds(),
        propagator=new_propagator(rows, model.integer, child_bounds),
        rounded=np.zeros(width),
        down=Outcome(),
        up=Outcome(),
        inbox=_buffer(largest_record),
        outbox=_buffer(2 * largest_record),
        activity=np.zeros(height + 1),
        listed=np.zeros(width + 1, np.uint32),
        keys=np.zeros(width + 1),
    )


def _buffer(size: int) -> Buffer:
    floats = np.empty(size // 8)
    return Buffer(bytes=floats.view(np.uint8), words=floats.view(np.uint32), floats=floats)
