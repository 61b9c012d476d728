"""A node of a MILP search."""

from __future__ import annotations

import numpy as np

from domains.milp._lp.interface import Probes


class Incumbent:
    """A checked solution, with its objective in the minimised form and without the constant."""

    __slots__ = ("cost", "x")

    def __init__(self, cost: float, x: np.ndarray) -> None:
        self.cost = cost
        self.x = x


class MILPState:
    """What your own rules can read: `columns`, `values`, `x` and `lp_value`."""

    __slots__ = (
        "_basis", "_box", "_cost", "_count", "_found", "_known", "_levels", "_limit",
        "_probes", "_reason", "_size", "_support", "_work", "lp_value",
    )  # fmt: skip
    #: The LP relaxation's objective in the model's sense, or None if it was not reached.
    lp_value: float | None
    #: The LP's minimised objective, and the bound that follows from it.
    _cost: float
    _limit: float
    #: The bounds of the integer columns: lower, then upper.
    _box: np.ndarray
    _basis: np.ndarray | None
    #: The LP solution's nonzeros; the first `_count` are the candidates.
    _support: np.ndarray
    _levels: np.ndarray
    _count: int
    _size: int
    #: The solution found here, and the best one found along the path.
    _found: Incumbent | None
    _known: Incumbent | None
    _reason: str | None
    _work: float
    #: A memo: NaN where a candidate has not been probed yet.
    _probes: Probes | None

    def identity(self) -> object:
        """All but the memo, for `check_domain`."""
        return [getattr(self, name, None) for name in self.__slots__ if name != "_probes"]

    @property
    def columns(self) -> np.ndarray:
        """The candidates: integer columns with fractional values, in order."""
        return self._support[: self._count]

    @property
    def values(self) -> np.ndarray:
        """The candidates' values in the LP solution."""
        return self._levels[: self._count]

    @property
    def x(self) -> np.ndarray:
        """The LP solution of a state that can be branched on."""
        x = np.zeros(self._size)
        x[self._support] = self._levels
        return x
