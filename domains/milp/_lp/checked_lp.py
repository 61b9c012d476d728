"""Solving one LP by HiGHS to the last digits, with a checked certificate for whatever it says.

The LP is solved in units that suit it. A solution that misses the rows in the user's units is then refined:
HiGHS solves for the correction, magnified so that its tolerances cannot hide the error (Gleixner, Steffy and
Wolter, 2016).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._lp.highs_runs import Status, loaded_highs, run_bounded
from domains.milp._lp.proofs import lagrangian, proves_unbounded
from domains.milp._lp.scaling import ScaledLP, cost_unit
from domains.milp._model.feasibility import ROUNDING, exact_sum, sides_around, violated_rows
from domains.milp._model.milp import MILP, changed
from domains.milp._model.origin import LARGE, moved
from domains.milp._model.sparse import largest_by_row, with_entries_of
from domains.milp._model.units import Units, better_units, in_units
from treesearch import TreeSearchError

TOO_HARD = "the model is numerically too hard: {}. Rescale it, or tighten its big-M coefficients."
# HiGHS gets the user's units only while typical quantities lie in this range.
_COMFORTABLE = (1.0, 1e4)
_OPTIONS = {"small_matrix_value": 1e-12, "large_matrix_value": 1e16, "infinite_bound": 1e30}
_FINE_TOLERANCE = 1e-10
_FINE = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Pairs of options and a penalty, each tried from scratch until one gives a certificate. A penalty lets rows
# be missed at so many times the largest cost. That keeps the duals of an ill-conditioned LP small.
_ATTEMPTS: tuple[tuple[dict[str, Any], float | None], ...] = (
    ({}, None),
    (_FINE, None),
    *((_FINE, penalty) for penalty in (1e2, 1e4, 1e6, 1e8)),
    ({"presolve": "off", "simplex_strategy": 4}, None),
    ({"solver": "ipm"}, None),
)
# A correction starts from the last basis, where Devex spares the set-up of steepest edge.
_CORRECTION_OPTIONS = {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
_CORRECTIONS = 6
_POLISHING_ZOOM = 2.0**20  # For a solution that the rows accept, but whose cost is not yet proven.
_LARGEST_ZOOM = 2.0**40
# Magnified, a row that holds exactly in decimals may not hold in floats. It is then widened by each of these
# shares of its tolerance in turn.
_WIDENINGS = (0.0, 1e-3, 0.5)
# A bound this far from the solution, in HiGHS's units, only takes digits away. Corrections stay within it.
_FAR = 1e8
_TIGHT_GAP = 1e-11  # The duality gap that is aimed at, as a share of the objective.
_WIDEST_GAP = 1e-8  # The gap that is accepted once corrections no longer help.
_NOISE = 1e-13  # The share of the objective's terms that rounding may add to the gap.


class Checked(NamedTuple):
    #: No solution costs less. It is infinite if the LP is infeasible, and minus infinite if it has a ray.
    bound: float
    #: A solution that the rows accept, and the row duals that prove the bound.
    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    #: The `HighsBasis` that they come from, if it is one of this LP.
    basis: Any = None
    iterations: int = 0


def solve_checked(model: MILP, cost: np.ndarray, *, widest_gap: float = _WIDEST_GAP) -> Checked:
    """Minimise `cost` over a model whose integers, if it has any, are all fixed.

    The solution's cost is within the share `widest_gap` of the bound. Without a certificate, this raises.
    """
    model, is_fixed = changed(model, objective=cost, maximize=False), model.lower == model.upper
    origin = np.clip(0.0, model.lower, model.upper)
    origin = np.where((np.abs(origin) > LARGE) | is_fixed, origin, 0.0)
    if violated_rows(model, origin)[np.diff(with_entries_of(model.matrix, ~is_fixed).indptr) == 0].any():
        return Checked(math.inf)
    iterations, better = 0, better_units(model, _COMFORTABLE)
    for options, penalty in _ATTEMPTS:
        for units in [better, Units.of_one(model)] if better else [Units.of_one(model)]:
            attempt = _Attempt(model, units, options, penalty)
            checked = attempt.solve(origin, widest_gap)
            iterations += attempt.iterations
            if checked is not None:
                return checked._replace(iterations=iterations)
    raise TreeSearchError(TOO_HARD.format("no solution of its LP, and no proof that there is none, holds up"))


class _Attempt:
    """One choice of units and options. Each run starts from the basis of the one before."""

    def __init__(self, model: MILP, units: Units, options: dict[str, Any], penalty: float | None) -> None:
        # Fixed columns leave the matrix, so that a big M no longer sets the scale of its row.
        is_open = model.lower < model.upper
        matrix, cost = with_entries_of(model.matrix, is_open), model.objective * is_open
        lp = changed(model, matrix=matrix, objective=cost, integer=np.zeros_like(model.integer))
        # A row of small entries is scaled up, or HiGHS's tolerance would be too wide for it.
        largest = largest_by_row(in_units(lp, units).matrix)
        self._is_settled = largest == 0
        row_units = units.rows * 2.0 ** np.floor(np.log2(np.minimum(largest + self._is_settled, 1.0)))
        self._model, self._units, self._options = model, units._replace(rows=row_units), _OPTIONS | options
        scaled = in_units(lp, self._units)
        self._cost_unit = cost_unit(scaled.objective)
        self._scaled = changed(scaled, objective=scaled.objective / self._cost_unit)
        self._price = penalty and penalty * np.abs(self._scaled.objective).max(initial=1.0)
        self._highs: Any = None
        self.iterations = 0

    def solve(self, point: np.ndarray, widest_gap: float) -> Checked | None:
        model, zoom, failures, accepted = self._model, 1.0, 0, None
        for is_correction in [False] + [True] * _CORRECTIONS:
            rest = self._measured_from(point, zoom, _WIDENINGS[min(failures, len(_WIDENINGS) - 1)])
            status = self._run(_with_far_limits_at(rest, _FAR) if is_correction else rest)
            if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and self._has_ray():
                return Checked(-math.inf)
            solution, failures = (
                self._highs.getSolution(),
                failures + (is_correction and status != Status.kOptimal),
            )
            # HiGHS doubts an optimum near zero that is made of large terms. Our own check decides.
            if status in (Status.kOptimal, Status.kUnknown) and solution.dual_valid:
                step, duals = np.array(solution.col_value)[: len(point)], np.array(solution.row_dual)
            else:
                if (nearest := self._least_violation(rest)) is None:
                    break
                (step, ray), duals = nearest, None
                if accepted is None and self._proves_infeasible(point, ray):
                    return Checked(math.inf)
            point = np.clip(point + step * self._units.columns / zoom, model.lower, model.upper)
            if duals is not None and not violated_rows(model, point).any():
                checked, gap = self._with_gap(point, duals)
                if gap <= (widest_gap if accepted else _TIGHT_GAP):
                    return checked
                accepted = checked if gap <= widest_gap else accepted
                self._options["dual_feasibility_tolerance"] = _FINE_TOLERANCE
            zoom = self._zoom_at(point)
        return accepted

    def _measured_from(self, point: np.ndarray, zoom: float, widening: float) -> MILP:
        """The scaled model in `zoom * (x - point)`, with rows widened by a share of their tolerance."""
        model, (column_units, row_units) = self._model, self._units
        rest = moved(model, point) if point.any() else model
        give = np.where(self._is_settled, np.inf, widening and widening * self._tolerances(point))
        return changed(
            self._scaled,
            row_lower=(rest.row_lower - give) * zoom / row_units,
            row_upper=(rest.row_upper + give) * zoom / row_units,
            lower=rest.lower * zoom / column_units,
            upper=rest.upper * zoom / column_units,
        )

    def _tolerances(self, point: np.ndarray) -> np.ndarray:
        """By how much a solution near `point` may miss each row, beyond what rounding its values takes."""
        _, _, rounding, tolerance = sides_around(self._model, point)
        return tolerance + 2 * rounding[0] + rounding[1]

    def _zoom_at(self, point: np.ndarray) -> float:
        """The magnification that makes the largest violation about 1."""
        lower, upper, _, _ = sides_around(self._model, point)
        misses = (np.maximum(lower, -upper) / self._units.rows)[violated_rows(self._model, point)]
        if not len(misses):
            return _POLISHING_ZOOM
        return min(max(2.0 ** -math.ceil(math.log2(misses.max())), 1.0), _LARGEST_ZOOM)

    def _run(self, rest: MILP) -> Any:
        basis = self._highs and self._highs.getBasis()
        is_warm = basis is not None and basis.valid
        lp = _elastic(rest, self._price) if self._price else rest
        self._highs = loaded_highs(lp, self._options | (_CORRECTION_OPTIONS if is_warm else {}))
        if is_warm:
            self._highs.setBasis(basis)
        return self._counted_run(self._highs)

    def _counted_run(self, highs: Any) -> Any:
        status = run_bounded(highs)
        self.iterations += max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return status

    def _with_gap(self, x: np.ndarray, duals: np.ndarray) -> tuple[Checked, float]:
        """The answer, and by what share of its cost the bound that the duals prove falls short of it."""
        rest, terms = self._measured_from(x, 1.0, 0.0), self._model.objective * x
        cost = exact_sum(terms)
        gap = -_dual_bound(rest, rest.objective, duals)[0] * self._cost_unit - _NOISE * np.abs(terms).sum()
        prices = duals * self._cost_unit / self._units.rows
        checked = Checked(
            cost - max(gap, 0.0), x + 0.0, prices, None if self._price else self._highs.getBasis()
        )
        cheapest = np.abs(rest.objective[rest.objective != 0]).min(initial=1.0) * self._cost_unit
        return checked, gap / max(abs(cost), cheapest)

    def _least_violation(self, rest: MILP) -> tuple[np.ndarray, np.ndarray] | None:
        """The point that misses the rows by the least sum, and its duals. Those prove it if it must miss."""
        elastic = _elastic(changed(rest, objective=0 * rest.objective), 1.0)
        options = _OPTIONS | {"dual_feasibility_tolerance": _FINE_TOLERANCE}
        if self._counted_run(highs := loaded_highs(elastic, options)) != Status.kOptimal:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value)[: len(rest.lower)], np.array(solution.row_dual)

    def _proves_infeasible(self, point: np.ndarray, ray: np.ndarray) -> bool:
        """Whether the rows, weighted by `ray`, cannot hold even if they are widened a little."""
        rest = self._measured_from(point, 1.0, _WIDENINGS[-1] / 2)
        margin, size = _dual_bound(rest, 0 * rest.objective, ray)
        return margin > 8 * ROUNDING * size

    def _has_ray(self) -> bool:
        """Whether the cost falls for ever in some direction. Sides and bounds, however far, play no part."""
        scaled = self._scaled
        cone = changed(
            scaled,
            row_lower=np.where(np.isfinite(scaled.row_lower), 0.0, -np.inf),
            row_upper=np.where(np.isfinite(scaled.row_upper), 0.0, np.inf),
            lower=-1.0 * np.isinf(scaled.lower),
            upper=1.0 * np.isinf(scaled.upper),
        )
        highs = loaded_highs(cone, _OPTIONS | {"primal_feasibility_tolerance": _FINE_TOLERANCE})
        if self._counted_run(highs) != Status.kOptimal:
            return False
        ray = np.array(highs.getSolution().col_value)
        return proves_unbounded(_as_lp(scaled), ray, scaled.lower, scaled.upper)


def _elastic(model: MILP, price: float) -> MILP:
    """The model with two more columns for each row, by which it can be missed at this price."""
    slacks, zeros = scipy.sparse.eye_array(len(model.row_lower)), np.zeros(2 * len(model.row_lower))
    return changed(
        model,
        matrix=scipy.sparse.hstack([model.matrix, slacks, -slacks], format="csr"),
        objective=np.append(model.objective, zeros + price),
        lower=np.append(model.lower, zeros),
        upper=np.append(model.upper, zeros + np.inf),
    )


def _with_far_limits_at(rest: MILP, distance: float) -> MILP:
    """The model with its far sides and bounds moved to this distance from the origin."""

    def moved_in(limits: np.ndarray, sign: float) -> np.ndarray:
        return np.where((sign * limits > _FAR) & np.isfinite(limits), sign * distance, limits)

    return changed(
        rest,
        row_lower=moved_in(rest.row_lower, -1.0),
        row_upper=moved_in(rest.row_upper, 1.0),
        lower=moved_in(rest.lower, -1.0),
        upper=moved_in(rest.upper, 1.0),
    )


def _dual_bound(rest: MILP, cost: np.ndarray, duals: np.ndarray) -> tuple[float, float]:
    """The better of two valid bounds. Far limits would magnify the rounding errors in the duals."""
    return max(
        lagrangian(_as_lp(lp), cost, duals, lp.lower, lp.upper)
        for lp in (rest, _with_far_limits_at(rest, np.inf))
    )


def _as_lp(model: MILP) -> ScaledLP:
    """The model as it stands, in the form that the proofs take."""
    return ScaledLP(
        cost=model.objective,
        matrix=model.matrix,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        scale=np.ones(len(model.lower)),
        unit=1.0,
        row_scale=np.ones(len(model.row_lower)),
        integer=model.integer,
        model=model,
    )
