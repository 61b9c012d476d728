"""What a MILP offers the learner, whichever engine searches it."""

from __future__ import annotations

import copy
import os
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from domains.milp._gate import SolutionGate
from domains.milp._model.milp import MILP
from domains.milp._rules.catalog import BASELINES, DEFAULT_RULES, DEFAULT_WEIGHTS, LIBRARY, RULES, STARTS
from domains.milp._rules.classic import teacher
from domains.milp._rules.descriptions import DESCRIPTIONS
from treesearch import Brancher, InputError, Instance, Result, Tuning

if TYPE_CHECKING:
    from domains.milp._experience.advice import Advice

# Each engine is a subclass of `MILPInstance`, named here so that it is loaded only if chosen.
_ENGINES = {
    "native": "domains.milp._domain:MILPDomain",
    "highs": "domains.milp._highs_engine:HighsSearch",
    "scip": "domains.milp.scip._search:SCIPSearch",
}


class MILPInstance(Instance):
    kind = "milp"
    model: MILP
    #: Takes a result back to the modelling library that the model came from; None clears the last one.
    _write_back: Callable[[Result | None], None] | None = None
    #: If the model was made from parameters: their values by identity, and a digest of the model.
    _draw: tuple[Mapping[int, bytes], bytes] | None = None
    #: A solution that the user brought, checked.
    _start: np.ndarray | None = None
    #: What earlier instances suggest.
    _advice: Advice | None = None

    def rules(self) -> Mapping[str, Any]:
        return RULES

    def describe_rule(self, name: str) -> str | None:
        return DESCRIPTIONS.get(name) if self.rules().get(name) is RULES.get(name) else None

    def default_rules(self) -> Sequence[str]:
        return DEFAULT_RULES

    def default_weights(self) -> Mapping[str, float]:
        return DEFAULT_WEIGHTS

    def tuning(self) -> Tuning:
        return Tuning(rules=tuple(LIBRARY), teacher=teacher, settings={"probe_best": [1, 3]}, starts=STARTS)

    def baselines(self) -> Mapping[str, Mapping[str, float]]:
        return BASELINES

    def configure(self, **settings: Any) -> MILPInstance:
        twin = instance_for(self.model, settings, self.settings())
        if isinstance(self, type(twin)):  # Keep what a subclass has added.
            twin, configured = copy.copy(self), twin
            vars(twin).update(vars(configured))
        twin._write_back, twin._draw = self._write_back, self._draw
        return twin

    def starting_from(self, start: Mapping[Any, Any] | str | os.PathLike[str]) -> MILPInstance:
        from domains.milp._solutions.start import checked_start

        twin = copy.copy(self)
        twin._start, twin._write_back = checked_start(self.model, start), self._write_back
        return twin

    def memento(self, result: Result) -> Mapping[str, Any] | None:
        from domains.milp._experience.mementos import memento_of

        return memento_of(self.model, result)

    def recalling(self, experience: Sequence[Mapping[str, Any]]) -> MILPInstance | None:
        from domains.milp._experience.advice import Advice

        twin = copy.copy(self)
        twin._advice, twin._write_back = Advice(self.model, experience), self._write_back
        return twin if twin._advice.fits else None

    def _head_start(
        self, brancher: Brancher, seconds: float | None
    ) -> tuple[np.ndarray | None, float | None]:
        """For another solver: the start to give it, and the `seconds` that are left after finding that."""
        if self._advice is None:
            return self._start, seconds
        from domains.milp._experience.head_start import head_start

        def engine(model: MILP) -> MILPInstance:
            return instance_for(model, {}, self.settings())

        return head_start(self.model, self._advice, self._start, engine, brancher, seconds)

    def _with_solution(self, result: Result, x: np.ndarray) -> Result:
        """For another solver: the result with `x` as its solution, if the gate can accept or complete it."""
        gate = SolutionGate.of(self.model)
        if (point := gate.admit_or_complete(x)) is None:
            return result
        values = dict(zip(self.model.names, point.tolist(), strict=True))
        return attrs.evolve(result, objective=gate.objective_of(point), solution=values)

    def _detached(self) -> MILPInstance:
        """A copy that later changes to the model's arrays do not affect."""
        twin = copy.copy(self)
        twin.model, twin._write_back, twin._draw = copy.deepcopy(self.model), self._write_back, self._draw
        return twin

    def identity(self) -> object:
        return self._identity_at(self._tree_revision())

    def former_identities(self) -> Iterable[object]:
        from domains.milp._old_formats import revisions_before

        return [self._identity_at(revision) for revision in revisions_before(self._tree_revision())]

    def _tree_revision(self) -> int:
        """Raise it wherever a change alters trees, so that checkpoints are not reused across that."""
        return 3

    def _identity_at(self, revision: int) -> object:
        from domains.milp._old_formats import identity_at

        return identity_at(self, revision)

    def publish(self, result: Result) -> None:
        if self._write_back is not None:
            self._write_back(result)

    def _retract(self) -> None:
        """Clear an earlier result, which a search that ends in an error would leave standing."""
        if self._write_back is not None:
            self._write_back(None)

    def __getstate__(self) -> dict[str, Any]:
        """Without solvers, which a worker builds anew, and without the modelling library's problem."""
        left_behind = ("_root", "_run", "_cleaned", "_write_back", "_draw")
        return {name: value for name, value in vars(self).items() if name not in left_behind}


def instance_for(model: MILP, chosen: Mapping[str, Any], earlier: Mapping[str, Any]) -> MILPInstance:
    """The model under the `earlier` settings, overridden by the `chosen` ones.

    If the engine changes, only the earlier settings for probes are kept.
    """
    engine = chosen.get("engine", earlier.get("engine", "native"))
    if engine != earlier.get("engine", "native"):
        kept = () if engine == "highs" else ("probe_iterations", "probe_best")
        earlier = {name: value for name, value in earlier.items() if name in kept}
    settings = {**earlier, **chosen}
    if not isinstance(engine, str) or engine not in _ENGINES:
        raise InputError(f"there is no engine {engine!r}. Use {', '.join(_ENGINES)}.")
    return pkgutil.resolve_name(_ENGINES[engine])(model, **settings)
