"""The setting `try_sums`: once a tree proves long, see whether one with thin sums would be much smaller."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from domains.milp._branching.candidates import LATE_THIN
from domains.milp._branching.thin import expected_work
from domains.milp._branching.tree_size import estimate_tree
from domains.milp._model.milp import MILP
from domains.milp._model.sparse import largest_by_row, row_of_entries, with_entries_of
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation
from treesearch import Search, TreeSearchError

# On knapsack-like models the median sum has under 0.05 of its terms' variance, and on others over 0.13.
_VERY_THIN = LATE_THIN._replace(typical=0.08)
_FEWEST_INTEGERS = 4  # A row is like a knapsack if it has this many integers,
_INTEGER_SHARE = 0.6  # and they are this share of its entries.
# All work is counted in about microseconds, and shares are of the search's work so far.
_LEAST_WORK = 60_000.0  # No trial is made before the tree has taken this much.
_FINDING_SHARE = 0.08  # For finding the sums.
_ESTIMATE_SHARE = 0.04  # For estimating each of the two trees.
_MOST_ESTIMATE_WORK = 100_000.0
_GAIN = 3.0  # The sums are kept if the rest of the tree seems to take this many times as long as theirs.
_HOPELESS_GAIN = 0.1  # Samples are noisy, so a trial that showed more than this gain is repeated
_GROWTH = 2.5  # when the work has grown by this factor,
_MOST_TRIALS = 3  # but no more than this many are made.
_STALE_MU = 2.0  # Thin sums are sought again once the gap calls for a barrier parameter this much smaller.
_POSTPONEMENT = 1.5  # A trial that seems needless is considered again when the work has grown by this factor.


class SumsTrial:
    def __init__(self, preparation: Preparation) -> None:
        self._preparation, self._trials = preparation, 0
        #: The barrier parameter that the present tree's thin sums were found for; infinite if it has none.
        self._mu = math.inf
        #: The work of the search from which on the next trial is due.
        self.due = math.inf

    def plan(self, search: Search[MILPState]) -> None:
        """For a new root. The trial waits until finding the sums is a small share of all the work."""
        preparation, self.due = self._preparation, math.inf
        self._mu = math.inf if preparation.candidates is None else preparation.candidates.mu
        if self._trials < _MOST_TRIALS and preparation.can_restart() and not search.has_foreign_rules:
            assert preparation.lp is not None
            finding = expected_work(preparation.lp.model)
            self.due = max(search.work + _LEAST_WORK, finding / _FINDING_SHARE)

    def has_fitting_sums(self) -> bool:
        """Whether the tree has thin sums already, found for about the present gap."""
        return self._mu < math.inf and self._mu <= _STALE_MU * LATE_THIN.mu * self._preparation.gap

    def postpone(self, search: Search[MILPState]) -> None:
        self.due = _POSTPONEMENT * search.work

    def better_root(self, search: Search[MILPState], root: MILPState, tree_work: float) -> MILPState | None:
        """A root with thin sums, if it is worth giving up the tree of `root`, which has taken `tree_work`."""
        self._trials, self.due = self._trials + 1, math.inf
        other = None
        if _has_knapsack_row(root._maker.plain.relaxation.without_cuts()):
            with contextlib.suppress(TreeSearchError):  # An LP that is too hard need not end the search.
                other = self._compare(search, root, tree_work)
        if other is None and self.due == math.inf:  # Nor would a trial after a restart fare better.
            self._trials = _MOST_TRIALS
        return other

    def _compare(self, search: Search[MILPState], root: MILPState, tree_work: float) -> MILPState | None:
        preparation = self._preparation
        other, candidates = (
            preparation.other_root([_VERY_THIN], 2 * _FINDING_SHARE * search.work),
            preparation.candidates,
        )
        if not other._record or candidates is None or candidates.mu == math.inf or not candidates.sums:
            return None
        cutoff, budget = _cutoff(search, root), min(_ESTIMATE_SHARE * search.work, _MOST_ESTIMATE_WORK)
        estimates = [estimate_tree(other, cutoff, budget)]
        if estimates[0].is_complete:
            estimates.append(estimate_tree(root, cutoff, budget))
        for estimate in estimates:
            preparation.effort.work += estimate.work
            if estimate.found is not None:
                search.offer(estimate.found)
        # The tree has not ended, so it is no smaller than what it has taken, whatever the sample says.
        gain = max(estimates[-1].tree_work - tree_work, tree_work / 2) / max(estimates[0].tree_work, 1.0)
        if estimates[0].is_complete and gain >= _GAIN:
            candidates.thin = [LATE_THIN]  # For the roots of later restarts.
            return other
        if gain > _HOPELESS_GAIN and self._trials < _MOST_TRIALS:
            self.due = _GROWTH * search.work
        return None


def _has_knapsack_row(model: MILP) -> bool:
    """Very thin sums come from rows in which many integers of different sizes must add up."""
    rows = with_entries_of(model.matrix, model.integer)
    counts, sizes = np.diff(rows.indptr), np.abs(rows.data)
    is_long = (counts >= _FEWEST_INTEGERS) & (counts >= _INTEGER_SHARE * np.diff(model.matrix.indptr))
    owners = row_of_entries(rows)
    return bool(np.any(is_long[owners] & (sizes < largest_by_row(rows)[owners])))


def _cutoff(search: Search[MILPState], root: MILPState) -> float:
    """Nodes within the wanted gap will not be searched either."""
    objective = root._maker.objective
    if search.objective is None:
        return math.inf
    slack = search.wanted_gap * abs(search.objective)
    return min(objective.cutoff_for(search.objective), objective.cost_of(search.objective) - slack)
