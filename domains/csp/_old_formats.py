"""The identities that key checkpoints, now and in earlier releases.

Some models have other trees than those that older checkpoints hold under the same data. Only these get a new
identity, so that the stored results of all others stay in use.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from domains.csp._constraints import Formula, Sum, made_portable, spelled_out
from domains.csp._expressions.arithmetic import DECIMALS, ROUNDING, plain
from domains.csp._expressions.ranges import Ranges
from domains.csp._expressions.trees import Tree
from domains.csp._expressions.walks import DIGESTED_DEPTH, terms_of
from domains.csp._model import CSP
from domains.csp._root.formulas.normal_form import FEW_TERMS, WIDE_RANGE
from domains.csp._root.variables import LARGEST

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

# Raise this with any change that alters trees, so that checkpoints are not reused across it.
_TREE_REVISION = 2
_SHORT_FLOATS = {np.float16, np.float32, np.longdouble}
_ARITHMETIC = {"add", "mul", "neg", "abs", "floordiv", "floormod", "pow", "cumulative"}
#: These can leave even small whole numbers to Python.
_PARTLY_COMPILED = {"pow", "cumulative", "regular", "nvalues"}


def identity_of(domain: CSPDomain, ours: type) -> object:
    """A subclass of `ours` is known by all its code and attributes, and our own class by the model alone."""
    mark = ("corrected",) * is_corrected(domain.model, domain._mode)
    if type(domain) is not ours:
        return _TREE_REVISION, domain, *mark
    return _TREE_REVISION, *model_identity(domain), *mark


def model_identity(domain: CSPDomain) -> tuple[object, ...]:
    return *_data(domain), made_portable(domain.model._objective, DIGESTED_DEPTH)


def former_identities_of(domain: CSPDomain, ours: type) -> list[object]:
    """Revision 1 had no objectives, and a subclass's key of that time cannot be made again."""
    return [(1, *_data(domain))] if type(domain) is ours and domain.model._objective is None else []


def _data(domain: CSPDomain) -> tuple[object, ...]:
    constraints = [made_portable(spelled_out(one), DIGESTED_DEPTH) for one in domain.model._constraints]
    return domain._names, domain.model._values, constraints


def is_corrected(model: CSP, mode: str) -> bool:
    audit = _Audit(model._values, is_in_python=mode == "max")
    trees = [] if model._objective is None else [model._objective.minimized]
    for constraint in map(spelled_out, model._constraints):
        if isinstance(constraint, Sum) and audit.rounds_otherwise(constraint):
            return True
        if isinstance(constraint, Formula):
            trees += [("and", *constraint.conjuncts)] if mode == "max" else constraint.conjuncts
    return any(map(audit.computes_otherwise, trees))


class _Values:
    def __init__(self, values: Sequence[Any]) -> None:
        self.types = {int} if isinstance(values, range) else set(map(type, values))
        reals = [] if self.types == {int} else [v for v in map(plain, values) if isinstance(v, numbers.Real)]
        self.has_decimals = any(isinstance(real, float) and real % 1 for real in reals)


class _Audit:
    def __init__(self, domains: Sequence[Sequence[Any]], *, is_in_python: bool) -> None:
        self._domains, self._ranges, self._is_in_python = domains, Ranges(domains), is_in_python
        self._known: dict[int, _Values] = {}

    def rounds_otherwise(self, constraint: Sum) -> bool:
        """Corrected: short floats count as decimals, and large sums allow for their rounding."""
        groups = self._groups(constraint.scope, [constraint.total, *constraint.coefficients])
        if any(group.types & _SHORT_FLOATS for group in groups):
            return True
        if not any(group.has_decimals for group in groups):
            return False
        pairs = zip(constraint.coefficients, constraint.scope, strict=True)
        size = sum(self._ranges.largest(("mul", ("constant", c), ("variable", v))) for c, v in pairs)
        return ROUNDING * (size + abs(plain(constraint.total))) >= 0.5 * 10**-DECIMALS

    def computes_otherwise(self, tree: Tree) -> bool:
        """Corrected: numpy's numbers count as Python's, and `nvalues` lists the values of wide terms."""
        terms = list(terms_of(tree))
        counted = [term[2:] for term in terms if term[0] == "nvalues" and len(term[2:]) > FEW_TERMS]
        computed = (one for group in counted for one in group if one[0] not in ("variable", "constant"))
        if any(self._ranges.largest(one) >= WIDE_RANGE / 4 for one in computed):
            return True
        groups = self._groups(
            (term[1] for term in terms if term[0] == "variable"),
            [term[1] for term in terms if term[0] == "constant"],
        )
        types, operators = set().union(*(group.types for group in groups)), {term[0] for term in terms}
        if types & _SHORT_FLOATS:
            return True
        if (limit := min(map(_limit, types), default=math.inf)) == math.inf or not operators & _ARITHMETIC:
            return False
        largest = self._ranges.largest(tree)
        is_whole = all(issubclass(kind, numbers.Integral | np.bool_) for kind in types)
        is_compiled = is_whole and largest < LARGEST / 4 and not operators & _PARTLY_COMPILED
        return largest > limit and (self._is_in_python or not is_compiled)

    def _groups(self, variables: Iterable[int], constants: Sequence[Any]) -> list[_Values]:
        domains = {id(self._domains[variable]): self._domains[variable] for variable in variables}
        for key in domains.keys() - self._known.keys():
            self._known[key] = _Values(domains[key])
        return [_Values(constants), *map(self._known.__getitem__, domains)]


def _limit(kind: type) -> float:
    """The size up to which a type computes as Python's numbers do."""
    if issubclass(kind, np.signedinteger) and kind is not np.timedelta64:
        return np.iinfo(kind).max
    return 0 if issubclass(kind, np.unsignedinteger | np.bool_) else math.inf
