"""Applying the reductions in turn, for as long as they find much."""

from __future__ import annotations

import math

import attrs
import numpy as np

from domains.milp._lp.effort import Effort
from domains.milp._model.feasibility import ROW_TOLERANCE
from domains.milp._model.milp import MILP, changed, minimized_cost
from domains.milp._model.origin import LARGE
from domains.milp._node.propagation import WORK_PER_STEP, propagator_of, rows_of, settle
from domains.milp._presolve.activities import activities_of
from domains.milp._presolve.columns import without_parallel_columns, without_settled_columns
from domains.milp._presolve.dominance import bounds_by_dominance
from domains.milp._presolve.literals import with_merged_sets
from domains.milp._presolve.precision import Precision
from domains.milp._presolve.probing import Findings, probe
from domains.milp._presolve.reduction import Reduction
from domains.milp._presolve.rows import with_tight_rows, without_parallel_rows
from domains.milp._presolve.substitution import with_substitutions

_ROUNDS, _DEAR_ROUNDS = 24, 3
# Another round follows one that changed this share of the rows and columns.
_ENOUGH_CHANGE = 0.02
# A bound so many times beyond all bounds and sides of the model is not taken up.
_RUNAWAY = 10.0
# Of a pass over the model.
_PASS_WORK, _WORK_PER_ENTRY = 250.0, 0.04


@attrs.frozen(kw_only=True)
class Presolver:
    effort: Effort
    precision: Precision
    #: Whether columns may be substituted or dominated, and rows merged.
    reformulates: bool = False
    #: Solutions may be lost that cost more than this, minimised and without the first model's constant.
    cutoff: float = math.inf
    #: The share of the usual effort that probing gets.
    probing: float = 1.0

    def run(self, reduction: Reduction) -> Reduction | None:
        """A further reduction that keeps an optimal solution, or None if there is none.

        The dear steps wait until the cheap ones find little.
        """
        first, dear_rounds, is_dear = reduction.model, 0, False
        for _ in range(_ROUNDS):
            before = reduction
            if self.effort.is_out_of_time():
                break
            is_dear = is_dear or reduction.model.matrix.nnz < _PASS_WORK / _WORK_PER_ENTRY
            if (bounded := self._bounded(reduction, first, is_dear and dear_rounds < _DEAR_ROUNDS)) is None:
                return None
            reduction = without_settled_columns(bounded, minimized_cost(bounded.model))
            reduction = without_parallel_rows(with_tight_rows(reduction))
            if self.reformulates and not self.effort.is_out_of_time():
                reduction = self._reformulated(reduction, is_dear and dear_rounds < _DEAR_ROUNDS)
            change = _size(before.model) - _size(reduction.model) + reduction.tightened - before.tightened
            change += int(np.count_nonzero(reduction.model.lower == reduction.model.upper))
            change += 2 * (len(bounded.noise) - len(before.noise))
            has_stalled, dear_rounds = change <= _ENOUGH_CHANGE * _size(before.model), dear_rounds + is_dear
            if has_stalled and is_dear:
                break
            is_dear = has_stalled
        return reduction.quieted()

    def _bounded(self, reduction: Reduction, first: MILP, probes: bool) -> Reduction | None:
        model = reduction.model
        sign = -1.0 if model.maximize else 1.0
        # The cutoff keeps its tolerance while the columns that it was measured by are fixed.
        forgiven = ROW_TOLERANCE * min(np.abs(first.objective).max(initial=0.0), 1.0)
        noise = 1e-14 * (abs(model.constant) + abs(first.constant)) * (model.constant != first.constant)
        cutoff = self.cutoff - sign * (model.constant - first.constant)
        cost = minimized_cost(model) * (cutoff < math.inf)
        if np.any(model.lower > model.upper) or (not cost.any() and cutoff < -forgiven - noise):
            return None
        propagator = propagator_of(model, cost, cutoff, np.append(reduction.noise, noise))
        propagator.rows.tolerance[-1] = forgiven + noise
        findings, feasible = None, settle(propagator, cutoff)
        if feasible and probes and self.probing:
            feasible = (findings := probe(propagator, self.probing)) is not None
        self._charge(model, 2, propagator.counts.steps)
        if not feasible:
            return None
        # Far bounds would only trouble the LP.
        lower, upper = propagator.bounds.lower, propagator.bounds.upper
        lower = np.where((lower >= -LARGE) | (upper - lower <= LARGE), lower, model.lower)
        upper = np.where((upper <= LARGE) | (upper - lower <= LARGE), upper, model.upper)
        # Rows that contradict each other can drive open bounds on without end.
        if max(lower.max(initial=0.0), -upper.min(initial=0.0)) > LARGE:
            farthest = max(LARGE, _RUNAWAY * _largest_limit(first))
            lower = np.where(lower > farthest, model.lower, lower)
            upper = np.where(upper < -farthest, model.upper, upper)
        reduction = reduction.with_model(changed(model, lower=lower, upper=upper))
        if findings is None or not self.reformulates:
            return reduction
        return _with_equations(reduction, findings)

    def _reformulated(self, reduction: Reduction, is_dear: bool) -> Reduction:
        if is_dear:
            reduction, steps = with_merged_sets(without_parallel_columns(reduction, self.precision))
            self._charge(reduction.model, 1, steps)
        model, cost = reduction.model, minimized_cost(reduction.model)
        if np.any(model.lower > model.upper):
            return reduction
        activities = activities_of(rows_of(model, 0 * cost), model.lower, model.upper)
        if is_dear:
            lower, upper, steps = bounds_by_dominance(model, cost, activities)
            self._charge(model, 0, steps)
            if np.any(lower != model.lower) or np.any(upper != model.upper):
                reduction = reduction.with_model(changed(model, lower=lower, upper=upper))
                activities = activities_of(activities.rows, lower, upper)
        smaller = with_substitutions(reduction, cost, activities, self.precision)
        self._charge(model, 1 + 2 * (smaller is not reduction), 0)
        return smaller

    def _charge(self, model: MILP, passes: int, steps: int) -> None:
        self.effort.work += passes * (_PASS_WORK + _WORK_PER_ENTRY * model.matrix.nnz) + WORK_PER_STEP * steps


def _with_equations(reduction: Reduction, findings: Findings) -> Reduction:
    """With a row for each column that a binary decides, so that it can be substituted."""
    model, followers = reduction.model, np.flatnonzero(findings.leader >= 0)
    leaders, (low, high) = findings.leader[followers], findings.values[followers].T
    is_open = (model.lower < model.upper)[leaders] & (low == np.floor(low)) & (high == np.floor(high))
    if not is_open.any():
        return reduction
    followers, leaders, low, slope = followers[is_open], leaders[is_open], low[is_open], (high - low)[is_open]
    side = low - slope * model.lower[leaders]
    entries = np.ravel([followers, leaders], "F"), np.ravel([np.ones(len(side)), -slope], "F")
    longer = reduction.keeping_rows(
        np.ones(len(model.row_lower), bool), (np.full(len(side), 2), *entries, side)
    )
    longer.model.row_lower[-len(side) :] = side
    return longer


def _largest_limit(model: MILP) -> float:
    limits = np.abs(np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper]))
    return float(limits[np.isfinite(limits)].max(initial=0.0))


def _size(model: MILP) -> int:
    return sum(model.matrix.shape)
