"""random and structured CSPs and enumeration, against CP-SAT and python-constraint2; the XCSP3 of ace/"""

from __future__ import annotations

import signal
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from benchmarks.csp_models import ENUMERATED, STRUCTURED, Ours, Theirs
from benchmarks.harness import check_agreement, files, isolated, mean, print_header, print_row, timed
from domains.csp import CSP, TreeSearchSolver, generators, read
from domains.csp._constraints import Different
from treesearch import Policy, learn, solve

LIMIT = 10  # The seconds after which a run is stopped.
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


def structured() -> None:
    from ortools.sat.python import cp_model

    print_header("model", "our seconds", "CP-SAT's seconds", "times ours", "timed out")
    for name, build in STRUCTURED.items():
        build(mine := Ours())
        build(theirs := Theirs())
        solve(mine.model, node_limit=9)
        result, seconds = timed(solve, mine.model, time_limit=LIMIT)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, LIMIT
        status, their_seconds = timed(solver.solve, theirs.model)
        late = ["treesearch"] * (result.status == "limit") + ["CP-SAT"] * (status != cp_model.OPTIMAL)
        if not late:
            check_agreement(name, result.solution is not None, True)
            check_agreement(name, result.objective, solver.objective_value)
        print_row(name, seconds, their_seconds, their_seconds / seconds, ", ".join(late))


def enumeration() -> None:
    import constraint

    def listed(build: Any, solver: Any) -> tuple[int, float]:
        build(problem := constraint.Problem(solver))
        solutions, seconds = timed(problem.getSolutions)
        return len(solutions), seconds

    print_header("problem", "solutions", "our seconds", "python-constraint's", "times ours")
    for name, build in ENUMERATED.items():
        (count, seconds), (their_count, their_seconds) = (
            min(listed(build, solver()) for _ in range(3))
            for solver in (TreeSearchSolver, constraint.OptimizedBacktrackingSolver)
        )
        check_agreement(name, count, their_count)
        print_row(name, count, seconds, their_seconds, their_seconds / seconds)


def ace(data: Path) -> None:
    """A bare `solve` of each file. Its reading counts against the limit."""
    paths, late = files(data, "ace/csp") + files(data, "ace/cop"), []
    rows = [line.split("\t") for line in (data / "ace" / "answers.tsv").read_text().splitlines()[1:]]
    published = {data / "ace" / row[0]: int(row[1].partition("=")[2]) for row in rows}
    for path in paths:
        model, reading = timed(read, path)
        counts = path.parent.name == "csp"
        result = solve(
            model, settings={"mode": "all" if counts else "first"}, time_limit=max(LIMIT - reading, 0.01)
        )
        found = result.solutions if counts else result.objective
        if result.status == "limit":
            late.append((f"{path.parent.name}/{path.name.partition('.')[0]}", found, published[path]))
        elif found != published[path]:
            raise SystemExit(f"{path}: found {found}, and {published[path]} is published")
    print(
        f"Of {len(paths)} files in ace/, {len(paths) - len(late)} are solved in {LIMIT} s each. The rest:\n"
    )
    print_header("file", "solutions or objective so far", "published")
    for name, found, answer in late:
        print_row(name, "none" if found is None else int(found), answer)


def run(data: Path) -> None:
    for section in (random_families, structured, enumeration):
        section()
        print()
    ace(data)


def random_families() -> None:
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
