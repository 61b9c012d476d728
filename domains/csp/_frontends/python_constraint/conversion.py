"""From python-constraint's problems to models."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import constraint as library

from domains.csp._constraints import RELATIONS
from domains.csp._frontends.python_constraint.asking import Asks, Product
from domains.csp._frontends.python_constraint.strings import add_string_constraint, are_integral
from domains.csp._frontends.python_constraint.sum_limits import add_limited_sum
from domains.csp._model import CSP, are_distinct_hashables
from domains.csp._root.variables import LARGEST
from treesearch import InputError

_BOUNDS = {"Exact": "==", "Min": ">=", "Max": "<="}


def from_python_constraint(problem: Any) -> CSP:
    """A `constraint.Problem` as a `CSP`. The problem is left as it was."""
    if not isinstance(problem, library.Problem):
        raise InputError(f"expected a constraint.Problem, not a {type(problem).__name__}")
    model = convert(problem._variables, problem._constraints)
    for text in problem._str_constraints:
        add_string_constraint(model, text)
    return model


def convert(domains: Mapping[Hashable, Sequence[Any]], constraints: Sequence[tuple[Any, Any]]) -> CSP:
    converter = _Converter(domains)
    for constraint, names in constraints:
        converter.add(constraint, list(names or domains))
    return converter.model


class _Converter:
    def __init__(self, domains: Mapping[Hashable, Sequence[Any]]) -> None:
        self.model, self._domains = CSP(), domains
        for name, values in domains.items():
            # Their solvers hide values in place, and a search left unfinished does not put them back.
            self.model._declare(name, (*values, *getattr(values, "_hidden", ())))
        self._values = self.model.variables
        #: The variables whose values only predicates can tell apart.
        self._opaque = {name for name, values in self._values.items() if not are_distinct_hashables(values)}

    def add(self, constraint: Any, names: list[Hashable]) -> None:
        model = self.model
        model._scope(names)
        # Exact types only: a subclass may mean anything.
        kind = type(constraint).__name__ if type(constraint).__module__.startswith("constraint.") else ""
        bound = kind.removeprefix("Variable").removesuffix("SumConstraint").removesuffix("ProdConstraint")
        if kind == "FunctionConstraint" and constraint._assigned:
            model.add_predicate(names, constraint._func)
        elif kind == "AllEqualConstraint":
            for pair in itertools.pairwise(names):
                model.add_predicate(pair, RELATIONS["=="])
        elif bound in _BOUNDS and kind.endswith("SumConstraint"):
            self._add_sum(constraint, names, bound)
        elif bound in _BOUNDS:
            self._add_product(constraint, names, bound)
        elif not self._opaque.isdisjoint(names):
            self._add_any(constraint, names)
        elif kind == "AllDifferentConstraint":
            model.add_all_different(names)
        elif kind in ("InSetConstraint", "NotInSetConstraint"):
            for name in names:
                rows = [(value,) for value in self._values[name] if value in constraint._set]
                model.add_table([name], rows, allowed=kind == "InSetConstraint")
        elif kind in ("SomeInSetConstraint", "SomeNotInSetConstraint") and isinstance(
            constraint._n, numbers.Integral
        ):
            values = dict.fromkeys(value for name in names for value in self._values[name])
            count = model.count(
                names, [v for v in values if (v in constraint._set) == (kind == "SomeInSetConstraint")]
            )
            model.add(count == constraint._n if constraint._exact else count >= constraint._n)
        else:
            self._add_any(constraint, names)

    def _add_sum(self, constraint: Any, names: list[Hashable], bound: str) -> None:
        if hasattr(constraint, "target_var"):
            terms = list(constraint.sum_vars)
            coefficients = [*(constraint._multipliers or [1] * len(terms))[: len(terms)], -1]
            self.model.add_sum([*terms, constraint.target_var], _BOUNDS[bound], 0, coefficients=coefficients)
        else:
            total = getattr(constraint, f"_{bound.lower()}sum")
            add_limited_sum(self.model, names, _BOUNDS[bound], total, constraint._multipliers or None)

    def _add_product(self, constraint: Any, names: list[Hashable], bound: str) -> None:
        model, relation, target = self.model, _BOUNDS[bound], None
        if hasattr(constraint, "target_var"):
            names = [*constraint.product_vars, constraint.target_var]
        else:
            target = getattr(constraint, f"_{bound.lower()}prod")
        model._scope(names)
        domains: list[Any] = [self._values[name] for name in names]
        is_small = (
            all(map(are_integral, domains)) and math.prod(max(map(abs, (1, *d))) for d in domains) <= LARGEST
        )
        if not is_small or not (target is None or abs(target) <= LARGEST):
            return model.add_predicate(names, Product(relation, target))
        terms: list[Any] = list(map(model.term, names))
        if target is None:
            target = terms.pop()
        elif relation != "==":
            target = math.floor(target) if relation == "<=" else math.ceil(target)
        model.add(RELATIONS[relation](math.prod(terms), target))

    def _add_any(self, constraint: Any, names: list[Hashable]) -> None:
        self.model.add_predicate(
            list(dict.fromkeys(names)), Asks(constraint, names, self._domains, self._values)
        )
