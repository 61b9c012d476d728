"""Constraints that stay in Python, and are asked about partial assignments too."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import constraint as library

from domains.csp._constraints import RELATIONS, Pruning
from domains.csp._expressions.arithmetic import DECIMALS
from domains.csp._model import are_distinct_hashables


def _domain_like(original: Any, values: Sequence[Any]) -> Any:
    """A domain of the same class, with the same attributes."""
    if not isinstance(original, library.Domain):
        return library.Domain(values)
    domain = list.__new__(type(original))
    domain.extend(values)
    vars(domain).update(vars(original), _hidden=[], _states=[])
    return domain


class Asks(Pruning):
    """Runs a constraint's own preprocessing on copies, and then calls it as the library's solvers do."""

    def __init__(
        self,
        constraint: Any,
        names: list[Hashable],
        domains: Mapping[Hashable, Any],
        values: Mapping[Hashable, Sequence[Any]],
    ) -> None:
        constraint = copy.copy(constraint)
        if isinstance(constraint, library.SomeInSetConstraint | library.SomeNotInSetConstraint):
            constraint._set = copy.copy(constraint._set)  # It is the caller's, who may go on to change it.
        self._domains = {name: _domain_like(domains[name], values[name]) for name in names}
        remaining = [(constraint, names)]
        constraint.preProcess(
            names, self._domains, remaining, {name: remaining * names.count(name) for name in names}
        )
        self._constraint, self._names = constraint if remaining else None, names
        #: The variables that preprocessing took values from.
        self._narrowed = {name for name, domain in self._domains.items() if len(domain) < len(values[name])}
        # Forward checking needs distinct values, because `hideValue` hides the first one that is equal.
        self._looks_ahead = all(are_distinct_hashables(values[name]) for name in names)

    def __call__(self, *values: Any) -> bool:
        assignment = dict(zip(self._domains, values, strict=True))
        if not all(assignment[name] in self._domains[name] for name in self._narrowed):
            return False
        return self._constraint is None or bool(
            self._constraint(self._names, self._domains, assignment, False)
        )

    def prune(self, left: list[list[Any]], assigned: list[bool]) -> list[list[Any]] | None:
        domains, assignment, kept = self._domains.copy(), {}, []
        for name, values, is_assigned in zip(self._domains, left, assigned, strict=True):
            if name in self._narrowed and not (values := [v for v in values if v in self._domains[name]]):
                return None
            if is_assigned:
                assignment[name] = values[0]
            else:
                values = domains[name] = _domain_like(domains[name], values)
            kept.append(values)
        if self._constraint is None or not assignment:  # The library never passes an empty assignment.
            return kept
        return kept if self._constraint(self._names, domains, assignment, self._looks_ahead) else None


@attrs.frozen
class Product(Pruning):
    """A product of numbers that are not all small integers."""

    relation: str
    #: None if the last variable is the target.
    target: float | None

    def __call__(self, *values: Any) -> bool:
        product, target = (
            (math.prod(values[:-1]), values[-1]) if self.target is None else (math.prod(values), self.target)
        )
        return RELATIONS[self.relation](
            round(product, DECIMALS) if isinstance(product, float) else product, target
        )

    def prune(self, left: list[list[Any]], assigned: list[bool]) -> list[list[Any]] | None:
        factors, targets = (left[:-1], left[-1]) if self.target is None else (left, [self.target])
        least = most = 1
        for values in factors:  # In the order of the product itself, so that rounding keeps the bounds true.
            corners = [bound * value for bound in (least, most) for value in (min(values), max(values))]
            least, most = min(corners), max(corners)
        is_too_large = self.relation != ">=" and min(least, round(least, DECIMALS)) > max(targets)
        is_too_small = self.relation != "<=" and max(most, round(most, DECIMALS)) < min(targets)
        return None if is_too_large or is_too_small else left
