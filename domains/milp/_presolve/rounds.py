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

_ROUNDS = 24  # The most rounds of presolve.
_EXPENSIVE_ROUNDS = 3  # The most rounds that include the expensive steps: probing, merging and dominance.
# A round has stalled if it changed no more than this share of the rows and columns.
_ENOUGH_CHANGE = 0.02
# A derived bound is discarded if it is this many times larger than every bound and side of the model.
_RUNAWAY = 10.0
_PASS_WORK = 250.0  # A pass over the model counts as this much work (about microseconds),
_WORK_PER_ENTRY = 0.04  # plus this much for each matrix entry.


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

        The expensive steps wait until the cheap ones stall, unless the model is small.
        """
        first = reduction.model
        expensive_rounds, is_expensive = 0, False
        for _ in range(_ROUNDS):
            before = reduction
            if self.effort.is_out_of_time():
                break
            is_expensive = is_expensive or reduction.model.matrix.nnz < _PASS_WORK / _WORK_PER_ENTRY
            if (
                bounded := self._bounded(
                    reduction, first, is_expensive and expensive_rounds < _EXPENSIVE_ROUNDS
                )
            ) is None:
                return None
            reduction = without_settled_columns(bounded, minimized_cost(bounded.model))
            reduction = without_parallel_rows(with_tight_rows(reduction))
            if self.reformulates and not self.effort.is_out_of_time():
                reduction = self._reformulated(
                    reduction, is_expensive and expensive_rounds < _EXPENSIVE_ROUNDS
                )
            change = _size(before.model) - _size(reduction.model) + reduction.tightened - before.tightened
            change += int(np.count_nonzero(reduction.model.lower == reduction.model.upper))
            change += 2 * (len(bounded.noise) - len(before.noise))
            has_stalled = change <= _ENOUGH_CHANGE * _size(before.model)
            expensive_rounds += is_expensive
            if has_stalled and is_expensive:
                break
            is_expensive = has_stalled
        return reduction.widened_by_noise()

    def _bounded(self, reduction: Reduction, first: MILP, probes: bool) -> Reduction | None:
        model = reduction.model
        sign = -1.0 if model.maximize else 1.0
        # The cutoff's tolerance comes from the first model, so that it stays the same as columns are removed.
        tolerance = ROW_TOLERANCE * min(np.abs(first.objective).max(initial=0.0), 1.0)
        noise = 1e-14 * (abs(model.constant) + abs(first.constant)) * (model.constant != first.constant)
        cutoff = self.cutoff - sign * (model.constant - first.constant)
        cost = minimized_cost(model) * (cutoff < math.inf)
        if np.any(model.lower > model.upper) or (not cost.any() and cutoff < -tolerance - noise):
            return None
        propagator = propagator_of(model, cost, cutoff, np.append(reduction.noise, noise))
        propagator.rows.tolerance[-1] = tolerance + noise
        findings = None
        feasible = settle(propagator, cutoff)
        if feasible and probes and self.probing:
            feasible = (findings := probe(propagator, self.probing)) is not None
        self._charge(model, 2, propagator.counts.steps)
        if not feasible:
            return None
        # A large derived bound would only cost the LP digits, so it is discarded unless the range is small.
        lower, upper = propagator.bounds.lower, propagator.bounds.upper
        lower = np.where((lower >= -LARGE) | (upper - lower <= LARGE), lower, model.lower)
        upper = np.where((upper <= LARGE) | (upper - lower <= LARGE), upper, model.upper)
        # With contradictory rows, propagation can push the bounds of an unbounded column on without end.
        if max(lower.max(initial=0.0), -upper.min(initial=0.0)) > LARGE:
            farthest = max(LARGE, _RUNAWAY * _largest_limit(first))
            lower = np.where(lower > farthest, model.lower, lower)
            upper = np.where(upper < -farthest, model.upper, upper)
        reduction = reduction.with_model(changed(model, lower=lower, upper=upper))
        if findings is None or not self.reformulates:
            return reduction
        return _with_equations(reduction, findings)

    def _reformulated(self, reduction: Reduction, is_expensive: bool) -> Reduction:
        if is_expensive:
            reduction, steps = with_merged_sets(without_parallel_columns(reduction, self.precision))
            self._charge(reduction.model, 1, steps)
        model, cost = reduction.model, minimized_cost(reduction.model)
        if np.any(model.lower > model.upper):
            return reduction
        activities = activities_of(rows_of(model, 0 * cost), model.lower, model.upper)
        if is_expensive:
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
    is_usable = (model.lower < model.upper)[leaders] & (low == np.floor(low)) & (high == np.floor(high))
    if not is_usable.any():
        return reduction
    followers, leaders = followers[is_usable], leaders[is_usable]
    low, slope = low[is_usable], (high - low)[is_usable]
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
