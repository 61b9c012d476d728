"""Policies, and the JSON files that hold them."""

from __future__ import annotations

import json
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from treesearch._base.files import read_text, write_text
from treesearch._base.table import Table
from treesearch._engine.domain import Domain, Instance, Memento
from treesearch._engine.node import SELECTIONS, Selection
from treesearch._engine.rules import Rule, RuleLike, Rules, name_rules, resolve_rules
from treesearch._errors import InputError
from treesearch._input import experience as mementos
from treesearch._storage.locking import locked

_FORMAT = "treesearch-policy"
# Version 2 adds experience. A policy without experience is written as version 1, which every release reads.
_VERSIONS = (1, 2)
# A function cannot be stored, so the file only records that one was used.
_OWN_SELECTION = "custom"


def _normalized(weights: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(weights, Mapping):
        raise InputError("weights must map rule names to numbers")
    for name, weight in weights.items():
        if not isinstance(name, str):
            raise InputError("a policy's weights are keyed by rule name; put functions in `rules`")
        if isinstance(weight, bool) or not isinstance(weight, numbers.Real) or not 0 <= weight < 1e300:
            raise InputError(f"the weight of '{name}' must be a finite number, 0 or more, not {weight!r}")
    total = math.fsum(weights.values())
    if total == 0:
        raise InputError("at least one rule needs a positive weight")
    # Weights that already sum to one stay bit for bit, so that a stored policy repeats its trees.
    scale = 1.0 if abs(total - 1) < 1e-12 else total
    return {name: float(weight) / scale for name, weight in weights.items()}


@attrs.frozen
class Policy:
    """Weights by rule name, scaled to sum to one, and every setting that shapes the tree."""

    weights: dict[str, float] = attrs.field(converter=_normalized)
    #: The kind of instance it is for; None fits any.
    kind: str | None = attrs.field(default=None, kw_only=True)
    selection: Selection | None = attrs.field(default=None, kw_only=True)
    settings: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    #: True if the run that made it ended before it had measured these weights.
    guess: bool = attrs.field(default=False, kw_only=True, eq=False, repr=False)
    #: Your own rules by name. Files hold their names only.
    rules: dict[str, RuleLike] = attrs.field(
        default=(), converter=name_rules, kw_only=True, eq=False, repr=False
    )
    #: Mementos of solved instances, oldest first. They hold the user's data.
    experience: tuple[Memento, ...] = attrs.field(default=(), kw_only=True, eq=False, repr=False)
    #: The warnings about it that were given already.
    _told: set[str] = attrs.field(factory=set, init=False, eq=False, repr=False)

    def without_experience(self) -> Policy:
        """The same weights and settings, with nothing of the instances that it was made from."""
        return attrs.evolve(self, experience=())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. An existing file is replaced whole or not at all, and keeps its mode."""
        with locked(path):  # Or a `solve --remember` that has just read the old file would undo this.
            self._write(path)

    def _write(self, path: str | os.PathLike[str]) -> None:
        try:
            text = json.dumps(self._as_json(), indent=2, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"the settings are not JSON values: {error}", path) from None
        write_text(path, text + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, rules: Rules = ()) -> Policy:
        """Read a saved policy. `rules` supplies any functions of your own that it names."""
        try:
            content = json.loads(read_text(path), object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise InputError(f"not valid JSON: {error.msg}", path, error.lineno) from None
        except InputError:
            raise
        except (RecursionError, ValueError) as error:
            raise InputError(f"not a usable JSON file: {error}", path) from None
        try:
            return cls._from_json(content, rules)
        except InputError as error:
            raise InputError(str(error), path) from None

    def _as_json(self) -> dict[str, Any]:
        content = {
            "format": _FORMAT,
            "version": _VERSIONS[bool(self.experience)],
            "kind": self.kind,
            "weights": self.weights,
            "selection": _OWN_SELECTION if callable(self.selection) else self.selection,
            "settings": dict(self.settings),
        } | ({"guess": True} if self.guess else {})
        return content | ({"experience": mementos.as_json(self.experience)} if self.experience else {})

    @classmethod
    def _from_json(cls, content: Any, rules: Rules) -> Policy:
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise InputError(f'not a policy: it lacks "format": "{_FORMAT}"')
        if not isinstance(content.get("version"), int | float):
            raise InputError('"version" must be a number')
        if content["version"] not in _VERSIONS:
            raise InputError(
                f"its format version is {content.get('version')!r}, "
                f"and this treesearch reads up to version {_VERSIONS[-1]}; upgrade treesearch"
            )
        kind, selection, settings = content.get("kind"), content.get("selection"), content.get("settings", {})
        if selection not in (None, _OWN_SELECTION, *SELECTIONS):
            raise InputError(f"there is no node selection {selection!r}. Use: {', '.join(SELECTIONS)}.")
        if not isinstance(settings, dict) or not isinstance(kind, str | None):
            raise InputError('"settings" must be an object, and "kind" a string or null')
        weights, guess = content.get("weights"), content.get("guess") is True
        policy = cls(weights, kind=kind, selection=selection, settings=settings, rules=rules, guess=guess)  # type: ignore[arg-type]
        return attrs.evolve(policy, experience=mementos.from_json(content.get("experience", [])))

    def _mixture(self, instance: Instance) -> tuple[list[str], list[Rule], np.ndarray]:
        """The names, rules and weights (as one row) that count. A rule of weight zero is never run."""
        rules = dict(zip(self.weights, resolve_rules(instance, list(self.weights), self.rules), strict=True))
        names = [name for name, weight in self.weights.items() if weight > 0]
        return names, [rules[name] for name in names], np.array([[self.weights[name] for name in names]])

    def _selection_for(self, domain: Domain[Any, Any]) -> Selection:
        check_selection(self.selection)
        return self.selection or domain.selection

    def _table(self) -> Table:
        return Table(("rule", "weight"), [(name, f"{weight:.3g}") for name, weight in self.weights.items()])

    def _repr_html_(self) -> str:
        return self._table().html()


def check_selection(selection: Selection | None) -> None:
    if selection == _OWN_SELECTION:
        raise InputError("this policy was learned with your own node selection; pass it as `selection`")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key '{key}' is given twice")
        content[key] = value
    return content
