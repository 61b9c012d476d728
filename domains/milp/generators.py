"""Seeded random MILPs. The default sizes are the paper's, or else those of Gasse and others (2019)."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from domains.milp import formulations
from domains.milp._auction_generator import Bid, draw_bids
from domains.milp._model.milp import MILP
from treesearch import InputError
from treesearch.plugins import check_sizes

__all__ = [
    "auction_arbitrary",
    "auction_regions",
    "capacitated_facility_location",
    "clustering",
    "facility_location",
    "independent_set",
    "jeroslow_f",
    "jeroslow_g",
    "linear_separator",
    "machine_loading",
    "set_cover",
]


def auction_arbitrary(seed: int, *, goods: int = 100, bids: int = 200) -> MILP:
    """An auction in which any two goods may complement each other."""
    return formulations.auction(_bids(seed, goods, bids, regions=False))


def auction_regions(seed: int, *, goods: int = 200, bids: int = 400) -> MILP:
    """An auction of neighbouring plots, on the largest square grid that `goods` can fill."""
    return formulations.auction(_bids(seed, goods, bids, regions=True))


def _bids(seed: int, goods: int, bids: int, *, regions: bool) -> list[Bid]:
    check_sizes(goods=(goods, 2, 10_000), bids=(bids, 1, 100_000))
    return draw_bids(np.random.default_rng(seed), goods, bids, regions=regions)


def facility_location(seed: int, *, facilities: int = 70, customers: int = 70) -> MILP:
    """Opening costs are uniform on [0, 3000], and service costs on [0, 10000]."""
    check_sizes(facilities=(facilities, 1, 2000), customers=(customers, 1, 2000))
    rng = np.random.default_rng(seed)
    return formulations.facility_location(
        rng.uniform(0, 3e3, facilities), rng.uniform(0, 1e4, (customers, facilities))
    )


def machine_loading(seed: int, *, jobs: int = 15, machines: int = 4) -> MILP:
    """Put jobs of 200 to 1,000 minutes on identical machines, so that the last one finishes soonest."""
    check_sizes(jobs=(jobs, 1, 10_000), machines=(machines, 1, 100))
    minutes = np.random.default_rng(seed).integers(200, 1001, jobs)
    once = scipy.sparse.kron(scipy.sparse.eye_array(jobs), np.ones((1, machines)))
    loads = scipy.sparse.kron(minutes[None, :], scipy.sparse.eye_array(machines))
    is_choice = np.arange(jobs * machines + 1) < jobs * machines
    return MILP(
        ~is_choice,
        scipy.sparse.bmat([[once, None], [loads, -np.ones((machines, 1))]]),
        row_lower=np.repeat([1, -np.inf], [jobs, machines]),
        row_upper=np.repeat([1, 0], [jobs, machines]),
        upper=np.where(is_choice, 1, np.inf),
        integer=is_choice,
        names=[*(f"runs_on[{job},{machine}]" for job, machine in np.ndindex(jobs, machines)), "makespan"],
    )


def set_cover(seed: int, *, rows: int = 500, columns: int = 1000, density: float = 0.05) -> MILP:
    """After Balas and Ho: costs from 1 to 100; each column covers a row, and each row is in two columns."""
    check_sizes(rows=(rows, 1, 20_000), columns=(columns, 2, 20_000))
    if not 0 < density <= 1:
        raise InputError(f"the density must lie above 0 and be at most 1, not {density}")
    rng, every_row = np.random.default_rng(seed), np.arange(rows)
    first = rng.integers(columns, size=rows)
    second = (first + rng.integers(1, columns, rows)) % columns
    needed = [every_row * columns + first, every_row * columns + second]
    cells = np.unique(
        np.concatenate([*needed, rng.integers(rows, size=columns) * columns + np.arange(columns)])
    )
    count = round(density * rows * columns)
    drawn = rng.choice(rows * columns, count, replace=False)
    cells = np.append(cells, drawn[~np.isin(drawn, cells)][: max(count - len(cells), 0)])
    matrix = scipy.sparse.csr_array((np.ones(len(cells)), np.divmod(cells, columns)), shape=(rows, columns))
    return MILP(rng.integers(1, 101, columns), matrix, row_lower=1, upper=1, integer=True)


def independent_set(seed: int, *, vertices: int = 500, affinity: int = 4) -> MILP:
    """A row per edge of a Barabasi-Albert graph, where each new vertex links to `affinity` others."""
    check_sizes(vertices=(vertices, 2, 100_000), affinity=(affinity, 1, vertices - 1))
    rng = np.random.default_rng(seed)
    ends = [end for other in range(affinity) for end in (other, affinity)]
    for vertex in range(affinity + 1, vertices):
        linked: set[int] = set()
        while len(linked) < affinity:  # A vertex stands in `ends` as often as its degree.
            linked.add(ends[rng.integers(len(ends))])
        ends += [end for other in sorted(linked) for end in (other, vertex)]
    matrix = scipy.sparse.csr_array(
        (np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)), shape=(len(ends) // 2, vertices)
    )
    return MILP(np.ones(vertices), matrix, row_upper=1, upper=1, integer=True, maximize=True)


def capacitated_facility_location(
    seed: int, *, facilities: int = 100, customers: int = 100, ratio: float = 5
) -> MILP:
    """After Cornuejols, Sridharan and Thizy: points in a square, and `ratio` times the demand in capacity."""
    check_sizes(facilities=(facilities, 1, 2000), customers=(customers, 1, 2000))
    if not 1 < ratio < 1e6:
        raise InputError(f"the ratio of capacity to demand must be above 1, not {ratio}")
    rng = np.random.default_rng(seed)
    demands, capacities = rng.integers(5, 36, customers), rng.integers(10, 161, facilities)
    opening = np.floor(
        rng.integers(100, 111, facilities) * np.sqrt(capacities) + rng.integers(0, 91, facilities)
    )
    capacities = np.ceil(capacities * ratio * demands.sum() / capacities.sum())
    distances = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((facilities, 2)), axis=2)
    plain = formulations.facility_location(opening, 10 * demands[:, None] * distances)
    loads = scipy.sparse.kron(demands[None, :], scipy.sparse.eye_array(facilities))
    limits = scipy.sparse.block_array(
        [[-scipy.sparse.diags_array(capacities), loads], [-capacities[None, :], None]]
    )
    return MILP(
        plain.objective,
        scipy.sparse.vstack([plain.matrix, limits]),
        row_lower=np.append(plain.row_lower, np.full(facilities + 1, -np.inf)),
        row_upper=np.concatenate([plain.row_upper, np.zeros(facilities), [-demands.sum()]]),
        upper=1,
        integer=plain.integer,
        names=plain.names,
    )


def clustering(seed: int, *, points: int = 35, clusters: int = 5) -> MILP:
    """Distances are uniform on [0, 1] and not symmetric."""
    check_sizes(points=(points, 1, 2000), clusters=(clusters, 1, points))
    distances = np.random.default_rng(seed).random((points, points))
    np.fill_diagonal(distances, 0)
    return formulations.clustering(distances, clusters)


def linear_separator(seed: int, *, points: int = 50, dimensions: int = 2, flips: int = 10) -> MILP:
    """Normal points, labelled by a random separator, with `flips` labels turned over."""
    check_sizes(points=(points, 1, 100_000), dimensions=(dimensions, 1, 1000), flips=(flips, 0, points))
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((points, dimensions))
    labels = np.where(data @ rng.standard_normal(dimensions) >= 0, 1, -1)
    labels[rng.choice(points, flips, replace=False)] *= -1
    return formulations.linear_separator(data, labels)


def jeroslow_f(seed: int, *, variables: int = 16, breakpoint: float = 0.45) -> MILP:
    """An infeasible model. The proof takes 11 nodes if `min-gain` weighs less than `breakpoint`.

    Otherwise it takes exponentially many.
    """
    pivotal = _pivotal_costs(variables, breakpoint, 1 / 2)
    return _jeroslow(seed, np.arange(1, variables - 2), pivotal)


def jeroslow_g(seed: int, *, variables: int = 16, breakpoint: float = 0.4) -> MILP:
    """The mirror of `jeroslow_f`: 11 nodes if `min-gain` weighs more than `breakpoint`."""
    pivotal = _pivotal_costs(variables, breakpoint, 2 / 3)
    half = (variables - 4) // 2
    return _jeroslow(seed, np.repeat(pivotal, [half, 1, half]), np.arange(1, 4))


def _pivotal_costs(variables: int, breakpoint: float, highest: float) -> np.ndarray:
    check_sizes(variables=(variables, 6, 10_000))
    if variables % 2 or not 1 / 3 < breakpoint < highest:
        raise InputError(f"variables must be even, and the breakpoint between 1/3 and {highest:.3g}")
    return np.array([0, 1.5, 3 - 1 / (2 * breakpoint)])


def _jeroslow(seed: int, hard_costs: np.ndarray, easy_costs: np.ndarray) -> MILP:
    """Two equations that each ask twice a sum to be odd. The seed only scales the costs."""
    is_hard = np.repeat([1, 0], [len(hard_costs), 3])
    sides = [len(hard_costs), 3]
    return MILP(
        np.random.default_rng(seed).uniform(1, 2) * np.concatenate([hard_costs, easy_costs]),
        [2 * is_hard, 2 - 2 * is_hard],
        row_lower=sides,
        row_upper=sides,
        upper=1,
        integer=True,
        maximize=True,
    )
