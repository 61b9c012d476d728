"""Solving a CSP with CP-SAT, on one worker. It uses no rules, and its solutions are checked on the model."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import attrs

from domains.csp._checking import described, violated_constraint
from domains.csp._cpsat.translation import Translation
from domains.csp._domain import CSPDomain
from domains.csp._model import CSP
from domains.csp._root.lowering import Lowered, Style
from treesearch import Brancher, ExternalSearch, InputError, Instance, Result, Rule, TreeSearchError
from treesearch.plugins import TimeIsUp, import_extra, limited_to

_WORK_PER_SECOND = 1e6  # Our work is in microseconds, and CP-SAT's deterministic time is in about seconds.
_POLL_SECONDS = 0.1  # While CP-SAT runs, the main thread wakes this often to take Ctrl-C.
_NO_LIMIT_SECONDS = 1e9  # CP-SAT gets this time limit in place of an infinite one.


class CPSATSearch(ExternalSearch):
    kind = "csp"
    question = CSPDomain.question
    takes_gap = True

    def __init__(self, model: CSP, **settings: Any) -> None:
        if others := set(settings) - {"engine", *self.question}:
            raise InputError(f"the CP-SAT engine has no setting '{min(others)}'. It has: mode, colors.")
        if settings.get("mode") == "max":
            raise InputError("the CP-SAT engine has no mode 'max'; use the native engine")
        self._question = {name: value for name, value in settings.items() if name != "engine"}
        self._native = CSPDomain(model, **self._question)
        self.model = self._native.model

    def rules(self) -> Mapping[str, Rule]:
        return self._native.rules()

    def settings(self) -> Mapping[str, Any]:
        return {"engine": "cpsat", "mode": "first"} | self._question

    def configure(self, **settings: Any) -> Instance:
        return self._native.configure(**{"engine": "cpsat"} | settings)

    def identity(self) -> object:
        return self._native.identity(), metadata.version("ortools")

    def run(self, brancher: Brancher, *, node_limit: int | None, time_limit: float | None) -> Result:
        """CP-SAT has no nodes, so its conflicts are counted as nodes."""
        cp_model = import_extra("ortools.sat.python.cp_model", "cpsat")
        started, seconds = time.monotonic(), math.inf if time_limit is None else time_limit
        try:
            with limited_to(seconds):
                lowered = Lowered(
                    self.model, self._native._mode, Style(orders=True, scaling=True, is_for_others=True)
                )
                if lowered.has_empty_domain or lowered.impossible:
                    return Result(
                        status="infeasible", nodes=1, solutions=0 if self._native._mode == "all" else None
                    )
                for constraint in lowered.python:
                    what = described(self.model, constraint.scope, constraint.function)
                    raise InputError(
                        f"CP-SAT cannot express {what}, which only Python can check; use the native engine"
                    )
                translation = Translation(cp_model, lowered)
        except TimeIsUp:
            return Result(status="limit", nodes=0, stopped="time-limit")
        if fault := translation.model.validate():
            raise InputError(
                f"CP-SAT refuses this model ({fault.partition(':')[0][:200]}); use the native engine"
            )
        run = _Run(cp_model, self._native, lowered, translation, brancher)
        return run.result(node_limit, max(started + seconds - time.monotonic(), 0.0))


class _Run:
    def __init__(
        self, cp_model: Any, native: CSPDomain, lowered: Lowered, translation: Translation, brancher: Brancher
    ) -> None:
        self._library = cp_model
        self._native, self._lowered, self._translation = native, lowered, translation
        self._brancher = brancher
        self._solver = cp_model.CpSolver()
        self._counts = native._mode == "all"
        self._solutions = 0
        self._objective: int | None = None
        self._values: list[Any] | None = None
        self._error: BaseException | None = None

    def result(self, node_limit: int | None, seconds: float) -> Result:
        parameters = self._solver.parameters
        parameters.num_workers = 1
        parameters.max_time_in_seconds = min(seconds, _NO_LIMIT_SECONDS)
        parameters.catch_sigint_signal = False
        parameters.enumerate_all_solutions = self._counts
        parameters.absolute_gap_limit = 0.0
        if node_limit is not None:
            parameters.max_number_of_conflicts = node_limit
        self._solver.best_bound_callback = lambda bound: self._see_bound(bound, 0)
        statuses: list[Any] = []
        # Python sees Ctrl-C only while its main thread runs Python, so CP-SAT runs in another thread.
        done, listener = threading.Event(), self._listener()

        def solve() -> None:
            try:
                statuses.append(self._solver.solve(self._translation.model, listener))
            except BaseException as error:
                self._error = error
            done.set()

        if threading.current_thread() is threading.main_thread():
            threading.Thread(target=solve, daemon=True).start()
        else:
            solve()
        try:
            while not done.wait(_POLL_SECONDS):
                pass
        except KeyboardInterrupt as interrupt:
            while not done.wait(_POLL_SECONDS / 10):
                self._solver.stop_search()
            if self._error is None:
                vars(interrupt)["result"] = self._outcome(statuses[0], "interrupted")
            raise
        if self._error is not None:
            raise self._error
        is_out_of_nodes = node_limit is not None and self._solver.num_conflicts >= node_limit
        return self._outcome(statuses[0], "node-limit" if is_out_of_nodes else "time-limit")

    def _listener(self) -> Any:
        run = self

        class Listener(self._library.CpSolverSolutionCallback):  # type: ignore[name-defined, misc]
            def on_solution_callback(self) -> None:
                try:
                    run._see_solution(self)
                except BaseException as error:
                    run._error = error
                    self.stop_search()

        return Listener()

    def _see_solution(self, found: Any) -> None:
        model, translation, domains = self._native.model, self._translation, self._lowered.domains
        codes = [found.value(variable) for variable in translation.variables[: len(model._values)]]
        values = [domains[v].values[translation.number(v, code)] for v, code in enumerate(codes)]
        self._solutions += 1
        if self._counts:
            self._check(values)
        self._values = self._values if self._counts and self._values is not None else values
        if self._native.needs_objective:
            self._objective = found.value(translation.variables[self._lowered.layout.objective])
            self._see_bound(found.best_objective_bound, found.num_conflicts)

    def _see_bound(self, bound: float, conflicts: int) -> None:
        objective, gap = self._objective, self._brancher.gap
        self._brancher.report(conflicts, self._in_users_terms(objective), self._in_users_terms(bound))
        if gap and objective is not None and objective - bound <= gap * abs(objective):
            self._solver.stop_search()

    def _in_users_terms(self, value: float | None) -> float | None:
        return None if value is None else self._native._sign * value / self._lowered.unit + 0.0

    def _check(self, values: Sequence[Any]) -> None:
        if (violated := violated_constraint(self._native.model, values)) is not None:
            raise TreeSearchError(f"CP-SAT gave a solution that breaks {violated}; use the native engine")

    def _outcome(self, status: Any, stopped: Any) -> Result:
        library, solver, native = self._library, self._solver, self._native
        if status == library.MODEL_INVALID:
            raise InputError(
                f"CP-SAT refuses this model ({solver.solution_info()[:200]}); use the native engine"
            )
        result = Result(
            status="limit",
            stopped=stopped,
            nodes=max(solver.num_conflicts, 1),
            work=_WORK_PER_SECOND * solver.response_proto.deterministic_time,
            solutions=self._solutions if self._counts else None,
        )
        if status == library.INFEASIBLE:
            return attrs.evolve(result, status="infeasible", stopped="finished")
        if self._values is not None:
            self._check(self._values)
            result = attrs.evolve(result, solution=dict(zip(native._names, self._values, strict=True)))
        if not native.needs_objective:
            is_done = status == library.OPTIMAL or (self._values is not None and not self._counts)
            return attrs.evolve(result, status="satisfiable", stopped="finished") if is_done else result
        objective = self._in_users_terms(self._objective)
        if status == library.OPTIMAL:
            return attrs.evolve(
                result, status="optimal", stopped="finished", objective=objective, bound=objective
            )
        bound = None if objective is None else self._in_users_terms(solver.best_objective_bound)
        result = attrs.evolve(result, objective=objective, bound=bound)
        is_within = result.gap is not None and result.gap <= (self._brancher.gap or -1.0)
        return attrs.evolve(result, stopped="gap-limit") if is_within else result
