"""The limits of python-constraint's sums, which can be finer than the ten decimals of `CSP.add_sum`."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import attrs

from domains.csp._constraints import RELATIONS
from domains.csp._expressions.arithmetic import DECIMALS
from domains.csp._model import CSP

# The library's parser turns "x + y < 5" into a sum of at most 5 - 1e-12. For each relation, this holds the
# strict one and that shift.
_STRICT = {"<=": ("<", -1e-12), ">=": (">", 1e-12)}


def add_limited_sum(
    model: CSP, names: Sequence[Hashable], relation: str, limit: Any, multipliers: Sequence[Any] | None
) -> None:
    if isinstance(limit, float) and (nearest := round(float(limit), DECIMALS)) != limit:
        strict, shift = _STRICT.get(relation, (relation, 0.0))
        if nearest + shift == limit:
            relation, limit = strict, nearest
        elif abs(limit - nearest) > len(names) * _rounding_error([limit]):
            weights = (1,) * len(names) if multipliers is None else tuple(multipliers)
            model.add_predicate(names, _FineSum(weights, relation, limit))
            return
    model.add_sum(names, relation, limit, coefficients=multipliers)


@attrs.frozen
class _FineSum:
    """A sum whose limit has more than ten decimals, compared as exactly as floats allow."""

    multipliers: tuple[Any, ...]
    relation: str
    limit: float

    def __call__(self, *values: Any) -> bool:
        terms = [multiplier * value for multiplier, value in zip(self.multipliers, values, strict=True)]
        excess = math.fsum([*terms, -self.limit])
        noise = _rounding_error([self.limit, *(term for term in terms if term % 1)])
        return RELATIONS[self.relation](excess if abs(excess) > noise else 0, 0)


def _rounding_error(terms: Sequence[float]) -> float:
    return 2 * sys.float_info.epsilon * sum(map(abs, terms))
