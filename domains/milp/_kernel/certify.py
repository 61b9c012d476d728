"""Proving a verdict from the original data, so that rounding errors cannot prune a node."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import FAR, FINITE, INFEASIBLE_BY, Answer, Program
from domains.milp._kernel.vectors import fill
from treesearch.plugins import compiled_helper

ROW_TOLERANCE = 1e-8  # The violation allowed in a scaled row. It is relative for activities above 1.
# A coefficient that cancels to this share of its terms counts as zero against an infinite bound.
_CANCELLED = 1e-10


@compiled_helper
def feasible_objective(program: Program, answer: Answer) -> tuple[float, float]:
    """The objective of `answer.x` and the size of its terms; FAR if x violates a row."""
    source, activity = program.columns, answer.activity
    fill(activity, 0.0)
    objective = size = 0.0
    for j in range(len(program.cost)):
        level = answer.x[j]
        if level != 0.0:
            objective += level * program.cost[j]
            size += abs(level * program.cost[j])
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += level * source.value[entry]
    for row in range(len(activity)):
        excess = max(program.row_lower[row] - activity[row], activity[row] - program.row_upper[row])
        if not excess <= ROW_TOLERANCE * (1.0 + abs(activity[row])):
            return FAR, size
    return objective, size


@compiled_helper
def is_farkas_proof(program: Program, lower: np.ndarray, upper: np.ndarray, answer: Answer) -> bool:
    """Whether the rows, weighted by `answer.duals`, cannot hold within the bounds."""
    margin, size = lagrangian(program, lower, upper, answer, 0.0)
    weight = 0.0
    for dual in answer.duals:
        weight += abs(dual)
    return margin > INFEASIBLE_BY * weight + 1e-10 + 1e-12 * size


@compiled_helper
def lagrangian(
    program: Program, lower: np.ndarray, upper: np.ndarray, answer: Answer, cost_weight: float
) -> tuple[float, float]:
    """The least of (cost_weight c - A'y) . x + y . s over the bounds, and the size of its terms."""
    source, duals, reduced = program.rows, answer.duals, answer.reduced
    columns = len(program.cost)
    for j in range(columns):
        reduced[j] = cost_weight * program.cost[j]
    total = size = largest = 0.0
    significant = program.significant_cost if cost_weight else FAR
    for row in range(len(duals)):
        dual = duals[row]
        if dual != 0.0:
            side = program.row_lower[row] if dual > 0 else program.row_upper[row]
            if columns + row < len(reduced):  # A sum has the bounds of its node.
                side = lower[columns + row] if dual > 0 else upper[columns + row]
            if abs(side) < FINITE:  # Any duals give a bound, so one of the wrong sign is dropped.
                total += dual * side
                size += abs(dual * side)
                largest = max(largest, abs(dual))
                for entry in range(source.start[row], source.start[row + 1]):
                    reduced[source.at[entry]] -= dual * source.value[entry]
    for j in range(columns):
        side = lower[j] if reduced[j] > 0 else upper[j]
        if abs(side) < FINITE:
            total += reduced[j] * side
            size += abs(reduced[j] * side)
        elif abs(reduced[j]) > min(significant, _CANCELLED * (largest + abs(cost_weight * program.cost[j]))):
            return -FAR, size
    return total, size
