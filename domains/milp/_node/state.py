"""A node of a MILP search."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from domains.milp._node.maker import StateMaker
    from domains.milp._node.objective import Incumbent

_COLUMN = np.dtype(np.uint32)  # The type of a candidate's column in a record.
_VALUE = np.dtype(np.float64)  # The type of a candidate's value in a record.


class MILPState:
    """What your own rules can read: `columns`, `values`, `x` and `lp_value`.

    Only `StateMaker` makes states. A state never changes, except that it caches its probes.
    """

    __slots__ = (
        "_cost", "_count", "_cutoff", "_found", "_inferences", "_maker", "_memo",
        "_reason", "_record", "_work",
    )  # fmt: skip

    def __init__(
        self,
        maker: StateMaker,
        cost: float,
        cutoff: float,
        *,
        work: float = 0.0,
        inferences: int = 0,
        reason: str | None = None,
        record: bytes = b"",
        count: int = 0,
        found: Incumbent | None = None,
    ) -> None:
        self._maker = maker
        #: The LP's objective, as the search minimises it.
        self._cost = cost
        #: Solutions below this node are wanted only if they cost less than this.
        self._cutoff = cutoff
        #: The work of making this state.
        self._work = work
        #: How many integer bounds propagation tightened while it was made.
        self._inferences = inferences
        #: Why it is fathomed, or None if it is open.
        self._reason = reason
        #: An open state's record (see `record.py`), and the number of candidates in that.
        self._record, self._count = record, count
        self._found = found
        #: The table of its probes so far.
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
        """The distance from the LP bound to the cutoff. A larger gain than this makes no difference."""
        return max(min(self._cutoff - self._cost, self._maker.infeasible_gain), 0.0)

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
