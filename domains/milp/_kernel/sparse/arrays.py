"""The sparse kernel's data and work space. Pages that stay untouched cost nothing, so room is generous."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.memory import Memory
from domains.milp._kernel.program import Answer, Program, new_answer
from domains.milp._model.sparse import Sparse
from treesearch.plugins import Counters, Struct

#: A status in addition to those in `program`: a nonbasic variable whose bounds are equal.
FIXED = 4
#: The most updates between two factorisations. The arrays have a spare slot for each.
MAX_UPDATES = 1000
#: A result of FTRAN or BTRAN up to this absolute size is rounding error, and is dropped.
TINY = 1e-13
#: A basic variable may violate its bounds by this much, in the scaled LP.
PRIMAL_TOLERANCE = 1e-8
#: A reduced cost may have the wrong sign by this much, in the scaled LP.
DUAL_TOLERANCE = 1e-8
#: Microseconds for each entry that is visited.
WORK_PER_STEP = 1.1e-3


class VectorCounts(Counters):
    #: The length of `Vector.listed`, and the number of nonzeros in the vector's last solve.
    listed: int
    last: int


class Vector(Struct):
    """A dense array. Its nonzero pattern is in `bits` during a solve, and in `listed` after it."""

    value: np.ndarray
    bits: np.ndarray
    listed: np.ndarray
    counts: VectorCounts


class Triplets(Struct):
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Lines(Struct):
    """The rows or columns that are still to be eliminated, in a pool, and in linked lists by length."""

    start: np.ndarray
    length: np.ndarray
    room: np.ndarray
    at: np.ndarray
    first: np.ndarray
    next: np.ndarray
    previous: np.ndarray
    #: How much of the pool is in use, as an array of one entry.
    used: np.ndarray


class Elimination(Struct):
    """Work space for factorising. Columns are numbered by their place in `variables`."""

    variables: np.ndarray
    rows: Lines
    columns: Lines
    values: np.ndarray
    column_slot: np.ndarray
    stack: np.ndarray
    multiplier: np.ndarray
    seen: np.ndarray
    #: L by row and slot, and U by slot and column.
    lower: Triplets
    upper: Triplets


class FactorCounts(Counters):
    #: The pivots found so far, and the entries of L and U.
    slots: int
    lower_entries: int
    upper_entries: int
    updates: int
    #: How many factorisations there have been.
    generation: int
    #: The entries visited: in all, by the last factorisation, and on account of the updates since.
    steps: int
    own_steps: int
    update_steps: int


class Factor(Struct):
    """B = L U, in slots: rows and basic variables are both numbered by the order of their pivots.

    An update (Forrest and Tomlin) retires one slot and appends another, with a row eta and a column of U.
    Nothing is overwritten, so updates can be taken back.
    """

    row_slot: np.ndarray
    slot_row: np.ndarray
    #: The slot of each variable, or -1 if it is nonbasic; and the variable in each slot.
    slot: np.ndarray
    variable: np.ndarray
    pivot: np.ndarray
    #: One over the pivot, or zero for a slot that is retired.
    reciprocal: np.ndarray
    lower_columns: Sparse
    lower_rows: Sparse
    upper_columns: Sparse
    #: The rows of U, without the columns that updates have appended.
    upper_rows: Sparse
    etas: Sparse
    #: For each update, the slot that it retired.
    retired: np.ndarray
    elimination: Elimination
    counts: FactorCounts


class State(Struct):
    """By variable. The arrays are padded to whole blocks."""

    status: np.ndarray
    #: The rows of `numbers`.
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    reduced: np.ndarray
    #: For a basic variable: the squared norm of its row of the inverse, and its squared violation over that.
    weight: np.ndarray
    merit: np.ndarray
    numbers: np.ndarray
    #: For each block of 64 variables, an upper bound on their merits.
    peak: np.ndarray


class SimplexCounts(Counters):
    #: Since the bounds were last set: the pivots, the current run of degenerate ones, and the failed proofs.
    pivots: int
    stalled: int
    retries: int
    #: Whether any cost is shifted, whether all are perturbed, and whether the primal simplex has its turn.
    is_shifted: int
    is_perturbed: int
    is_primal: int
    #: Whether the factors, or the values, are to be computed afresh before the next pivot.
    needs_factors: int
    needs_values: int
    objective: float
    #: What the last verdict proved; and how far the objective must pass the cutoff before a proof is tried.
    bound: float
    margin: float
    #: The leaving variable for which the ratio test found no entering one.
    blocked: int
    #: The values at the checkpoint.
    saved_generation: int
    saved_updates: int
    saved_is_shifted: int
    saved_objective: float


class SparseSimplex(Struct):
    program: Program
    answer: Answer
    factor: Factor
    state: State
    checkpoint: State
    #: For each block of eight variables, whether any may differ from the checkpoint; and a 64-bit view of it.
    dirty: np.ndarray
    dirty_words: np.ndarray
    #: A row of the inverse and a column of the tableau, by slot; the FTRAN of that row; and a spare one.
    rho: Vector
    column: Vector
    tau: Vector
    spare: Vector
    #: A row of the tableau, by variable.
    row: Vector
    #: Work space for the ratio test, and for what rules and cuts ask.
    candidates: np.ndarray
    packed: np.ndarray
    counts: SimplexCounts


def new_simplex(memory: Memory, program: Program) -> SparseSimplex:
    rows, columns = len(program.row_lower), len(program.cost)
    size = (rows + columns + 63) // 64 * 64
    dirty = np.zeros(size // 8, np.uint8)
    return SparseSimplex(
        program=program,
        answer=new_answer(memory, rows, columns),
        factor=_factor(memory, rows, columns, len(program.rows.value)),
        state=_state(memory, size),
        checkpoint=_state(memory, size),
        dirty=dirty,
        dirty_words=dirty.view(np.uint64),
        rho=_vector(memory, rows + MAX_UPDATES),
        column=_vector(memory, rows + MAX_UPDATES),
        tau=_vector(memory, rows + MAX_UPDATES),
        spare=_vector(memory, rows + MAX_UPDATES),
        row=_vector(memory, size),
        candidates=memory.empty(size + 1, dtype=np.uint32),
        packed=memory.empty(3, size + 1),
        counts=SimplexCounts(),
    )


def _state(memory: Memory, size: int) -> State:
    numbers = memory.zeros(7, size)
    names = "value", "lower", "upper", "cost", "reduced", "weight", "merit"
    rows = dict(zip(names, numbers, strict=True))
    rows["weight"].fill(1.0)
    return State(status=np.full(size, FIXED, np.int8), numbers=numbers, peak=np.zeros(size // 64), **rows)


def _vector(memory: Memory, size: int) -> Vector:
    return Vector(
        value=memory.zeros(size),
        bits=np.zeros(size // 64 + 1, np.uint64),
        listed=memory.empty(size + 1, dtype=np.uint32),
        counts=VectorCounts(),
    )


def _factor(memory: Memory, rows: int, columns: int, entries: int) -> Factor:
    room = min(20 * entries, 2 * rows * rows) + 40 * rows + 1000  # The entries that L or U may have.
    slots = rows + MAX_UPDATES

    def indices(size: int) -> np.ndarray:
        return memory.empty(size, dtype=np.uint32)

    def numbers(size: int) -> np.ndarray:
        return memory.empty(size, dtype=np.int32)

    def lines(size: int) -> Lines:
        start, length, own_room, following, previous = memory.empty(5, size + 1, dtype=np.int32)
        links = {"first": numbers(rows + columns + 2), "next": following, "previous": previous}
        used = np.zeros(1, np.int64)
        return Lines(start=start, length=length, room=own_room, at=indices(3 * room), used=used, **links)

    def triplets() -> Triplets:
        return Triplets(row=indices(room), column=indices(room), value=memory.empty(room))

    def compressed(size: int = room) -> Sparse:
        return Sparse(
            start=memory.zeros(slots + 2, dtype=np.uint64), at=indices(size), value=memory.empty(size)
        )

    elimination = Elimination(
        variables=indices(columns),
        rows=lines(rows),
        columns=lines(columns),
        values=memory.empty(3 * room),
        column_slot=numbers(columns),
        stack=indices(rows + columns),
        multiplier=memory.zeros(rows),
        seen=memory.zeros(rows, dtype=np.int8),
        lower=triplets(),
        upper=triplets(),
    )
    slot = numbers(rows + columns)
    slot.fill(-1)
    return Factor(
        row_slot=numbers(rows),
        slot_row=indices(rows),
        slot=slot,
        variable=indices(slots),
        pivot=memory.empty(slots),
        reciprocal=memory.empty(slots),
        lower_columns=compressed(),
        lower_rows=compressed(),
        upper_columns=compressed(2 * room),
        upper_rows=compressed(),
        etas=compressed(),
        retired=indices(MAX_UPDATES),
        elimination=elimination,
        counts=FactorCounts(),
    )
