"""What a search is given beside its model and its settings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._experience.advice import Advice


class Inputs(NamedTuple):
    #: A checked solution.
    start: np.ndarray | None = None
    #: For a search that is part of another: the objective to beat, and the work that its root may take.
    cutoff: float | None = None
    work: float = math.inf
    advice: Advice | None = None
