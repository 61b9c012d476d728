"""A tiny search that runs the kernels of the engine and the learner, whichever domains are installed."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

from treesearch._engine.domain import Domain
from treesearch.learning._api import learn

_CANDIDATES = 3  # At each node; enough for the rules to disagree.
_DEPTH = 3  # Of the tree; small, since the search only has to reach each kernel once.

State = tuple[int, ...]


def run_every_kernel() -> None:
    learn([_Sample(seed) for seed in range(3)], jobs=1, progress=False)


class _Sample(Domain[State, int]):
    """Later candidates have more children, and the rules score at random, so the weights matter."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def root(self) -> State:
        return ()

    def candidates(self, state: State) -> Sequence[int]:
        return range(_CANDIDATES * (len(state) < _DEPTH))

    def branch(self, state: State, candidate: int) -> list[State]:
        return [(*state, child) for child in range(candidate + 1)]

    def objective(self, state: State) -> None:
        return None

    def rules(self) -> dict[str, Any]:
        return {name: _random_rule(name) for name in "ab"}


def _random_rule(name: str) -> Any:
    def score(sample: _Sample, state: State, candidates: Sequence[int]) -> list[float]:
        draws = random.Random(f"{name} {sample.seed} {state}")
        return [draws.random() for _ in candidates]

    return score
