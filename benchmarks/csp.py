"""time to answer on unseen CSPs, against python-constraint2's complete solvers and CP-SAT"""

from __future__ import annotations

import signal
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from benchmarks.harness import check_agreement, isolated, mean, print_header, print_row, timed
from domains.csp import CSP, generators
from domains.csp._model import Different
from treesearch import Policy, learn, solve

LIMIT = 10
THEIR_SOLVERS = ("OptimizedBacktrackingSolver", "BacktrackingSolver", "RecursiveBacktrackingSolver")
#: Whether it is satisfiable (None if time ran out), and the seconds.
Run = tuple[bool | None, float]


def ours(models: list[CSP], policy: Policy) -> list[Run]:
    solve(generators.coloring(0), policy)
    runs = [timed(solve, model, policy) for model in models]
    return [(result.status == "satisfiable", seconds) for result, seconds in runs]


def python_constraint(models: list[CSP], solver: str) -> tuple[list[Run], float]:
    """Its compiled loops never look for signals, so each instance gets a process that an alarm ends."""
    runs: list[Run] = []
    peak = 0.0
    for model in models:
        try:
            run, megabytes = isolated(_solve_with_python_constraint, model, solver)
        except BrokenProcessPool:
            run, megabytes = (None, LIMIT), 0.0
        runs.append(run)
        peak = max(peak, megabytes)
    return runs, peak


def _solve_with_python_constraint(model: CSP, solver: str) -> Run:
    import constraint

    problem = constraint.Problem(getattr(constraint, solver)())
    for number, values in enumerate(model._values):
        problem.addVariable(number, list(values))
    rule: Any
    for rule in model._constraints:
        if isinstance(rule, Different):
            problem.addConstraint(constraint.AllDifferentConstraint(), rule.scope)
        else:
            problem.addConstraint(_avoiding(frozenset(rule.rows)), rule.scope)
    signal.alarm(LIMIT)
    solution, seconds = timed(problem.getSolution)
    signal.alarm(0)
    return solution is not None, seconds


def _avoiding(rows: frozenset[Any]) -> Any:
    return lambda first, second: (first, second) not in rows


def cp_sat(models: list[CSP]) -> list[Run]:
    from ortools.sat.python import cp_model

    runs: list[Run] = []
    for model in models:
        theirs = cp_model.CpModel()
        variables = [theirs.new_int_var(values[0], values[-1], "") for values in model._values]
        rule: Any
        for rule in model._constraints:
            first, second = (variables[number] for number in rule.scope)
            if isinstance(rule, Different):
                theirs.add(first != second)
            else:
                theirs.add_forbidden_assignments([first, second], rule.rows)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, LIMIT
        status, seconds = timed(solver.solve, theirs)
        runs.append((None if status == cp_model.UNKNOWN else status != cp_model.INFEASIBLE, seconds))
    return runs


def run(data: Path) -> None:
    families = {
        "4-colouring, 80 vertices": [generators.coloring(seed, vertices=80, colors=4) for seed in range(26)],
        "model RB, 25 variables": [generators.model_rb(seed) for seed in range(26)],
    }
    print_header("family", "solver", "mean seconds", "times ours", "timed out", "peak MB")
    for family, models in families.items():
        policy, unseen = learn(models[:20], cost="work", time_limit=5).policy, models[20:26]
        results = {"treesearch": isolated(ours, unseen, policy), "CP-SAT": isolated(cp_sat, unseen)}
        results |= {solver: python_constraint(unseen, solver) for solver in THEIR_SOLVERS}
        for number, model in enumerate(unseen):
            check_agreement(model, *(runs[number][0] for runs, _ in results.values()))
        means = {name: mean([seconds for _, seconds in runs]) for name, (runs, _) in results.items()}
        for name, (runs, peak) in results.items():
            timed_out = sum(answer is None for answer, _ in runs)
            print_row(family, name, means[name], means[name] / means["treesearch"], timed_out, peak)
    learned, seconds = timed(learn, [generators.coloring(seed) for seed in range(100)], jobs=2)
    print(f"\nThree rules on 100 graphs of 60 vertices, two cores: exact={learned.exact} in {seconds:.1f} s.")
