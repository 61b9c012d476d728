"""Unit commitment in cvxpy: which power plants to run in each hour, as the load changes from day to day.

A running unit has a minimum output, costs something to start, and must then stay on for some hours.
Together the running units must be able to give a reserve above the load.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cvxpy as cp
import numpy as np

from treesearch import solve

RESERVE = 0.1  # The running units must be able to give this share more than the load.


def unit_commitment(units: int = 10, hours: int = 24) -> tuple[cp.Problem, cp.Parameter]:
    """The problem for a fixed fleet, and its parameter: each hour's load as a share of all capacity."""
    rng = np.random.default_rng(0)
    capacity = np.sort(rng.integers(50, 450, units))[::-1]
    minimum = np.rint(capacity * rng.uniform(0.25, 0.5, units))
    # Large units burn cheaper fuel, but are more expensive to start and slower to stop.
    fuel = np.round(30 - capacity / 30 + rng.uniform(-2, 2, units), 2)
    idling, start_up = np.rint(capacity * rng.uniform([[2], [4]], [[4], [10]], (2, units)))
    up_time = 1 + capacity // 70

    load = cp.Parameter(hours, nonneg=True, name="load")
    on = cp.Variable((units, hours), boolean=True, name="on")
    start = cp.Variable((units, hours), bounds=[0, 1], name="start")
    output = cp.Variable((units, hours), nonneg=True, name="output")
    demand = capacity.sum() * load
    constraints = [
        cp.sum(output, axis=0) == demand,
        capacity @ on >= (1 + RESERVE) * demand,
        output >= cp.multiply(minimum[:, None], on),
        output <= cp.multiply(capacity[:, None], on),
        start[:, 1:] >= on[:, 1:] - on[:, :-1],
    ]
    age = np.subtract.outer(np.arange(hours), np.arange(hours))
    for unit in range(units):
        is_recent = (age >= 0) & (age < up_time[unit])
        constraints.append(is_recent @ start[unit] <= on[unit])
    cost = cp.sum(fuel @ output + idling @ on + start_up @ start)
    return cp.Problem(cp.Minimize(cost), constraints), load


def instances(seeds: Iterable[int], units: int = 10, hours: int = 24) -> Iterator[cp.Problem]:
    """The one problem, under another day's load each time that it is yielded."""
    problem, load = unit_commitment(units, hours)
    hour = np.arange(hours) % 24
    for seed in seeds:
        rng = np.random.default_rng(seed)
        morning, evening = (np.exp(-(((hour - rng.normal(peak, 1)) / 3) ** 2)) for peak in (9, 19))
        shape = rng.uniform(0.3, 0.45) + rng.uniform(0.2, 0.35) * morning + rng.uniform(0.25, 0.4) * evening
        load.value = np.clip(shape + rng.normal(0, 0.015, hours), 0.2, 0.88).round(3)
        yield problem


if __name__ == "__main__":
    for day, problem in enumerate(instances(range(3))):
        result = solve(problem)
        print(f"Day {day}: {result.status} at {problem.value:,.0f}, after {result.nodes} nodes")
        for schedule in problem.var_dict["on"].value:
            print("  " + "".join("#" if is_on else "." for is_on in schedule))
