"""The experience that `tune` gathers. No instance is given its own, and test instances give none."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from treesearch._base.files import read_text
from treesearch._engine.domain import Instance, Memento
from treesearch._input.experience import MOST_MEMENTOS, extended, from_json
from treesearch._input.paths import solution_beside
from treesearch.learning._running.target import Measurement


class Start(NamedTuple):
    """A solution that the user supplied in a file beside an instance."""

    #: The instance, set to start from that solution.
    instance: Instance
    #: The file's text, which goes into the keys of checkpoints.
    text: str


class _Kept(NamedTuple):
    #: The objective, signed so that less is better.
    cost: float
    is_proved: bool
    memento: Memento


class Memory:
    """The best solution found so far for each training instance, as a memento."""

    def __init__(self, names: Sequence[str], starts: Mapping[str, Start]) -> None:
        #: The training instances that are remembered. Those with a start from the user go first.
        self.names = sorted(names, key=lambda name: name not in starts)[:MOST_MEMENTOS]
        self.starts, self._train = starts, list(names)
        # A run with experience may hand an instance's own solution on to another. So training instances
        # are given only what was found without any.
        self._unaided: dict[str, _Kept] = {}
        self._best: dict[str, _Kept] = {}
        #: The results of `experience_for`, cached until the next solution is kept.
        self._made: dict[str | None, tuple[Memento, ...]] = {}

    def blank(self) -> Memory:
        return Memory(self._train, self.starts)

    def keep(self, name: str, run: Measurement, *, used_experience: bool) -> None:
        cost = math.inf if run.objective is None else run.sign * run.objective
        kept, self._made = _Kept(cost, run.is_proved, *from_json(run.memento)), {}
        for store in (self._best,) if used_experience else (self._best, self._unaided):
            if name not in store or cost <= store[name].cost:
                store[name] = kept

    def brought(self) -> list[str]:
        """The instances that the user has a solution for."""
        return [name for name in self.names if name in self.starts]

    def could_improve(self) -> list[str]:
        """The instances that more time might give a better solution."""
        names = [name for name in self.names if name not in self.starts]
        return [name for name in names if not (name in self._best and self._best[name].is_proved)]

    def experience_for(self, name: str | None = None) -> tuple[Memento, ...]:
        """The mementos that this instance may be given. Without a name, those that go into the policy."""
        key = name if name in self._train else None
        if key not in self._made:
            store = self._best if key is None else self._unaided
            others = [store[other].memento for other in sorted(store) if other != key]
            self._made[key] = extended((), others)
        return self._made[key]


def starts_of(train: Mapping[str, Instance], sources: Any) -> dict[str, Start]:
    """The starts by instance, read from the solution files that lie beside the instances' files."""
    given = {str(name): source for name, source in sources.items()} if isinstance(sources, Mapping) else {}
    starts = {}
    for name, instance in train.items():
        source = given.get(name, name)
        if isinstance(source, str | os.PathLike) and (path := solution_beside(Path(source))) is not None:
            starts[name] = Start(instance.starting_from(path), read_text(path))
    return starts
