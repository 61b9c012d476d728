"""Seeded production models, and the same models in other units or with a penalty on shortfalls."""

import itertools
from fractions import Fraction

import numpy as np

from domains.milp import MILP

INF = np.inf


def blending(seed):
    """Products of a least quality, mixed from scarce materials; each product has a set-up cost."""
    rng = np.random.default_rng(seed)
    materials, products = int(rng.integers(3, 7)), int(rng.integers(2, 5))
    width = materials * products + 2 * products
    amounts = np.arange(materials * products).reshape(products, materials)
    qualities, rows, sides = rng.integers(820, 1050, (3, materials)) / 10, [], []

    def add(entries, lower, upper):
        rows.append(np.zeros(width))
        for columns, values in entries:
            rows[-1][columns] = values
        sides.append((lower, upper))

    for product in range(products):
        made, is_on = amounts.size + product, amounts.size + products + product
        add([(amounts[product], 1), (made, -1)], 0, 0)
        add([(made, 1), (is_on, -300)], -INF, 0)
        for quality in qualities:
            add([(amounts[product], quality), (made, -rng.integers(86, 95))], 0, INF)
    for material in range(materials):
        add([(amounts[:, material], 1)], -INF, rng.integers(10, 50))
    prices = np.tile(-rng.integers(2, 40, materials) / 100, products)
    profit = np.concatenate([prices, rng.integers(20, 30, products) / 10, -rng.integers(5, 60, products)])
    is_switch, (lower, upper) = np.arange(width) >= width - products, np.array(sides).T
    limits = {"row_lower": lower, "row_upper": upper, "upper": np.where(is_switch, 1, INF)}
    return MILP(profit, rows, integer=is_switch, maximize=True, **limits)


def lot_sizing(seed, periods=8):
    """Production, stock and set-ups in each period. A tenth of the stock spoils. Some are infeasible."""
    rng = np.random.default_rng(seed)
    demand, unit, none = rng.integers(0, 9000, periods) / 100, np.eye(periods), np.zeros((periods, periods))
    rows = np.block(
        [[unit, 0.9 * np.eye(periods, k=-1) - unit, none], [unit, none, -rng.integers(60, 200) * unit]]
    )
    cost = np.concatenate([rng.integers(1, high, periods) / 10 for high in (30, 10, 2000)])
    is_switch = np.arange(3 * periods) >= 2 * periods
    sides = {"row_lower": np.append(demand, [-INF] * periods), "row_upper": np.append(demand, [0] * periods)}
    return MILP(cost, rows, upper=np.where(is_switch, 1, INF), integer=is_switch, **sides)


def transport(seed, sources=4, sinks=5):
    """Each route that is used has a fixed charge. Supply and demand balance exactly."""
    rng = np.random.default_rng(seed)
    flows = rng.integers(0, 2000, (sources, sinks))
    amounts, routes = np.append(flows.sum(axis=1), flows.sum(axis=0)) / 100, sources * sinks
    ends = np.vstack([np.kron(np.eye(sources), np.ones(sinks)), np.tile(np.eye(sinks), sources)])
    rows = np.block([[ends, 0 * ends], [np.eye(routes), -100 * np.eye(routes)]])
    cost = np.append(rng.integers(1, 90, routes) / 10, rng.integers(10, 90, routes))
    is_switch = np.arange(2 * routes) >= routes
    sides = {"row_lower": np.append(amounts, [-INF] * routes), "row_upper": np.append(amounts, [0] * routes)}
    return MILP(cost, rows, upper=np.where(is_switch, 1, INF), integer=is_switch, **sides)


FAMILIES = [blending, lot_sizing, transport]


def in_other_units(model, factor, money=1.0):
    """Each continuous value is `factor` times as large, and the optimum `money` times."""
    grown = np.where(model.integer, 1.0, factor)
    return MILP(
        model.objective / grown * money,
        model.matrix.toarray() * np.where(model.integer, factor, 1.0),
        row_lower=model.row_lower * factor,
        row_upper=model.row_upper * factor,
        lower=model.lower * grown,
        upper=model.upper * grown,
        integer=model.integer,
        maximize=model.maximize,
        constant=model.constant * money,
    )


def with_penalty(seed):
    """Plants meet a demand, and each unit short costs a fortune. Also the optimum, in exact arithmetic."""
    rng = np.random.default_rng(seed)
    count, size = int(rng.integers(3, 7)), 10 ** int(rng.integers(0, 6))
    most = [int(capacity) * size for capacity in rng.integers(10, 31, count)]
    least = [int(load) * size for load in rng.integers(0, 8, count)]
    prices = [Fraction(int(price), size * 10) for price in rng.integers(0, 90, count)]
    charges = [Fraction(int(charge), 100) for charge in rng.integers(100, 40000, count)]
    demand = Fraction(int(sum(most) * rng.uniform(0.2, 1.03) * 100), 100)
    penalty = int(rng.choice([1, 5])) * 10 ** int(rng.integers(5, 11))

    def cost(running):
        rest = demand - sum(least[plant] for plant in running)
        total = sum(charges[plant] + prices[plant] * least[plant] for plant in running)
        if rest < 0:
            return INF
        for plant in sorted(running, key=prices.__getitem__):
            more = min(rest, most[plant] - least[plant])
            rest, total = rest - more, total + prices[plant] * more
        return total + penalty * rest

    unit, none = np.eye(count), np.zeros((count, 1))
    rows = np.block(
        [[unit, -np.diag(most), none], [-unit, np.diag(least), none], [np.ones(count), none.T, 1]]
    )
    is_switch = np.repeat([False, True, False], [count, count, 1])
    model = MILP(
        np.array([*prices, *charges, penalty], float),
        rows,
        row_lower=[-INF] * (2 * count) + [float(demand)],
        row_upper=[0] * (2 * count) + [float(demand) if seed % 4 else INF],
        upper=np.where(is_switch, 1, INF),
        integer=is_switch,
    )
    subsets = (itertools.combinations(range(count), chosen) for chosen in range(count + 1))
    optimum = min(map(cost, itertools.chain.from_iterable(subsets)))
    return model, float(
        optimum if seed % 4 else min(optimum, _oversupplied(count, least, demand, charges, prices))
    )


def _oversupplied(count, least, demand, charges, prices):
    """The least cost of plants whose minimum loads alone exceed the demand."""
    subsets = itertools.chain.from_iterable(itertools.combinations(range(count), n) for n in range(count + 1))
    return min(
        (
            sum(charges[plant] + prices[plant] * least[plant] for plant in running)
            for running in subsets
            if sum(least[plant] for plant in running) > demand
        ),
        default=INF,
    )
