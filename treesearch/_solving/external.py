"""The contract for a search that can be rerun and that asks us at each branching."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from treesearch._base.interrupts import carrying
from treesearch._engine.domain import Instance
from treesearch._engine.history import History
from treesearch._engine.results import Result, Standing
from treesearch._engine.scoring import Choice, Scorer
from treesearch._errors import InputError
from treesearch._input.policy import Policy
from treesearch._solving.solver import Limits
from treesearch._solving.watch import Watch


class Brancher:
    """Our side of one run of another solver. Treesearch makes it; the solver calls it."""

    def __init__(self, scorer: Scorer, decide: Callable[[np.ndarray], Choice | None]) -> None:
        self._scorer = scorer
        self._decide = decide
        self._histories = scorer.start()
        self._watch: Watch | None = None
        self._history = History()
        #: The gap at which the run is to stop, if the search `takes_gap`.
        self.gap: float | None = None

    @classmethod
    def following(cls, policy: Policy, instance: Instance) -> Brancher:
        """One that follows `policy` with the rules of `instance`, for a run that you start yourself."""
        names, rules, point = policy._mixture(instance)
        scorer = Scorer(instance, names, rules)
        weights = scorer.signed(point)
        return cls(scorer, lambda scores: scorer.choose(scores, weights))

    def choose(self, state: Any, candidates: Sequence[Any]) -> int:
        """The index of the candidate to branch on. The rules get `state` and `candidates` as they are."""
        choice = self._decide(self._scorer.table(state, candidates, self._histories))
        assert choice is not None
        return (
            self._scorer.instance.pick_from_shortlist(state, candidates, choice)[0]
            if isinstance(choice, tuple)
            else choice
        )

    def observe(self, state: Any, candidate: Any, children: Sequence[Any]) -> None:
        """Tell the rules that keep history what came of a branching."""
        self._scorer.observe(state, candidate, children, self._histories)

    def report(self, nodes: int, objective: float | None, bound: float | None) -> None:
        """Tell how far the run is, for the progress line of `solve` and the history in its result."""
        history = self._history
        if objective is not None and not (
            history.incumbents and history.incumbents[-1].objective == objective
        ):
            history.note_solution(objective, "solver", nodes, 0.0)
        if (milliseconds := 1000 * history.seconds()) >= history.due and bound is not None:
            history.note_bound(bound, milliseconds)
        if self._watch is not None:
            self._watch.see(Standing(nodes, objective, bound))


class ExternalSearch(Instance, ABC):
    """One instance inside another solver. It cannot be forked, so learning runs it once per region."""

    #: Set this if `run` stops at `brancher.gap`.
    takes_gap: ClassVar[bool] = False

    @abstractmethod
    def run(self, brancher: Brancher, *, node_limit: int | None, time_limit: float | None) -> Result:
        """Search from scratch, calling `brancher.choose` at each branching.

        Given the same answers, it must ask the same questions. Exceptions from `brancher` must
        propagate. A run that a limit ends must say so in `Result.stopped`. At Ctrl-C, it may set
        what it has found as the `result` of the `KeyboardInterrupt`.
        """


def run_external(
    instance: ExternalSearch, policy: Policy, limits: Limits, watch: Watch | None = None
) -> Result:
    """Run the other solver. The result gets its seconds, and the history that the solver reported."""
    gap = limits.gap
    node_limit = None if limits.nodes == math.inf else int(limits.nodes)
    time_limit = None if limits.seconds == math.inf else limits.seconds
    if gap is not None and not instance.takes_gap:
        raise InputError(f"{type(instance).__name__} cannot stop at a gap; that needs the native engine")
    brancher = Brancher.following(policy, instance)
    brancher._watch, brancher.gap = watch, gap
    history = brancher._history

    with history.running():
        try:
            result = instance.run(brancher, node_limit=node_limit, time_limit=time_limit)
        except KeyboardInterrupt as interrupt:
            if (found := getattr(interrupt, "result", None)) is not None:
                carrying(interrupt, _with_history(found, history))
            raise
    return _with_history(result, history)


def _with_history(result: Result, history: History) -> Result:
    """Add the history to the result. It is made to end on the result's objective, which has been checked."""
    found, objective = history.incumbents, result.objective
    if objective is None:
        found = ()
    elif found and math.isclose(found[-1].objective or 0.0, objective, rel_tol=1e-6, abs_tol=1e-9):
        found = (*found[:-1], attrs.evolve(found[-1], objective=objective))
    else:
        history.note_solution(objective, "solver", result.nodes, result.work)
        found = history.incumbents
    bounds = result.bounds or history.bounds_until(result.bound)
    return attrs.evolve(
        result, seconds=history.seconds(), incumbents=result.incumbents or found, bounds=bounds
    )
