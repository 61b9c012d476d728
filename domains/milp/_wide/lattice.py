"""What integrality implies for wide integers, on which branching alone might never end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from domains.milp._model.divisors import rational_step
from domains.milp._model.feasibility import ROW_TOLERANCE
from domains.milp._model.implied import implied_bounds
from domains.milp._model.milp import MILP, changed

# An integer is wide if its range exceeds this. Branching exhausts a smaller range soon enough.
_WIDE = 1e4
_IMPLICATION_ROUNDS = 4  # Rounds of bound propagation, to find integers that the rows keep in a small range.
# The divisors tried in a row include those of all pairs among this many of its largest coefficients.
_PAIRED = 6
# No search moves this far from the root's solution, so a larger proximity bound (`reach`) is of no use.
_USEFUL_REACH = 1e7


class Lattice:
    """The integer columns that neither their bounds nor the rows keep within a modest range."""

    def __init__(self, model: MILP) -> None:
        self._model = model
        self._lower, self._upper = model.lower, model.upper
        self.wide = self._wide_columns()
        for _ in range(_IMPLICATION_ROUNDS):
            if self.wide.any():
                lower, upper = implied_bounds(model, self._lower, self._upper)
                if np.any(lower > upper):  # The LP will prove it infeasible.
                    break
                self._lower, self._upper = lower, upper
                self.wide = self._wide_columns()

    def _wide_columns(self) -> np.ndarray:
        return self._model.integer & ~(self._upper <= self._lower + _WIDE)

    def with_divisor_rows(self, *, of_all_integers: bool = False) -> MILP:
        """The model, and for each row what follows if some of its terms have a common divisor.

        `6a - 15b - s = 1` with `s >= 0` gives `2a - 5b >= 1`. The divisors are those of the wide columns and,
        with `of_all_integers`, also the one that they share with the row's other integers.
        """
        model = self._model
        if not self.wide.any():
            return model
        several = (model.matrix != 0).astype(int) @ self.wide > 1
        found = [
            part
            for row in np.flatnonzero(several).tolist()
            for part in self._rounded_parts(row, of_all_integers)
        ]
        if not found:
            return model
        columns, weights, lower, upper = zip(*found, strict=True)
        rows = scipy.sparse.csr_array(
            (np.concatenate(weights), np.concatenate(columns), np.cumsum([0, *map(len, columns)])),
            shape=(len(found), len(model.objective)),
        )
        return changed(
            model,
            matrix=scipy.sparse.vstack([model.matrix, rows], format="csr"),
            row_lower=np.append(model.row_lower, lower),
            row_upper=np.append(model.row_upper, upper),
        )

    def _rounded_parts(
        self, row: int, of_all_integers: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray, float, float]]:
        """Partial sums of the row's integers, divided by their gcd, whose sides rounding tightens."""
        model = self._model
        entries = slice(*model.matrix.indptr[row : row + 2])
        columns, weights = model.matrix.indices[entries], model.matrix.data[entries]
        ends = np.sort([weights * self._lower[columns], weights * self._upper[columns]], axis=0)
        steps = _divisors(weights[self.wide[columns]])
        if of_all_integers and (shared := rational_step(weights[model.integer[columns]])) not in (
            None,
            *steps,
        ):
            steps.append(shared)  # type: ignore[arg-type]
        for step in steps:
            multiples = np.rint(weights / step)
            inside = model.integer[columns] & np.isclose(weights / step, multiples, rtol=1e-15, atol=0)
            rounded_ends = []
            for sign, side, rest in ((1, model.row_lower[row], ends[1]), (-1, model.row_upper[row], ends[0])):
                end = sign * (side - rest[~inside].sum()) / step
                noise = 2 * ROW_TOLERANCE / min(step, 1.0)
                noise += 1e-14 * (abs(side) + np.abs(rest[~inside]).sum()) / step
                gains = math.isfinite(end) and math.ceil(end - noise) > end + noise
                rounded_ends.append(sign * (math.ceil(end - noise) if gains else -math.inf))
            if any(map(math.isfinite, rounded_ends)):
                yield columns[inside], multiples[inside], rounded_ends[0], rounded_ends[1]

    def reach(self) -> float:
        """If there is a solution, an optimal one lies this close to any optimum of the LP.

        That is the number of columns times the largest subdeterminant of the rows, scaled to integers
        (Cook, Gerards, Schrijver and Tardos, 1986). Hadamard's inequality bounds the latter.
        """
        matrix = self._model.matrix
        if not self.wide.any():
            return math.inf
        lengths = {}
        for start, end in itertools.pairwise(matrix.indptr.tolist()):
            if end - start > 1:
                if (step := rational_step(matrix.data[start:end])) is None:
                    return math.inf
                multiples = np.rint(matrix.data[start:end] / math.copysign(step, matrix.data[start]))
                lengths[matrix.indices[start:end].tobytes(), multiples.tobytes()] = math.hypot(
                    *multiples.tolist()
                )
                if min(len(lengths), matrix.shape[1]) / 2 > math.log2(_USEFUL_REACH):
                    return math.inf
        reach = matrix.shape[1] * math.prod(sorted(lengths.values(), reverse=True)[: matrix.shape[1]])
        return reach + 1 if reach < _USEFUL_REACH else math.inf


def _divisors(weights: np.ndarray) -> list[float]:
    """The gcd of all the weights, and the gcds of pairs among the largest."""
    largest = np.sort(np.abs(weights))[::-1][:_PAIRED]
    groups = [weights, *map(np.array, itertools.combinations(largest.tolist(), 2))]
    return sorted({step for group in groups if (step := rational_step(group)) is not None})
