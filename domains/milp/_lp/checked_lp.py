"""Solving one LP accurately with HiGHS, and checking a certificate for whatever it reports.

The LP is solved in units that suit it. A solution that violates rows in the user's units then gets iterative
refinement: HiGHS solves for the correction, magnified by a factor `zoom` so that its tolerances cannot hide
the error (Gleixner, Steffy and Wolter, 2016).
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
# These keep HiGHS from dropping small entries, refusing large ones, or taking large bounds as infinite.
_OPTIONS = {"small_matrix_value": 1e-12, "large_matrix_value": 1e16, "infinite_bound": 1e30}
_FINE_TOLERANCE = 1e-10  # The tightest feasibility tolerance that HiGHS accepts.
_FINE = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Pairs of options and a penalty, each tried from scratch until one gives a certificate. With a penalty, rows
# may be violated at that multiple of the largest cost. This keeps the duals of an ill-conditioned LP small.
_ATTEMPTS: tuple[tuple[dict[str, Any], float | None], ...] = (
    ({}, None),
    (_FINE, None),
    *((_FINE, penalty) for penalty in (1e2, 1e4, 1e6, 1e8)),
    ({"presolve": "off", "simplex_strategy": 4}, None),  # The primal simplex.
    ({"solver": "ipm"}, None),
)
# A correction starts from the last basis, where Devex spares the set-up of steepest edge.
_CORRECTION_OPTIONS = {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
_CORRECTIONS = 6  # The most rounds of refinement in one attempt.
_POLISHING_ZOOM = 2.0**20  # The zoom for a feasible solution whose optimality is not yet proven.
_LARGEST_ZOOM = 2.0**40  # The zoom never exceeds this, about 1e12.
# Once magnified, a row that holds exactly in decimals may be infeasible in floats. After each failed
# correction, the rows are widened by the next of these shares of their tolerance.
_WIDENINGS = (0.0, 1e-3, 0.5)
# A bound this far from the solution, in HiGHS's units, only costs digits. Corrections stay within it.
_FAR = 1e8
_TIGHT_GAP = 1e-11  # A duality gap up to this share of the objective is accepted at once.
_WIDEST_GAP = 1e-8  # A gap up to this share is accepted after an attempt to improve on it.
_NOISE = 1e-13  # The share of the objective's terms that rounding may add to the gap.


class Checked(NamedTuple):
    #: No solution costs less. It is infinite if the LP is infeasible, and minus infinite if it has a ray.
    bound: float
    #: A feasible solution, and the row duals that prove the bound.
    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    #: The `HighsBasis` that they come from, if it is one of this LP.
    basis: Any = None
    iterations: int = 0


def solve_checked(model: MILP, cost: np.ndarray, *, widest_gap: float = _WIDEST_GAP) -> Checked:
    """Minimise `cost` over a model whose integers, if it has any, are all fixed.

    The solution's cost is within the share `widest_gap` of the bound. Without a certificate, this raises.
    """
    model = changed(model, objective=cost, maximize=False)
    is_fixed = model.lower == model.upper
    origin = np.clip(0.0, model.lower, model.upper)
    origin = np.where((np.abs(origin) > LARGE) | is_fixed, origin, 0.0)
    if violated_rows(model, origin)[np.diff(with_entries_of(model.matrix, ~is_fixed).indptr) == 0].any():
        return Checked(math.inf)
    iterations = 0
    better = better_units(model, _COMFORTABLE)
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
        is_unfixed = model.lower < model.upper
        matrix, cost = with_entries_of(model.matrix, is_unfixed), model.objective * is_unfixed
        lp = changed(model, matrix=matrix, objective=cost, integer=np.zeros_like(model.integer))
        # A row of small entries is scaled up, or HiGHS's tolerance would be too wide for it.
        largest = largest_by_row(in_units(lp, units).matrix)
        self._is_empty_row = largest == 0
        row_units = units.rows * 2.0 ** np.floor(np.log2(np.minimum(largest + self._is_empty_row, 1.0)))
        self._model = model
        self._units = units._replace(rows=row_units)
        self._options = _OPTIONS | options
        scaled = in_units(lp, self._units)
        self._cost_unit = cost_unit(scaled.objective)
        self._scaled = changed(scaled, objective=scaled.objective / self._cost_unit)
        self._price = penalty and penalty * np.abs(self._scaled.objective).max(initial=1.0)
        self._highs: Any = None
        self.iterations = 0

    def solve(self, point: np.ndarray, widest_gap: float) -> Checked | None:
        """Solve and refine, starting from `point`. Return None if no certificate is found."""
        model, zoom = self._model, 1.0
        failures = 0  # The corrections that HiGHS did not solve to optimality.
        accepted = None  # The last answer whose gap was within `widest_gap`.
        for is_correction in [False] + [True] * _CORRECTIONS:
            residual = self._measured_from(point, zoom, _WIDENINGS[min(failures, len(_WIDENINGS) - 1)])
            status = self._run(_with_far_limits_at(residual, _FAR) if is_correction else residual)
            if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and self._has_ray():
                return Checked(-math.inf)
            solution = self._highs.getSolution()
            failures += is_correction and status != Status.kOptimal
            # HiGHS reports "unknown" for an optimum near zero that is made of large terms. Our check decides.
            if status in (Status.kOptimal, Status.kUnknown) and solution.dual_valid:
                step, duals = np.array(solution.col_value)[: len(point)], np.array(solution.row_dual)
            else:
                if (nearest := self._least_violation(residual)) is None:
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
        residual = moved(model, point) if point.any() else model
        margin = np.where(self._is_empty_row, np.inf, widening and widening * self._tolerances(point))
        return changed(
            self._scaled,
            row_lower=(residual.row_lower - margin) * zoom / row_units,
            row_upper=(residual.row_upper + margin) * zoom / row_units,
            lower=residual.lower * zoom / column_units,
            upper=residual.upper * zoom / column_units,
        )

    def _tolerances(self, point: np.ndarray) -> np.ndarray:
        """The violation allowed in each row near `point`, less a reserve for rounding the solution."""
        _, _, rounding, tolerance = sides_around(self._model, point)
        return tolerance + 2 * rounding[0] + rounding[1]

    def _zoom_at(self, point: np.ndarray) -> float:
        """The magnification that makes the largest violation about 1."""
        lower, upper, _, _ = sides_around(self._model, point)
        violations = (np.maximum(lower, -upper) / self._units.rows)[violated_rows(self._model, point)]
        if not len(violations):
            return _POLISHING_ZOOM
        return min(max(2.0 ** -math.ceil(math.log2(violations.max())), 1.0), _LARGEST_ZOOM)

    def _run(self, residual: MILP) -> Any:
        basis = self._highs and self._highs.getBasis()
        is_warm = basis is not None and basis.valid
        lp = _elastic(residual, self._price) if self._price else residual
        self._highs = loaded_highs(lp, self._options | (_CORRECTION_OPTIONS if is_warm else {}))
        if is_warm:
            self._highs.setBasis(basis)
        return self._counted_run(self._highs)

    def _counted_run(self, highs: Any) -> Any:
        status = run_bounded(highs)
        self.iterations += max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return status

    def _with_gap(self, x: np.ndarray, duals: np.ndarray) -> tuple[Checked, float]:
        """The answer, and the duality gap between `x` and `duals` as a share of the objective."""
        residual = self._measured_from(x, 1.0, 0.0)
        terms = self._model.objective * x
        cost = exact_sum(terms)
        gap = (
            -_dual_bound(residual, residual.objective, duals)[0] * self._cost_unit
            - _NOISE * np.abs(terms).sum()
        )
        prices = duals * self._cost_unit / self._units.rows
        checked = Checked(
            cost - max(gap, 0.0), x + 0.0, prices, None if self._price else self._highs.getBasis()
        )
        cheapest = np.abs(residual.objective[residual.objective != 0]).min(initial=1.0) * self._cost_unit
        return checked, gap / max(abs(cost), cheapest)

    def _least_violation(self, residual: MILP) -> tuple[np.ndarray, np.ndarray] | None:
        """The point of least total violation, and its duals. If that is positive, they are a Farkas ray."""
        elastic = _elastic(changed(residual, objective=0 * residual.objective), 1.0)
        options = _OPTIONS | {"dual_feasibility_tolerance": _FINE_TOLERANCE}
        if self._counted_run(highs := loaded_highs(elastic, options)) != Status.kOptimal:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value)[: len(residual.lower)], np.array(solution.row_dual)

    def _proves_infeasible(self, point: np.ndarray, ray: np.ndarray) -> bool:
        """Whether the rows, weighted by `ray`, cannot hold even if they are widened a little."""
        residual = self._measured_from(point, 1.0, _WIDENINGS[-1] / 2)
        margin, size = _dual_bound(residual, 0 * residual.objective, ray)
        return margin > 8 * ROUNDING * size

    def _has_ray(self) -> bool:
        """Whether the LP has an improving ray. Only which sides and bounds are finite matters for that."""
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
    """The model with two slack columns for each row, so that it can be violated at this price per unit."""
    slacks, zeros = scipy.sparse.eye_array(len(model.row_lower)), np.zeros(2 * len(model.row_lower))
    return changed(
        model,
        matrix=scipy.sparse.hstack([model.matrix, slacks, -slacks], format="csr"),
        objective=np.append(model.objective, zeros + price),
        lower=np.append(model.lower, zeros),
        upper=np.append(model.upper, zeros + np.inf),
    )


def _with_far_limits_at(residual: MILP, distance: float) -> MILP:
    """The model with its far sides and bounds moved to this distance from the origin."""

    def moved_in(limits: np.ndarray, sign: float) -> np.ndarray:
        return np.where((sign * limits > _FAR) & np.isfinite(limits), sign * distance, limits)

    return changed(
        residual,
        row_lower=moved_in(residual.row_lower, -1.0),
        row_upper=moved_in(residual.row_upper, 1.0),
        lower=moved_in(residual.lower, -1.0),
        upper=moved_in(residual.upper, 1.0),
    )


def _dual_bound(residual: MILP, cost: np.ndarray, duals: np.ndarray) -> tuple[float, float]:
    """The better Lagrangian bound, with or without the far bounds and sides, and the size of its terms.

    Far bounds magnify the rounding errors in the duals, so leaving them out can give the better bound. A
    column keeps its bounds if its reduced cost is more than such an error.
    """
    near = _with_far_limits_at(residual, np.inf)
    duals_of_near = np.where(np.isfinite(np.where(duals > 0, near.row_lower, near.row_upper)), duals, 0.0)
    terms = np.abs(cost) + np.abs(duals_of_near) @ abs(near.matrix)
    is_noise = np.abs(cost - duals_of_near @ near.matrix) <= _NOISE * terms
    lower, upper = np.where(is_noise, [near.lower, near.upper], [residual.lower, residual.upper])
    return max(
        lagrangian(_as_lp(residual), cost, duals, residual.lower, residual.upper),
        lagrangian(_as_lp(near), cost, duals, lower, upper),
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
