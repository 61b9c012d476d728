"""Tightening the root's LP with cliques, before the search begins."""

from __future__ import annotations

import numpy as np

from domains.milp._cuts.conflicts import Clique, Conflicts
from domains.milp._kernel.program import BASIC
from domains.milp._lp.interface import Solved
from domains.milp._lp.root_lp import RootLP

_ROUNDS = 4  # The most rounds of clique cuts.
_CUTS_PER_ROUND = 50  # More cuts than this slow the LPs by more than they shrink the tree.
# Python's share of a round for each matrix entry, in the units of `Solved.work`.
_WORK_PER_ENTRY = 0.5


def strengthen(lp: RootLP) -> RootLP:
    """Grow the packing rows, then add the cliques that the LP violates."""
    conflicts = Conflicts(lp.model)
    round_work = _WORK_PER_ENTRY * lp.model.matrix.nnz
    if not conflicts:
        return lp
    grown = conflicts.extended(_preference(lp.solved))
    lp.effort.work += round_work
    if grown:
        lp = lp.with_rows(conflicts.model_with(grown), None)
    cuts: list[Clique] = []
    for remaining in range(_ROUNDS, -1, -1):
        solved = lp.solved
        if solved.x is None or lp.effort.is_out_of_time():
            break
        tight = [bool(solved.x[cut].sum() > 1 - 1e-6) for cut in cuts]
        fresh = conflicts.violated(solved.x, _preference(solved))[:_CUTS_PER_ROUND] if remaining else []
        if not fresh and all(tight):
            break
        cuts = [cut for cut, is_tight in zip(cuts, tight, strict=True) if is_tight] + fresh
        lp.effort.work += round_work
        lp = lp.with_rows(conflicts.model_with(grown + cuts), _carried_over(solved.basis, tight, len(fresh)))
    return lp


def _preference(solved: Solved) -> np.ndarray:
    """The columns by decreasing LP value. Ties go to the smaller absolute reduced cost."""
    assert solved.x is not None
    reduced_cost = np.zeros(len(solved.x)) if solved.reduced is None else np.abs(solved.reduced)
    return np.lexsort((reduced_cost, -solved.x))


def _carried_over(basis: np.ndarray | None, tight: list[bool], fresh: int) -> np.ndarray | None:
    """The basis without the slack cuts among its last rows, and with `fresh` new rows."""
    if basis is None:
        return None
    first_cut = len(basis) - len(tight)
    return np.concatenate([basis[:first_cut], basis[first_cut:][tight], np.full(fresh, BASIC, np.int8)])
