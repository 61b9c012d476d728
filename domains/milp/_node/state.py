"""A node of a MILP search."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from domains.milp._node.maker import StateMaker
    from domains.milp._node.objective import Incumbent

_COLUMN, _VALUE = np.dtype(np.uint32), np.dtype(np.float64)


class MILPState:
    """What your own rules can read: `columns`, `values`, `x` and `lp_value`.

    Only `StateMaker` makes states, and nothing changes one but for the memo of its probes.
    """

    __slots__ = (
        "_ceiling", "_cost", "_count", "_found", "_inferences", "_maker", "_memo",
        "_reason", "_record", "_work",
    )  # fmt: skip

    def __init__(
        self,
        maker: StateMaker,
        cost: float,
        ceiling: float,
        *,
        work: float = 0.0,
        inferences: int = 0,
        reason: str | None = None,
        record: bytes = b"",
        count: int = 0,
        found: Incumbent | None = None,
    ) -> None:
        self._maker = maker
        #: The LP's minimised objective, and the cost from which on nothing below is worth finding.
        self._cost, self._ceiling = cost, ceiling
        #: What it took to make, and how many integer bounds propagation tightened on the way.
        self._work, self._inferences = work, inferences
        #: Why it is fathomed; or else its record, with `count` candidates.
        self._reason, self._record, self._count = reason, record, count
        self._found = found
        self._memo: np.ndarray | None = None

    @property
    def lp_value(self) -> float | None:
        """The LP relaxation's objective in the model's sense, or None if it was not reached."""
        objective = self._maker.objective
        return (
            None if self._cost == math.inf or objective.is_dropped else objective.in_model_sense(self._cost)
        )

    @property
    def columns(self) -> np.ndarray:
        """The candidates: integer columns with fractional values, in order."""
        return np.frombuffer(self._record, _COLUMN, self._count, 8 * self._count)

    @property
    def values(self) -> np.ndarray:
        """The candidates' values in the LP solution."""
        return np.frombuffer(self._record, _VALUE, self._count)

    @property
    def x(self) -> np.ndarray:
        """The LP solution of a state that can be branched on."""
        return self._maker.solution_of(self)

    @property
    def _gap(self) -> float:
        """The most that a child can gain to any effect."""
        return max(min(self._ceiling - self._cost, self._maker.infeasible_gain), 0.0)

    def identity(self) -> object:
        """All but the maker and the memo, for `check_domain`."""
        return [getattr(self, name) for name in self.__slots__ if name not in ("_maker", "_memo")]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled tree keeps what rules can read, and leaves the solver behind."""
        return (
            SimpleNamespace,
            (),
            {name: getattr(self, name) for name in ("lp_value", "columns", "values", "x")},
        )

    def __copy__(self) -> MILPState:
        return self

    def __deepcopy__(self, memo: object) -> MILPState:
        return self
