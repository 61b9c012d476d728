"""Our search behind python-constraint's interface."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import constraint as library

from domains.csp._domain import CSPDomain
from domains.csp._frontends.python_constraint.conversion import convert
from domains.csp._kernel.network import CONSISTENT
from domains.csp._node.state import CSPState
from treesearch import Policy, TreeSearch

Solution = dict[Hashable, Any]
#: A solution, and the other values that each of some variables can take in it, whatever the others do.
Box = tuple[Solution, dict[Hashable, list[Any]]]


class TreeSearchSolver(library.Solver):
    """For `Problem(solver=...)`: our search, under a learned `policy` or `weights`."""

    def __init__(self, policy: Policy | None = None, *, weights: Mapping[str, float] | None = None) -> None:
        self._policy, self._weights = policy, weights

    def getSolution(self, domains: Any, constraints: Any, vconstraints: Any) -> Solution | None:
        domain = CSPDomain(convert(domains, constraints))
        return next(TreeSearch(domain, self._policy, weights=self._weights).solutions(), None)

    def getSolutions(self, domains: Any, constraints: Any, vconstraints: Any) -> list[Solution]:
        found: list[Solution] = []
        for solution, choices in self._boxes(domains, constraints):
            solutions = [solution]
            for name, values in choices.items():
                solutions += [{**one, name: value} for one in solutions for value in values[1:]]
            found += solutions
        return found

    def getSolutionIter(self, domains: Any, constraints: Any, vconstraints: Any) -> Iterator[Solution]:
        return (
            solution | dict(zip(choices, values, strict=True))
            for solution, choices in self._boxes(domains, constraints)
            for values in itertools.product(*choices.values())
        )

    def _boxes(self, domains: Any, constraints: Any) -> Iterator[Box]:
        domain = _Boxes(convert(domains, constraints), mode="all")
        return TreeSearch(domain, self._policy, weights=self._weights).solutions()


class _Boxes(CSPDomain):
    """Stops branching once no two unassigned variables share a constraint.

    Every combination of their remaining values is then a solution.
    """

    def default_weights(self) -> Mapping[str, float]:
        return {"wdeg/dom": 1.0}

    def root(self) -> CSPState:
        return self._closed(super().root())

    def candidates(self, state: CSPState) -> Any:
        return (
            self._local.maker.space.constrained(state)
            if self._propagation == "arc"
            else super().candidates(state)
        )

    def branch(self, state: CSPState, candidate: int) -> list[CSPState]:
        return [self._closed(child) for child in super().branch(state, candidate)]

    def solution(self, state: CSPState) -> Box:  # type: ignore[override]
        space, names = self._local.maker.space, self._names
        choices = {
            names[variable]: space.values_left(variable) for variable in space.unassigned(state).tolist()
        }
        solution = dict(zip(names, space.first_values(), strict=True))
        for name, values in choices.items():
            solution[name] = values[0]
        return solution, choices

    def _closed(self, state: CSPState) -> CSPState:
        """Mark the state as a solution if it has no variable left to branch on."""
        if state._failed == CONSISTENT and state._unassigned > 0 and not len(self.candidates(state)):
            state._unassigned = 0
        return state
