"""A MILP as a model of each library."""

import math
from importlib import metadata

import cvxpy as cp
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

IS_PULP_4 = int(metadata.version("pulp").split(".")[0]) >= 4


def pulp_variable(problem, *arguments, **options):
    return getattr(problem, "add_variable", pulp.LpVariable)(*arguments, **options)


def pulp_ending(problem, solver, **options):
    """The name of the status, and whether there is a solution."""
    answer = problem.solve(solver, **options)
    if IS_PULP_4:
        assert answer.objective == pytest.approx(solver.result.objective)
        assert (answer.best_bound, answer.solver) == (solver.result.bound, "TREESEARCH")
        return answer.status.name, answer.has_solution
    assert answer == problem.status
    return pulp.LpStatus[answer], problem.sol_status in (
        pulp.LpSolutionOptimal,
        pulp.LpSolutionIntegerFeasible,
    )


def pulp_value(problem):
    value = pulp.value(problem.objective)
    return None if value is None or math.isnan(value) else value


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def rows_of(model, x):
    for row, low, high in zip(model.matrix.toarray().tolist(), model.row_lower, model.row_upper, strict=True):
        yield finite(low), sum(a * v for a, v in zip(row, x, strict=True)), finite(high)


def in_pulp(model):
    problem = pulp.LpProblem("p", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    columns = zip(model.names, model.lower, model.upper, model.integer, strict=True)
    x = [
        pulp_variable(problem, n, finite(a), finite(b), "Integer" if i else "Continuous")
        for n, a, b, i in columns
    ]
    problem += pulp.lpDot(model.objective.tolist(), x) + model.constant
    for low, total, high in rows_of(model, x):
        for constraint in (
            [total == low] if low == high else [low is None or total >= low, high is None or total <= high]
        ):
            problem += constraint
    return problem


def in_pyomo(model):
    block = pyo.ConcreteModel()
    block.x = pyo.Var(
        range(len(model.names)),
        domain=lambda _, j: pyo.Integers if model.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(model.lower[j]), finite(model.upper[j])),
    )
    x = list(block.x.values())
    total = sum(c * v for c, v in zip(model.objective.tolist(), x, strict=True)) + model.constant
    block.value_of = pyo.Objective(expr=total, sense=pyo.maximize if model.maximize else pyo.minimize)
    block.inner = pyo.Block()
    block.inner.rows = pyo.ConstraintList()
    for row in rows_of(model, x):
        block.inner.rows.add(row)
    return block


def in_cvxpy(model):
    x = cp.hstack([cp.Variable(integer=bool(whole)) for whole in model.integer])
    rows = [x >= model.lower, x <= model.upper]
    for row, low, high in zip(model.matrix.toarray(), model.row_lower, model.row_upper, strict=True):
        rows += [row @ x >= low] * bool(low > -np.inf) + [row @ x <= high] * bool(high < np.inf)
    return cp.Problem(
        (cp.Maximize if model.maximize else cp.Minimize)(model.objective @ x + model.constant), rows
    )


def in_highspy(model):
    highs = highspy.Highs()
    highs.silent()
    for low, high, cost, whole in zip(model.lower, model.upper, model.objective, model.integer, strict=True):
        highs.addVariable(low, high, cost, highspy.HighsVarType(int(whole)))
    for row, low, high in zip(model.matrix.toarray(), model.row_lower, model.row_upper, strict=True):
        highs.addRow(low, high, len(at := np.flatnonzero(row)), at, row[at])
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    return highs


def pulp_constraints(problem):
    return problem.constraints() if callable(problem.constraints) else [*problem.constraints.values()]


def add_pulp_set(problem, order, name, weights):
    if IS_PULP_4:
        problem.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{order}"), name, weights)
    else:
        getattr(problem, f"sos{order}")[name] = weights
