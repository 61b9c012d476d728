"""The setting `try_sums`: once a tree proves long, see whether one with thin sums would be much smaller."""

from __future__ import annotations

import math

from domains.milp._branching.tree_size import estimate_tree
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation
from treesearch import Search

# All work is counted in about microseconds, and shares are of the search's work so far.
_LEAST_WORK = 60_000.0  # No trial is made before the tree has taken this much.
_FINDING_SHARE = 0.08  # For finding the sums.
_ESTIMATE_SHARE = 0.04  # For estimating each of the two trees.
_MOST_ESTIMATE_WORK = 100_000.0
_GAIN = 3.0  # The sums are kept if the rest of the tree seems to take this many times as long as theirs.
_GROWTH = 2.5  # A trial that was close is repeated when the work has grown by this factor,
_MOST_TRIALS = 3  # but no more than this many are made.
_POSTPONEMENT = 1.5  # A trial that seems needless is considered again when the work has grown by this factor.


class SumsTrial:
    def __init__(self, preparation: Preparation) -> None:
        self._preparation, self._trials = preparation, 0
        #: The work of the search from which on the next trial is due.
        self.due = math.inf

    def plan(self, search: Search[MILPState]) -> None:
        """For a new root. The trial waits until finding the sums is a small share of all the work."""
        if self._trials < _MOST_TRIALS and not search.has_foreign_rules:
            self.due = max(search.work + _LEAST_WORK, self._preparation.finding_work() / _FINDING_SHARE)

    def postpone(self, search: Search[MILPState]) -> None:
        self.due = _POSTPONEMENT * search.work

    def better_root(self, search: Search[MILPState], root: MILPState, tree_work: float) -> MILPState | None:
        """A root with thin sums, if it is worth giving up the tree of `root`, which has taken `tree_work`."""
        preparation, self._trials, self.due = self._preparation, self._trials + 1, math.inf
        other = preparation.root_with_thin_sums(2 * _FINDING_SHARE * search.work)
        if other is None:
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
            preparation.keep_thin_sums()
            return other
        if estimates[0].is_complete and gain > 1 / _GAIN and self._trials < _MOST_TRIALS:
            self.due = _GROWTH * search.work
        return None


def _cutoff(search: Search[MILPState], root: MILPState) -> float:
    """Nodes within the wanted gap will not be searched either."""
    objective = root._maker.objective
    if search.objective is None:
        return math.inf
    slack = search.wanted_gap * abs(search.objective)
    return min(objective.cutoff_for(search.objective), objective.cost_of(search.objective) - slack)
