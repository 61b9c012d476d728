"""How far costs on a sample can be from costs on the distribution that it came from.

The worst-case bounds count how many ways the weights can behave on `samples` instances, as the
proofs of Balcan, Dick, Sandholm and Vitercik do, and work in logarithms throughout.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from treesearch._errors import InputError, check_sizes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from treesearch.learning._results import Landscape

__all__ = [
    "Guarantees",
    "Improvement",
    "data_dependent_rademacher",
    "general_pseudo_dimension",
    "general_rademacher",
    "generalization_bound",
    "improvement",
    "path_wise_pseudo_dimension",
    "path_wise_rademacher",
    "sample_size",
]
_HUGE = 10**100  # The largest count that is accepted. It is far from overflowing a float.
_RESAMPLES = 10_000  # The bootstrap's resamples.


@attrs.frozen(kw_only=True)
class Guarantees:
    """The bounds that apply to one run of `learn`; None where one does not."""

    #: Which worst-case theorem applies: `path-wise`, `general` or None.
    theorem: str | None
    pseudo_dimension: int | None
    worst_case_rademacher: float | None
    data_dependent_rademacher: float | None
    #: With chance 1 - delta, every mixture's expected cost is within this of its training cost.
    generalization: float | None
    #: Whether that says no more than the cap alone does.
    vacuous: bool
    #: How many instances bring the worst-case bound down to `epsilon` (without a cap: to a tenth of any).
    sample_size: int | None
    epsilon: float | None
    delta: float


@attrs.frozen(kw_only=True)
class Improvement:
    """How much lower one mean cost is than a baseline's, with a paired bootstrap interval."""

    baseline: str
    saving: float
    low: float
    high: float
    confidence: float
    #: Whether the sample cannot tell the two apart.
    within_noise: bool


def path_wise_rademacher(*, variables: int, samples: int, cap: float, arity: int = 2) -> float:
    """The worst-case Rademacher complexity of two path-wise rules, on variables of up to `arity` values."""
    check_sizes(variables=(variables, 1, _HUGE), samples=(samples, 1, _HUGE), arity=(arity, 1, _HUGE))
    exponent = (
        variables**2 * max(1.0, math.log(arity)) + 2 * variables * math.log(variables) + 2 * math.log(samples)
    )
    return cap * math.sqrt(exponent / samples)


def general_rademacher(*, variables: int, samples: int, cap: int, rules: int) -> float:
    """The worst-case Rademacher complexity of any `rules` rules, when trees are capped at `cap` nodes."""
    check_sizes(samples=(samples, 1, _HUGE))
    return cap * math.sqrt(2 * _log_sign_patterns(variables, cap, rules, samples) / samples)


def path_wise_pseudo_dimension(*, variables: int, arity: int = 2) -> int:
    """The largest m with 2^m <= m T + 1, where T = arity^(n(n-1)/2) n^n bounds an instance's regions."""
    check_sizes(variables=(variables, 1, _HUGE), arity=(arity, 1, _HUGE))
    log_regions = variables * (variables - 1) / 2 * math.log(arity) + variables * math.log(variables)
    return _largest_shattered(lambda samples: float(np.logaddexp(math.log(samples) + log_regions, 0)))


def general_pseudo_dimension(*, variables: int, cap: int, rules: int) -> int:
    """The largest m with 2^m <= (2 m H + 1)^rules, where H = n^(2(cap+1)) bounds an instance's
    hyperplanes.
    """
    return _largest_shattered(functools.partial(_log_sign_patterns, variables, cap, rules))


def data_dependent_rademacher(costs: ArrayLike | Sequence[Landscape]) -> float:
    """A bound on a sample's Rademacher complexity, from its landscapes or from a row of costs per mixture."""
    if isinstance(costs, Sequence) and costs and hasattr(costs[0], "_overlay_norms"):
        return _massart(costs[0]._overlay_norms(costs), len(costs))
    vectors = np.asarray(costs, float)
    if vectors.ndim != 2 or not vectors.size or not np.isfinite(vectors).all():
        raise InputError("costs needs a row of finite numbers per mixture, with a column per instance")
    return _massart(np.linalg.norm(np.unique(vectors, axis=0), axis=1), vectors.shape[1])


def generalization_bound(rademacher: float, *, samples: int, cap: float, delta: float = 0.05) -> float:
    """With chance 1 - delta, every mixture's expected cost is within this of its mean on the sample."""
    check_sizes(samples=(samples, 1, _HUGE))
    if not 0 < delta < 1:
        raise InputError(f"delta must lie between 0 and 1, not {delta}")
    return 2 * rademacher + 4 * cap * math.sqrt(2 / samples * math.log(4 / delta))


def sample_size(
    rademacher: Callable[..., float], *, epsilon: float, cap: float, delta: float = 0.05, **shape: int
) -> int:
    """The fewest instances that bring `generalization_bound` down to `epsilon`.

    `rademacher` is `path_wise_rademacher` or `general_rademacher`, and `shape` its other arguments.
    """
    if not epsilon > 0:
        raise InputError(f"epsilon must be above 0, not {epsilon}")

    def too_few(samples: int) -> bool:
        complexity = rademacher(samples=samples, cap=cap, **shape)
        return generalization_bound(complexity, samples=samples, cap=cap, delta=delta) > epsilon

    return _last_true(too_few) + 1


def improvement(
    costs: ArrayLike, baseline: ArrayLike, *, label: str = "baseline", delta: float = 0.05
) -> Improvement:
    """Compare two policies' costs on the same instances. The resampling is seeded."""
    ours, theirs = np.asarray(costs, float), np.asarray(baseline, float)
    if ours.ndim != 1 or ours.shape != theirs.shape or not ours.size:
        raise InputError("the two lists of costs must be over the same instances")
    savings, rng = theirs - ours, np.random.default_rng(0)
    means = [
        savings[rng.integers(len(savings), size=(100, len(savings)))].mean(axis=1)
        for _ in range(_RESAMPLES // 100)
    ]
    low, high = np.quantile(means, [delta / 2, 1 - delta / 2]).tolist()
    # So few differences could all point one way by chance, and the bootstrap would not know.
    too_few = 2.0 ** (1 - np.count_nonzero(savings)) > delta
    return Improvement(
        baseline=label,
        saving=float(savings.mean()),
        low=low,
        high=high,
        confidence=1 - delta,
        within_noise=bool(low <= 0 <= high or too_few),
    )


def _log_sign_patterns(variables: int, cap: int, rules: int, samples: int) -> float:
    """The logarithm of (2N + 1)^d, which bounds the cells and faces that N hyperplanes leave.

    Faces count too, since ties build trees of their own.
    """
    check_sizes(variables=(variables, 1, _HUGE), cap=(cap, 1, _HUGE), rules=(rules, 1, _HUGE))
    return rules * float(np.logaddexp(math.log(2 * samples) + 2 * (cap + 1) * math.log(variables), 0))


def _largest_shattered(log_behaviours: Callable[[int], float]) -> int:
    return _last_true(lambda samples: samples * math.log(2) <= log_behaviours(samples) + 1e-12)


def _last_true(holds: Callable[[int], bool]) -> int:
    """The largest count for which `holds`, given that it holds up to some count and never after; or 0."""
    low, high = 0, 1
    while holds(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _massart(norms: np.ndarray, samples: int) -> float:
    """The infimum over lambda of log(sum(exp((lambda |a| / m)^2 / 2))) / lambda."""
    largest = float(norms.max()) / samples
    if len(norms) == 1 or largest == 0:
        return 0.0
    halved_squares = (norms / norms.max()) ** 2 / 2

    def bound(rate: float) -> float:
        exponents = rate**2 * halved_squares
        return float(exponents.max() + np.log(np.exp(exponents - exponents.max()).sum())) / rate

    # The bound is unimodal, and the optimum of its crudest form limits where its own can be.
    low, high = 1e-3, 2 * math.sqrt(2 * math.log(len(norms))) + 1
    for _ in range(60):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if bound(left) < bound(right) else (left, high)
    return largest * bound(high)
