"""One solver on one file, in a process that imports nothing else.

`python peer_process.py SOLVER FILE SECONDS GAP` prints a JSON object. Reading the file is not timed, and
neither is loading our compiled code.
"""

from __future__ import annotations

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

Report = dict[str, Any]


def highs(path: str, limit: float, gap: float) -> Report:
    import highspy

    solver, found = highspy.Highs(), []
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": limit}.items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: found.append((time.perf_counter() - started, event.data_out.objective_function_value))
    )
    started: float = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - started
    if solver.getInfo().primal_solution_status == 2 and not found:  # Presolve alone has solved it.
        found.append((seconds, solver.getObjectiveValue()))
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return {"seconds": seconds, "solved": is_solved, "found": found, "bound": solver.getInfo().mip_dual_bound}


def scip(path: str, limit: float, gap: float, stripped: bool = False) -> Report:
    import pyscipopt

    solver, found = pyscipopt.Model(), []
    solver.hideOutput()
    solver.readProblem(path)
    solver.setParams({"limits/time": limit, "limits/gap": gap})
    for switch_off in (solver.setPresolve, solver.setSeparating, solver.setHeuristics) if stripped else ():
        switch_off(pyscipopt.SCIP_PARAMSETTING.OFF)
    solver.attachEventHandlerCallback(
        lambda model, event: found.append(
            (time.perf_counter() - started, model.getSolObjVal(model.getBestSol()))
        ),
        [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND],
    )
    started: float = time.perf_counter()
    solver.optimize()
    seconds = time.perf_counter() - started
    if solver.getNSols() and not found:
        found.append((seconds, solver.getObjVal()))
    is_solved = solver.getStatus() in ("optimal", "gaplimit")
    return {"seconds": seconds, "solved": is_solved, "found": found, "bound": solver.getDualbound()}


def cplex(path: str, limit: float, gap: float) -> Report:
    import cplex

    solver = cplex.Cplex()
    for silence in (solver.set_log_stream, solver.set_results_stream, solver.set_warning_stream):
        silence(None)
    solver.read(path)
    solver.parameters.threads.set(1)
    solver.parameters.mip.tolerances.mipgap.set(gap)
    solver.parameters.timelimit.set(limit)
    started = time.perf_counter()
    solver.solve()
    seconds, solution = time.perf_counter() - started, solver.solution
    found = [(seconds, solution.get_objective_value())] if solution.is_primal_feasible() else []
    return {
        "seconds": seconds,
        "solved": "optimal" in solution.get_status_string(),
        "found": found,
        "bound": None,
    }


def ours(path: str, limit: float, gap: float, policy_file: str | None = None) -> Report:
    from domains.milp import read
    from treesearch import Policy, solve
    from treesearch._base.deadline import clock

    model, policy = read(path), Policy.load(policy_file) if policy_file else None
    solve(model, policy, time_limit=0.05)  # Imports what a solve needs.
    started = clock()
    result = solve(model, policy, time_limit=limit, gap=gap or None)
    seconds = clock() - started
    found = [(seconds - result.seconds + each.seconds, each.objective) for each in result.incumbents]
    is_solved = result.stopped in ("finished", "gap-limit")
    return {
        "seconds": seconds,
        "solved": is_solved,
        "found": found,
        "bound": result.bound,
        "nodes": result.nodes,
    }


def main(solver: str, path: str, limit: str, gap: str, *more: str) -> None:
    if solver == "stripped SCIP":
        report = scip(path, float(limit), float(gap), stripped=True)
    else:
        run: Any = {"HiGHS": highs, "SCIP": scip, "CPLEX": cplex, "treesearch": ours}[solver]
        report = run(path, float(limit), float(gap), *more)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps(report | {"megabytes": int(peak[1]) / 1024 if peak else 0.0}))


if __name__ == "__main__":
    main(*sys.argv[1:])
