"""The library of cheap rules. Each is the logarithm of a quantity, so a mixture is a product of powers."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from domains.milp._kernel.factorization import Simplex
from domains.milp._model.milp import MILP
from domains.milp._model.sparse import sparse_arrays
from domains.milp._node.state import MILPState
from domains.milp._node.workspace import Workspace
from domains.milp._rules import quantities
from domains.milp._rules.pseudocosts import ReliabilityRule, record
from domains.milp._rules.quantities import BRANCHINGS, DOWN_RATE, FAILED, INFERRED, PRICE_PEAK, ScoringData
from treesearch.plugins import RuleGroup, compiled, specialized

# In the order of `quantities`.
_NAMES = (
    "fraction", "headroom", "fractionality", "cost", "entries", "position",
    "tight-weight", "crowding", "row-share", "rival-value", "loose-weight",
    "price-peak", "sensitivity", "softness", "down-penalty", "up-penalty", "least-penalty",
    "down-rate", "up-rate", "inferences", "failures",
)  # fmt: skip
# A history is indexed by column, direction and statistic. Its last row totals all columns.
_NO_HISTORY = np.zeros((1, 2, 5))
_SCORING_WORK = 2.0  # Microseconds that Python spends on scoring a node.
_HISTORY_WORK = 3.0  # Microseconds that Python spends on recording a branching in the history.


class Reader:
    """Reads the quantities off whichever node is in a workspace's focus."""

    def __init__(self, model: MILP, space: Workspace, simplex: Simplex) -> None:
        self.space = space
        sizes, (height, width) = abs(model.matrix), model.matrix.shape
        largest = np.ones(height)
        filled = np.diff(sizes.indptr) > 0
        largest[filled] = np.maximum.reduceat(sizes.data, sizes.indptr[:-1][filled])
        sizes.data /= np.repeat(largest, np.diff(sizes.indptr))
        data = ScoringData(
            sizes=sparse_arrays(sizes.tocsc()),
            row_size=largest,
            by_row=np.zeros((5, height)),
            penalties=np.zeros((2, width)),
            least_step=np.append(simplex.program.inverse_scale * model.integer, np.zeros(height)),
        )
        sample_arguments = False, 0.0, _NO_HISTORY, np.zeros(0, np.int64), np.zeros((0, 0))
        #: `quantities.score` with its first three arguments filled in.
        self.score = functools.partial(
            specialized(quantities.score, space, simplex, data, *sample_arguments), space, simplex, data
        )


def needs_basis(chosen: np.ndarray) -> bool:
    return any(PRICE_PEAK <= quantity < DOWN_RATE for quantity in chosen.tolist())


def read(state: MILPState, history: np.ndarray, chosen: np.ndarray, scores: np.ndarray) -> float:
    """Score the chosen quantities at a state of our own engine; return the work."""
    maker = state._maker
    with maker.lock:
        is_factorized = maker.focus(state) and not maker.is_large
        if maker.reader is None:
            maker.reader = Reader(maker.relaxation.model, maker.space, maker.reading_kernel().simplex)
        is_factorized = is_factorized or (needs_basis(chosen) and maker.factorize_for_reading())
        return maker.reader.score(is_factorized, state._gap, history, chosen, scores)


def without_history(weights: Mapping[str, float]) -> Callable[[MILPState], tuple[int, float]]:
    """What chooses a candidate by those of the weights that need no history, and tells the work of that."""
    signed = {
        name.removeprefix("-"): -weight if name[0] == "-" else weight for name, weight in weights.items()
    }
    chosen = np.array([number for number, name in enumerate(_NAMES[:DOWN_RATE]) if name in signed])
    factors = np.array([[signed[_NAMES[number]]] for number in chosen])

    def choose(state: MILPState) -> tuple[int, float]:
        scores = np.empty((len(chosen), state._count))
        work = read(state, _NO_HISTORY, chosen, scores) + _SCORING_WORK
        return int(state.columns[(factors * scores).sum(axis=0).argmax()]), work

    return choose


class Library(RuleGroup):
    names = {name: number < DOWN_RATE for number, name in enumerate(_NAMES)}  # noqa: RUF012

    def start(self, instance: Any, chosen: np.ndarray) -> np.ndarray:
        return np.zeros((instance.column_count + 1, 2, 5))

    def copy(self, history: np.ndarray) -> np.ndarray:
        return history.copy()

    def fill(
        self, instance: Any, state: Any, candidates: Any, history: Any, chosen: np.ndarray, scores: np.ndarray
    ) -> float:
        if len(candidates) != state._count:  # A subclass offers only some of them.
            of_all = np.empty((len(chosen), state._count))
            work = self.fill(instance, state, state.columns, history, chosen, of_all)
            scores[:] = of_all[:, state.columns.searchsorted(candidates)]
            return work
        if history is None:
            return (instance._read(state, _NO_HISTORY, chosen, scores) + _SCORING_WORK) // 1
        return (instance._read(state, history, chosen, scores) + _SCORING_WORK + _HISTORY_WORK) // 1

    def observe(
        self, instance: Any, state: Any, candidate: Any, children: Sequence[Any], history: Any
    ) -> None:
        _recorder()(
            history, state.columns, state.values, int(candidate), *instance._outcomes(state, children)
        )


@functools.cache
def _recorder() -> Callable[..., None]:
    return specialized(_record_branching, _NO_HISTORY, np.zeros(0, np.uint32), np.zeros(0), 0, 0.0, 0.0, 0, 0)


@compiled
def _record_branching(
    history: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    column: int,
    down_gain: float,
    up_gain: float,
    down_inferences: int,
    up_inferences: int,
) -> None:
    """A gain is infinite for an infeasible child, and NaN for one that is not known."""
    for place in range(len(columns)):
        for up in range(2 if columns[place] == column else 0):
            gain = up_gain if up else down_gain
            if gain < math.inf:
                record(history, column, values[place], up, gain)
            for row in (column, len(history) - 1):
                history[row, up, BRANCHINGS] += gain == gain
                history[row, up, INFERRED] += up_inferences if up else down_inferences
                history[row, up, FAILED] += gain == math.inf


class LogReliabilityRule(ReliabilityRule):
    """`reliability` in a form that mixes with the library."""

    def score(self, instance: Any, state: Any, candidates: Any, history: Any) -> np.ndarray:
        scores = np.sqrt(super().score(instance, state, candidates, history))
        quantities.take_logarithms(scores)
        return scores
