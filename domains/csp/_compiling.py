"""Small searches that between them run every CSP kernel, for `treesearch compile`."""

from __future__ import annotations

from domains.csp import generators
from domains.csp._domain import CSPDomain
from domains.csp._model import CSP
from domains.csp._rules import RULES
from treesearch import solve

_NODES = 30


def run_every_kernel() -> None:
    """No search here has a time limit, so that a busy machine compiles the same."""
    # Kernels come in two forms: with the propagators of wide constraints, and without.
    for model in (_graph(), _graph_with_wide_constraints()):
        for mode in ("first", "all", "max"):
            solve(CSPDomain(model, mode=mode), node_limit=_NODES, progress=False)
        for rule in RULES:
            solve(model, weights={rule: 1}, node_limit=_NODES, progress=False)
    # Only the solver for python-constraint asks for this.
    domain = CSPDomain(_graph())
    root = domain.root()
    domain._local.maker.space.constrained(root)


def _graph() -> CSP:
    return generators.coloring(0, vertices=12, colors=4, degree=5)


def _graph_with_wide_constraints() -> CSP:
    model, tasks = _graph(), ("a", "b", "c", "d")
    for task in tasks:
        model.add_variable(task, range(10))
    model.add_all_different(tasks)
    model.add_cumulative(tasks, [2, 3, 2, 3], [1, 1, 1, 2], 2)
    return model
