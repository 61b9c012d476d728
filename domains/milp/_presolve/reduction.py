"""A presolved model, and the postsolve that maps its solutions back to the user's model."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse

from domains.milp._model.feasibility import ROUNDING, exact_sum, sides_around
from domains.milp._model.matrix import with_rows
from domains.milp._model.milp import MILP, changed
from domains.milp._model.sparse import largest_by_row
from domains.milp._model.units import Units, in_units

#: Noise up to this share of a row's largest entry is far inside the LP's tolerances.
NEGLIGIBLE_NOISE = 1e-11


class Definitions(NamedTuple):
    """Columns of the user's model that are `side + rows @ x`, within their bounds."""

    columns: np.ndarray
    rows: Any
    side: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@attrs.frozen(eq=False)
class Reduction:
    #: The reduced model. It has no names.
    model: MILP
    #: For each of its columns, that of the user's model.
    columns: np.ndarray
    #: The user's columns, with the values of those that are fixed.
    fixed: np.ndarray
    #: By row: a bound on the rounding error in its sides.
    noise: np.ndarray
    definitions: tuple[Definitions, ...] = ()
    #: How many coefficients have shrunk so far.
    tightened: int = 0
    #: If the model has other units than the user's: for each of the user's columns, what 1 stands for.
    column_units: np.ndarray | None = None

    @classmethod
    def none(cls, model: MILP) -> Reduction:
        height, width = model.matrix.shape
        return cls(changed(model, names=()), np.arange(width), np.zeros(width), np.zeros(height))

    @classmethod
    def to_units(cls, model: MILP, units: Units | None) -> Reduction:
        if units is None:
            return cls.none(model)
        return attrs.evolve(cls.none(in_units(model, units)), column_units=units.columns)

    def project(self, x: np.ndarray) -> np.ndarray:
        """From values of the user's columns, those of the reduced model. They may lie outside its bounds."""
        return (x if self.column_units is None else x / self.column_units)[self.columns]

    def restore(self, x: np.ndarray) -> np.ndarray:
        full = self.fixed.copy()
        full[self.columns] = x
        for columns, rows, side, lower, upper in reversed(self.definitions):
            full[columns] = np.clip(side + rows @ full, lower, upper)
        return full if self.column_units is None else full * self.column_units

    def with_model(self, model: MILP) -> Reduction:
        """The same reduction, for a model that has the same rows and columns but other numbers."""
        return attrs.evolve(self, model=model)

    def with_other_rows(self, model: MILP) -> Reduction:
        """The same reduction with new rows. Their noise counts as negligible, or as 0 for integral sides."""
        sides = np.array([model.row_lower, model.row_upper])
        is_inexact = (sides != np.floor(sides)).any(axis=0)
        return attrs.evolve(
            self, model=model, noise=NEGLIGIBLE_NOISE * largest_by_row(model.matrix) * is_inexact
        )

    def with_rows_shuffled(self, seed: int) -> Reduction:
        """The order of the rows decides ties in presolve, pivots and cuts. The seed 0 leaves it as it is."""
        if not seed:
            return self
        model, order = self.model, np.random.default_rng(seed).permutation(len(self.noise))
        rows = {name: getattr(model, name)[order] for name in ("matrix", "row_lower", "row_upper")}
        return attrs.evolve(self, model=changed(model, **rows), noise=self.noise[order])

    def widened_by_noise(self) -> Reduction:
        """The same reduction, with each row widened by its noise where that could matter to an LP."""
        model = self.model
        widening = self.noise * (self.noise > NEGLIGIBLE_NOISE * largest_by_row(model.matrix))
        widened = changed(model, row_lower=model.row_lower - widening, row_upper=model.row_upper + widening)
        return attrs.evolve(self, model=widened, noise=self.noise - widening)

    def keeping_rows(self, kept: np.ndarray, added: tuple[np.ndarray, ...] | None = None) -> Reduction:
        if added is None and kept.all():
            return self
        noise = np.append(self.noise[kept], np.zeros(0 if added is None else len(added[0])))
        return attrs.evolve(self, model=with_rows(self.model, kept, added), noise=noise)

    def defining(self, columns: np.ndarray, rows: Any, side: np.ndarray) -> Reduction:
        """Record for postsolve that `columns` are `side + rows @ x`. The caller must change the model."""
        wide = scipy.sparse.csr_array(
            (rows.data, self.columns[rows.indices], rows.indptr), (len(side), len(self.fixed))
        )
        made = Definitions(
            self.columns[columns], wide, side, self.model.lower[columns], self.model.upper[columns]
        )
        return attrs.evolve(self, definitions=(*self.definitions, made))

    def without(self, gone: np.ndarray, values: np.ndarray) -> Reduction:
        """With the columns marked in `gone` fixed at their `values`."""
        if not gone.any():
            return self
        model, kept, values = self.model, ~gone, np.where(gone, values, 0.0)
        rows, fixed, noise = model.matrix, self.fixed.copy(), self.noise
        fixed[self.columns[gone]] = values[gone]
        row_lower, row_upper = model.row_lower, model.row_upper
        if values.any():
            row_lower, row_upper, rounding, _ = sides_around(model, values)
            is_moved = (row_lower != model.row_lower) | (row_upper != model.row_upper)
            noise = noise + 2 * rounding[0] * is_moved
            if (inexact := np.abs(values) * (values != np.floor(values))).any():
                noise = noise + 2 * ROUNDING * (abs(rows) @ inexact)
        stays = kept[rows.indices]
        starts = np.append(0, np.cumsum(stays, dtype=np.int32))[rows.indptr].astype(np.int32)
        places = (np.cumsum(kept, dtype=np.int32) - 1)[rows.indices[stays]]
        smaller = changed(
            model,
            matrix=scipy.sparse.csr_array((rows.data[stays], places, starts), (len(noise), int(kept.sum()))),
            row_lower=row_lower,
            row_upper=row_upper,
            constant=math.fsum([model.constant, exact_sum(model.objective * values)]),
            **{name: getattr(model, name)[kept] for name in ("objective", "lower", "upper", "integer")},
        )
        return attrs.evolve(self, model=smaller, columns=self.columns[kept], fixed=fixed, noise=noise)
