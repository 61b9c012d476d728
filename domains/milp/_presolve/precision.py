"""How large the terms may be that presolve lets cancel in the objective."""

from __future__ import annotations

import numpy as np

from domains.milp._model.milp import MILP
from treesearch.plugins import Counters

# Terms of this many times the objective's resolution leave a rounding error of a thousandth of it.
_CANCELLED_RESOLUTIONS = 1e13
# A column without a bound is taken to reach the model's largest side, but at least this value.
_LEAST_REACH = 1e3


class Precision(Counters):
    #: The largest terms that may cancel, in the objective's units.
    most_cancelled: float
    #: What stands in for an infinite bound.
    largest_value: float
    #: How many reductions were refused because they would lose precision.
    refusals: int


def precision_for(model: MILP, resolution: float) -> Precision:
    """`resolution` is the least difference of objectives that counts."""
    sides = np.abs(np.append(model.row_lower, model.row_upper))
    precision = Precision()
    precision.most_cancelled = _CANCELLED_RESOLUTIONS * resolution
    precision.largest_value = float(sides[np.isfinite(sides)].max(initial=_LEAST_REACH))
    return precision
