"""What a search is given beside its model and its settings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._experience.advice import Advice


class Inputs(NamedTuple):
    #: A checked solution to start from.
    start: np.ndarray | None = None
    #: Set only for a sub-MIP: the objective to beat, in the model's sense. It is infinite if there is none.
    objective_limit: float | None = None
    #: The work that the root may take.
    work: float = math.inf
    advice: Advice | None = None

    @property
    def is_sub_mip(self) -> bool:
        return self.objective_limit is not None
