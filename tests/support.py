"""Independent answers and shared instances for the tests."""

import csv
import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from domains.milp import MILP
from treesearch import solve

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
LINEAR = ["min-gain", "max-gain"]


def answers(folder, quick=None):
    """(path, answer) parameters for a data folder; those that `quick` does not accept are marked slow."""
    if not DATA.is_dir():
        return [pytest.param(None, None, marks=needs_data)]
    with (DATA / "answers.tsv").open() as stream:
        rows = [row for row in csv.DictReader(stream, delimiter="\t") if row["file"].startswith(folder + "/")]
    return [
        pytest.param(
            DATA / row["file"],
            row["answer"],
            id=row["file"],
            marks=[] if quick is None or quick(Path(row["file"]).stem) else [pytest.mark.slow],
        )
        for row in rows
    ]


def run_command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "treesearch", *map(str, arguments)], capture_output=True, text=True, **options
    )


def knapsack():
    """The paper's example."""
    weights = [[40, 50, 30, 10, 10, 40, 30]]
    return MILP([40, 60, 10, 10, 3, 20, 60], weights, row_upper=100, upper=1, integer=True, maximize=True)


def random_milp(seed, integers=5, continuous=0, rows=4, span=3):
    """Small enough to enumerate, with every kind of row; some are infeasible."""
    rng = np.random.default_rng(seed)
    columns = integers + continuous
    matrix = rng.integers(-6, 7, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    lower = rng.integers(-2, 2, columns).astype(float)
    upper = lower + rng.integers(1, span + 1, columns)
    inside = rng.uniform(lower, upper)
    activity = matrix @ (np.rint(inside) if rng.random() < 0.7 else inside)
    kind = rng.choice(4, rows, p=[0.35, 0.35, 0.2, 0.1])
    below, above = rng.uniform(0, 3, (2, rows)) * (kind != 3)
    return MILP(
        rng.integers(-9, 10, columns) if seed % 2 else rng.normal(size=columns),
        matrix,
        row_lower=np.where(kind == 0, -np.inf, activity - below),
        row_upper=np.where(kind == 1, np.inf, activity + above),
        lower=lower,
        upper=upper,
        integer=np.arange(columns) < integers,
        maximize=bool(rng.integers(2)),
        constant=float(rng.integers(-30, 30)),
    )


def multi_knapsack(seed, items=14, rows=4):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 40, (rows, items))
    values = weights.mean(axis=0) + rng.uniform(0, 10, items)
    return MILP(values, weights, row_upper=weights.sum(axis=1) // 2, upper=1, integer=True, maximize=True)


def scipy_optimum(model, integer=None, lower=None, upper=None):
    """HiGHS's optimum through scipy, or 'infeasible' or 'unbounded'."""
    sign = -1 if model.maximize else 1

    def run(cost):
        return scipy.optimize.milp(
            cost,
            constraints=scipy.optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper),
            bounds=scipy.optimize.Bounds(
                model.lower if lower is None else lower, model.upper if upper is None else upper
            ),
            integrality=model.integer if integer is None else integer,
            options={"mip_rel_gap": 0, "presolve": False},
        )

    result = run(sign * model.objective)
    if result.status == 0:
        return sign * result.fun + model.constant
    return "unbounded" if run(0 * model.objective).status == 0 else "infeasible"


def brute_force(model):
    """The optimum over every whole assignment, or None."""
    ranges = [
        range(math.ceil(low), math.floor(high) + 1)
        for low, high in zip(model.lower, model.upper, strict=True)
    ]
    points = np.array(list(itertools.product(*ranges)), float)
    activity = points @ model.matrix.toarray().T
    points = points[
        np.all((activity >= model.row_lower - 1e-9) & (activity <= model.row_upper + 1e-9), axis=1)
    ]
    if not len(points):
        return None
    return (max if model.maximize else min)(points @ model.objective) + model.constant


def assert_feasible(model, result):
    x = np.array([result.solution[name] for name in model.names])
    activity = model.matrix @ x
    assert np.all(x[model.integer] == np.rint(x[model.integer]))
    assert np.all((x >= model.lower - 1e-9) & (x <= model.upper + 1e-9))
    assert np.all((activity >= model.row_lower - 1e-5) & (activity <= model.row_upper + 1e-5))
    assert model.objective @ x + model.constant == pytest.approx(result.objective, rel=1e-9, abs=1e-9)


def fresh_cost(instance, rules, weights, cap=None, cost="nodes", **options):
    result = solve(instance, weights=dict(zip(rules, weights, strict=True)), node_limit=cap, **options)
    return getattr(result, cost)


def assert_regions_repeat(instance, scape, every=1, **options):
    """The test of it all: a fresh solve inside a region costs what the region says."""
    assert sum(region.volume for region in scape.regions) == pytest.approx(1, abs=1e-6)
    for region in scape.regions[::every]:
        assert fresh_cost(instance, scape.rules, region.weights, **options) == region.cost


def answers_beside(folder, quick):
    """As `answers`, for a folder with a table of its own, and the names of its `quick` files."""
    if not DATA.is_dir():
        return [pytest.param(None, None, marks=needs_data)]
    with (DATA / folder / "answers.tsv").open() as stream:
        return [
            pytest.param(
                DATA / folder / row["file"],
                float(row["answer"]),
                id=row["file"],
                marks=[] if row["file"].partition(".")[0] in quick else [pytest.mark.slow],
            )
            for row in csv.DictReader(stream, delimiter="\t")
        ]
