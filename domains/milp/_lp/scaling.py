"""The LP relaxation as every back end sees it: a minimisation scaled by powers of two."""

from __future__ import annotations

import attrs
import numpy as np
import scipy.sparse

from domains.milp._model.milp import MILP

# The geometric mean of the costs is scaled to this. Dual tolerances are absolute, so large costs make them
# tight in relative terms.
_TYPICAL_COST = 2.0**10
_LARGEST_COST = 2.0**30  # The largest cost is scaled to about this at most, even if the mean ends up lower.
_COLUMN_SCALING_BITS = 10  # Columns are scaled only if the entries' sizes span more than this many bits.
_SCALING_PASSES = 4  # Passes of geometric scaling over rows and columns.
# An integer column is scaled by at most 2 to this power, so that a step of 1 stays well above the tolerance.
_INTEGER_SCALING_BITS = 6


@attrs.frozen(eq=False)
class ScaledLP:
    cost: np.ndarray
    matrix: scipy.sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    #: The model's x is `scale` times this LP's, and its minimised objective `unit` times this one's.
    scale: np.ndarray
    unit: float
    #: What each of the model's rows was multiplied by.
    row_scale: np.ndarray
    integer: np.ndarray
    #: The model that it relaxes, for a last try without scaling.
    model: MILP

    @property
    def significant_cost(self) -> float:
        """A reduced cost above this is not dismissed as noise, however large the other costs are."""
        return 1e-3 * float(np.abs(self.cost[self.cost != 0]).min(initial=1e30))

    def unscaled(self, widening: np.ndarray | float) -> ScaledLP:
        """The same LP in the model's units, with each row loosened by `widening`."""
        model = self.model
        return attrs.evolve(
            self,
            cost=self.cost / self.scale,
            matrix=model.matrix,
            row_lower=model.row_lower - widening,
            row_upper=model.row_upper + widening,
            scale=np.ones(len(self.scale)),
            row_scale=np.ones(len(self.row_scale)),
        )


def scaled_lp(model: MILP, cost: np.ndarray) -> ScaledLP:
    """The model's rows with `cost` to minimise. Powers of two change no digit."""
    matrix, row_scale, scale = model.matrix, np.ones(len(model.row_lower)), np.ones(len(cost))
    if np.any(np.abs(matrix.data) != 1):
        matrix, row_of = matrix.copy(), np.repeat(np.arange(len(row_scale)), np.diff(matrix.indptr))
        row_scale, scale = _scales(model, cost, row_of)
        matrix.data *= row_scale[row_of] * scale[matrix.indices]
    unit = cost_unit(cost * scale)
    return ScaledLP(
        cost=cost * scale / unit,
        matrix=matrix,
        row_lower=model.row_lower * row_scale,
        row_upper=model.row_upper * row_scale,
        scale=scale,
        unit=unit,
        row_scale=row_scale,
        integer=model.integer,
        model=model,
    )


def cost_unit(cost: np.ndarray) -> float:
    """The power of two to divide the costs by, so that they suit an LP solver's tolerances."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    typical = max(2 ** np.log2(sizes).mean() / _TYPICAL_COST, sizes.max() / _LARGEST_COST)
    return 2.0 ** round(np.log2(typical))


def _scales(model: MILP, cost: np.ndarray, row_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the rows and the columns that bring the entries near 1."""
    matrix = model.matrix
    rows, columns = matrix.shape
    logs, column_shift = np.log2(np.abs(matrix.data)), np.zeros(columns)
    if np.ptp(logs) > _COLUMN_SCALING_BITS:
        # The costs join in as one more row, or scaling could push some below the dual tolerance.
        priced = np.flatnonzero(cost)
        all_logs = np.append(logs, np.log2(np.abs(cost[priced])))
        in_row, in_column = np.append(row_of, np.full(len(priced), rows)), np.append(matrix.indices, priced)
        for _ in range(_SCALING_PASSES):
            shift = -_midrange(all_logs + column_shift[in_column], in_row, rows + 1)
            column_shift = -_midrange(all_logs + shift[in_row], in_column, columns)
        column_shift = np.round(column_shift - np.median(column_shift))
        column_shift[model.integer] = np.minimum(column_shift[model.integer], _INTEGER_SCALING_BITS)
    row_shift = -np.round(_midrange(logs + column_shift[matrix.indices], row_of, rows))
    return 2.0**row_shift, 2.0**column_shift


def _midrange(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    least, most = np.full(count, 1e9), np.full(count, -1e9)
    np.minimum.at(least, groups, values)
    np.maximum.at(most, groups, values)
    return (least + most) / 2
