"""Set packing ("at most one") and covering ("at least one") rows: merging cliques, dropping dominated rows.

Literal 2j is column j, and literal 2j + 1 is its complement.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from domains.milp._kernel.vectors import NO, YES, as_int
from domains.milp._model.milp import MILP, changed
from domains.milp._model.sparse import Sparse, line_of, row_of_entries, sparse_arrays
from domains.milp._presolve.reduction import Reduction
from treesearch.plugins import Struct, compiled, compiled_helper

_LEAST_STEPS = 50_000  # Merging cliques may take this many steps,
_STEPS_PER_ENTRY = 150  # plus this many for each matrix entry. Covering rows get a quarter as many.


class Sets(Struct):
    #: The literals of each set, and the sets that hold each literal.
    members: Sparse
    holders: Sparse
    #: Whether a set may be dropped for another, and whether it has been.
    may_go: np.ndarray
    is_gone: np.ndarray
    #: Work space: a mark by literal, a count by set, and two lists of literals.
    mark: np.ndarray
    hits: np.ndarray
    pool: np.ndarray
    clique: np.ndarray
    #: The steps taken so far, as an array of one entry.
    steps: np.ndarray


def with_merged_sets(reduction: Reduction) -> tuple[Reduction, int]:
    """Merge cliques, and drop covering rows that contain another. Also return the steps taken."""
    model = reduction.model
    kept, steps, added = np.ones(len(model.row_lower), bool), 0, None
    budget = _LEAST_STEPS + _STEPS_PER_ENTRY * model.matrix.nnz
    (packing, cliques), (covering, covers) = _sets_of(model)
    if covers is not None:
        _drop_supersets(covers, budget // 4)
        kept[covering[covers.is_gone]], steps = False, int(covers.steps[0])
    if cliques is not None:
        # A row that is both packing and covering must not justify a drop and then be dropped itself.
        cliques.may_go[:] &= kept[packing]
        cliques.may_go[:] &= (covers is None) | bool(kept.all()) | ~np.isin(packing, covering)
        room, is_false = 2 * len(cliques.members.at), np.zeros(2 * len(model.lower), bool)
        grown = Sparse(
            start=np.zeros(len(packing) + 1, np.uint64), at=np.empty(room, np.uint32), value=np.zeros(0)
        )
        order = np.argsort(-np.diff(cliques.members.start.astype(int)), kind="stable")
        count = _merge(cliques, order, (model.row_lower == model.row_upper)[packing], grown, is_false, budget)
        kept[packing[cliques.is_gone]], steps = False, steps + int(cliques.steps[0])
        added = _as_rows(grown.start[: count + 1].astype(np.int64), grown.at) if count else None
        lower, upper = np.where(is_false[1::2], 1.0, model.lower), np.where(is_false[::2], 0.0, model.upper)
        reduction = reduction.with_model(changed(model, lower=lower, upper=upper))
    return reduction.keeping_rows(kept, added), steps


def _as_rows(starts: np.ndarray, literals: np.ndarray) -> tuple[np.ndarray, ...]:
    literals = literals[: starts[-1]].astype(np.int64)
    return (
        np.diff(starts),
        literals >> 1,
        1.0 - 2 * (literals & 1),
        1.0 - np.add.reduceat(literals & 1, starts[:-1]),
    )


def _sets_of(model: MILP) -> list[tuple[np.ndarray, Sets | None]]:
    """The rows with at most one true literal, and those with at least one; each with their sets."""
    rows, row_of, height = model.matrix, row_of_entries(model.matrix), len(model.row_lower)
    is_binary = model.integer & (model.lower == 0) & (model.upper == 1)
    length, negative = np.diff(rows.indptr), np.bincount(row_of, rows.data < 0, height)
    is_plain = (np.bincount(row_of, is_binary[rows.indices] & (np.abs(rows.data) == 1), height) == length) & (
        length > 1
    )
    # How many literals may be true, as the row stands and with all of them complemented.
    fewest, most = model.row_lower + negative, model.row_upper + negative
    found: list[tuple[np.ndarray, Sets | None]] = []
    for as_is, turned in ((most == 1, fewest == length - 1), (fewest == 1, most == length - 1)):
        chosen = np.flatnonzero(is_plain & (as_is | turned))
        if len(chosen) < 2:
            found.append((chosen, None))
            continue
        part = rows[chosen]
        literals = 2 * part.indices + ((part.data < 0) == as_is[chosen][row_of_entries(part)])
        members = scipy.sparse.csr_array(
            (part.data, literals, part.indptr), (len(chosen), 2 * len(is_binary))
        )
        sets = Sets(
            members=sparse_arrays(members),
            holders=sparse_arrays(members.tocsc()),
            may_go=np.isinf(most - fewest)[chosen],
            is_gone=np.zeros(len(chosen), bool),
            mark=np.zeros(members.shape[1], np.int64),
            hits=np.zeros(len(chosen), np.int64),
            pool=np.empty(members.shape[1], np.int64),
            clique=np.empty(members.shape[1], np.int64),
            steps=np.zeros(1, np.int64),
        )
        found.append((chosen, sets))
    return found


@compiled
def _drop_supersets(sets: Sets, budget: int) -> None:
    for small in range(len(sets.hits)):
        if sets.is_gone[small] or sets.steps[0] > budget:
            continue
        members, rarest = line_of(sets.members, small), -1
        for literal in members:
            sets.mark[literal] = small + 1
            if rarest < 0 or len(line_of(sets.holders, as_int(literal))) < len(line_of(sets.holders, rarest)):
                rarest = as_int(literal)
        for large in line_of(sets.holders, rarest):
            others, shared = line_of(sets.members, as_int(large)), 0
            if large != small and sets.may_go[large] and len(others) >= len(members):
                for literal in others:
                    shared += sets.mark[literal] == small + 1
                sets.is_gone[large] |= shared == len(members)
                sets.steps[0] += len(others)
            sets.steps[0] += 2


@compiled
def _merge(
    sets: Sets, order: np.ndarray, is_equation: np.ndarray, grown: Sparse, is_false: np.ndarray, budget: int
) -> int:
    """Write to `grown` the cliques that replace two or more, and return how many.

    A literal that conflicts with all members of an equation is marked in `is_false`.
    """
    count = 0
    for number in order:
        if sets.is_gone[number] or sets.steps[0] > budget:
            continue
        size, fitting = as_int(0), as_int(-1)
        for literal in line_of(sets.members, number):
            sets.clique[size], size = literal, size + 1
            fitting = (
                _keep_conflicting(sets, as_int(literal), fitting)
                if fitting and sets.steps[0] <= budget
                else 0
            )
        own = size
        for literal in sets.pool[: fitting if is_equation[number] else 0]:
            is_false[literal] = True
        end = as_int(grown.start[count])
        while fitting and not is_equation[number] and end + size < len(grown.at) and sets.steps[0] <= budget:
            sets.clique[size], size = sets.pool[0], size + 1
            fitting = _keep_conflicting(sets, sets.clique[size - 1], fitting)
        if size > own and _drop_subsets(sets, size, number, NO) > 0:
            _drop_subsets(sets, size, as_int(-1), YES)
            for place in range(size):
                grown.at[end + place] = sets.clique[place]
            grown.start[count + 1], count = end + size, count + 1
        else:
            _drop_subsets(sets, own, number, YES)
    return count


@compiled_helper
def _keep_conflicting(sets: Sets, literal: int, fitting: int) -> int:
    """Keep in the pool only the literals that conflict with `literal`, and return how many remain.

    `fitting` is the size of the pool so far. If it is -1, the pool starts from all literals.
    """
    sets.steps[0] += 1
    stamp, count = sets.steps[0], 0
    for holder in line_of(sets.holders, literal):
        members = line_of(sets.members, as_int(holder))
        sets.steps[0] += 2 + len(members)
        for other in members:
            if fitting < 0 and sets.mark[other] != stamp and other >> 1 != literal >> 1:
                sets.pool[count], count = other, count + 1
            sets.mark[other] = stamp
    for place in range(fitting):
        other = sets.pool[place]
        if sets.mark[other] == stamp and other >> 1 != literal >> 1:
            sets.pool[count], count = other, count + 1
    return count


@compiled_helper
def _drop_subsets(sets: Sets, size: int, spared: int, drops: bool) -> int:
    """Count the sets, except `spared`, within the clique's first `size` literals. Drop them if `drops`."""
    count = 0
    for literal in sets.clique[:size]:
        for holder in line_of(sets.holders, literal):
            sets.hits[holder] += 1
            is_within = sets.hits[holder] == sets.members.start[holder + 1] - sets.members.start[holder]
            if is_within and holder != spared and sets.may_go[holder] and not sets.is_gone[holder]:
                sets.is_gone[holder], count = drops, count + 1
    for literal in sets.clique[:size]:
        for holder in line_of(sets.holders, literal):
            sets.hits[holder] = 0
        sets.steps[0] += 3 * len(line_of(sets.holders, literal))
    return count
