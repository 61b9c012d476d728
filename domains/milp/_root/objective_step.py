"""What the optimal cost must be a multiple of."""

from __future__ import annotations

import numpy as np

from domains.milp._model.divisors import common_step, rational_step
from domains.milp._model.milp import MILP
from domains.milp._model.networks import has_integral_optimum
from domains.milp._settings import Settings


def objective_step(original: MILP, model: MILP, is_wide: np.ndarray, settings: Settings) -> float | None:
    """The step of `model`, which is `original` or a reduction of it; None if there is none to use.

    `is_wide` marks the integers whose ranges are so wide that branching alone might never end.
    """
    priced, is_wanted = model.objective != 0, "round-bound" in settings.tighten
    if model.integer[priced].all():
        if is_wide[priced].any():
            return rational_step(model.objective[priced])
        return common_step(model.objective) if is_wanted else None
    if is_wanted and settings.presolve and has_integral_optimum(original):
        step = common_step(original.objective)
        # What the fixed columns cost must be a multiple too.
        if (
            step is not None
            and abs((steps := (model.constant - original.constant) / step) - round(steps)) < 1e-9
        ):
            return step
    return None
