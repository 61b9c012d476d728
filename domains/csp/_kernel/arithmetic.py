"""Propagating the bounds of sums, products, minima and maxima."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import (
    ONE_VALUE,
    OUTSIDE,
    REIFIED,
    SCALED,
    STEPS,
    SUM_HEADER,
    TERM_SIZE,
    UNLIMITED,
    Network,
)
from domains.csp._kernel.store import (
    after,
    as_int64,
    first,
    has,
    highest,
    lowest,
    narrow,
    remove,
    restrict,
    size,
    value_of,
    words_of,
)
from treesearch.plugins import compiled_helper


@compiled_helper
def _term_range(network: Network, variable: int, data: np.ndarray, place: int) -> tuple[int, int]:
    """The least and the greatest value that the sum's term at `place` can take."""
    entry = SUM_HEADER + TERM_SIZE * place
    form, amount, detail = data[entry], data[entry + 1], data[entry + 2]
    if form == SCALED:
        one, other = amount * lowest(network, variable), amount * highest(network, variable)
    elif form == ONE_VALUE:
        one = amount if has(network, variable, detail) else 0
        other = one if size(network, variable) == 1 else 0
    else:
        number = first(network, variable)
        one = other = data[detail + number]
        network.counters[STEPS] += size(network, variable)
        while number >= 0:
            one, other = min(one, data[detail + number]), max(other, data[detail + number])
            number = after(network, variable, number)
    return min(one, other), max(one, other)


@compiled_helper
def _filter_term(
    network: Network, variable: int, data: np.ndarray, place: int, low: int, high: int, inside: bool
) -> bool:
    """Keep the values whose term lies from `low` to `high`. Unless `inside`, keep the other values."""
    entry = SUM_HEADER + TERM_SIZE * place
    form, amount, detail = data[entry], data[entry + 1], data[entry + 2]
    if form == SCALED and inside:
        low, high = (low, high) if amount > 0 else (high, low)
        return restrict(network, variable, -(-low // amount), high // amount)
    if form == ONE_VALUE:
        if (low <= amount <= high) != inside and not remove(network, variable, detail):
            return False
        return (low <= 0 <= high) == inside or narrow(network, variable, detail, detail)
    number = first(network, variable) if words_of(network, variable) else as_int64(-1)
    while number >= 0:
        term = amount * value_of(network, variable, number) if form == SCALED else data[detail + number]
        if (low <= term <= high) != inside and not remove(network, variable, number):
            return False
        number = after(network, variable, number)
    return True


@compiled_helper
def propagate_sum(network: Network, scope: np.ndarray, data: np.ndarray, ranges: np.ndarray) -> bool:
    """Filter each term by the bounds of the sum of the other terms. `ranges` is scratch space."""
    low, high, inside = data[0], data[1], data[2] != OUTSIDE
    terms = len(scope) - (data[2] == REIFIED)
    total_least = total_most = widest = 0
    network.counters[STEPS] += terms
    for place in range(terms):
        least, most = _term_range(network, scope[place], data, place)
        ranges[np.uint64(2 * place)], ranges[np.uint64(2 * place + 1)] = least, most
        total_least, total_most = total_least + least, total_most + most
        widest = max(widest, most - least)
    if data[2] == REIFIED:
        inside = first(network, scope[terms]) == 1
    is_inside = low <= total_least and total_most <= high
    if is_inside or total_most < low or high < total_least:
        if data[2] == REIFIED:
            return narrow(network, scope[terms], as_int64(is_inside), as_int64(is_inside))
        return is_inside == inside
    if data[2] == REIFIED and size(network, scope[terms]) > 1:
        return True
    # If the total can leave a forbidden range on one side only, that side becomes a required range.
    if not inside and low <= total_least:
        low, high, inside = high + 1, UNLIMITED, True
    elif not inside and total_most <= high:
        low, high, inside = -UNLIMITED, low - 1, True
    # Only a term whose range is wider than the slack can lose values. If the total must avoid a range, that
    # is a term which is the only one not yet fixed.
    slack = min(total_most - low, high - total_least) if inside else total_most - total_least - 1
    for place in range(terms if widest > slack else 0):
        least, most = ranges[np.uint64(2 * place)], ranges[np.uint64(2 * place + 1)]
        if most - least > slack:
            lower, upper = low - (total_most - most), high - (total_least - least)
            if not _filter_term(network, scope[place], data, place, lower, upper, inside):
                return False
    return True


@compiled_helper
def propagate_min_max(network: Network, scope: np.ndarray, sign: int) -> bool:
    """Make the first variable the maximum of the others.

    With `sign` -1, values are negated for the minimum.
    """
    lower, upper = _signed_range(network, scope[0], sign)
    least = most = as_int64(-UNLIMITED)
    reaching = only = 0  # How many operands can reach the result's lower bound, and the last of them.
    network.counters[STEPS] += 2 * len(scope)
    for variable in scope[1:]:
        if not _restrict_signed(network, variable, as_int64(-UNLIMITED), upper, sign):
            return False
        low, high = _signed_range(network, variable, sign)
        least, most = max(least, low), max(most, high)
        if high >= lower:
            reaching, only = reaching + 1, variable
    if reaching == 1 and not _restrict_signed(network, as_int64(only), lower, upper, sign):
        return False
    return _restrict_signed(network, scope[0], least, most, sign)


@compiled_helper
def _signed_range(network: Network, variable: int, sign: int) -> tuple[int, int]:
    low, high = lowest(network, variable), highest(network, variable)
    return (low, high) if sign > 0 else (-high, -low)


@compiled_helper
def _restrict_signed(network: Network, variable: int, low: int, high: int, sign: int) -> bool:
    return restrict(network, variable, low if sign > 0 else -high, high if sign > 0 else -low)


@compiled_helper
def propagate_product(network: Network, scope: np.ndarray) -> bool:
    """Bound the result by the factors, and each factor by the quotient if the other's sign is known."""
    a, b = lowest(network, scope[1]), highest(network, scope[1])
    c, d = lowest(network, scope[2]), highest(network, scope[2])
    network.counters[STEPS] += 15
    least, most = min(min(a * c, a * d), min(b * c, b * d)), max(max(a * c, a * d), max(b * c, b * d))
    if not restrict(network, scope[0], least, most):
        return False
    for place in range(1, 3):
        a, b = lowest(network, scope[0]), highest(network, scope[0])
        c, d = lowest(network, scope[3 - place]), highest(network, scope[3 - place])
        if d < 0:
            a, b, c, d = -b, -a, -d, -c
        if c > 0 and not restrict(network, scope[place], -max(-a // c, -a // d), max(b // c, b // d)):
            return False
    return True
