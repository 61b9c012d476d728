"""Finding the mistakes in a user's domain that would silently spoil learning."""

from __future__ import annotations

import functools
import random
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from treesearch._engine.domain import Domain
from treesearch._engine.rules import Rules, name_rules, resolve_rules
from treesearch._engine.scoring import Scorer
from treesearch._errors import InputError, TreeSearchWarning, check_limits
from treesearch._input.instances import load
from treesearch._solving.hash_order import depends_on_hashing
from treesearch._storage.digest import digest

_COPY_FIRST = "Build a new state instead: copy any list, set, dict or array before changing it."
_NO_CHANCE = "Make it depend on its arguments alone: no random numbers, clocks, counters or order of a set."
_IN_ORDER = "Ties go to the first candidate, so return a list in a fixed order, such as sorted(...)."
_DIVE_CHANCE = 0.8  # The check mostly takes the newest leaf, so that it sees deep nodes and solutions too.


def check_domain(instance: Any, rules: Rules | None = None, *, nodes: int = 300) -> None:
    """Explore about `nodes` nodes, and raise an `InputError` that lists each mistake with its fix.

    `rules` are by default all that the domain offers. A state that memoises can define
    `identity()` to return the part of it that must not change.
    """
    check_limits(nodes=nodes)
    domain = load(instance)
    if not isinstance(domain, Domain):
        raise InputError("check_domain needs a Domain, not another solver's search")
    named = name_rules(list(domain.rules()) if rules is None else rules)
    checker = _Checker(domain, Scorer(domain, list(named), resolve_rules(domain, list(named), named)))
    checker.explore(nodes)
    if checker.problems:
        listed = "".join(f"\n- {problem}" for problem in checker.problems.values())
        raise InputError(f"{type(domain).__name__} would spoil learning:{listed}")
    if checker.has_dead_ends and not checker.has_solutions and domain.goal != "enumerate":
        message = (
            f"{type(domain).__name__} has states without candidates, but objective() gave None for all that "
            "were seen. If those are solutions, return their value, or 0 if there is no objective."
        )
        warnings.warn(message, TreeSearchWarning, stacklevel=2)


def _fingerprint(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_fingerprint, value))
    try:
        return digest(value.identity() if hasattr(value, "identity") else value, "a state")
    except InputError:
        return type(value).__qualname__  # An opaque state is compared by its behaviour alone.


class _Checker:
    def __init__(self, domain: Domain[Any, Any], scorer: Scorer) -> None:
        self._domain, self._scorer = domain, scorer
        self._histories = scorer.start()
        self._sign = -1 if domain.goal == "maximize" else 1
        #: The first message of each kind.
        self.problems: dict[object, str] = {}
        #: Calls to repeat at the end: what was called, how, and what came of it.
        self._calls: list[tuple[str, Callable[[], Any], str]] = []
        self._states: list[tuple[Any, str]] = []
        self._branched: list[Any] = []
        self.has_solutions = self.has_dead_ends = self._has_children = False

    def explore(self, nodes: int) -> None:
        domain, rng = self._domain, random.Random(0)
        leaves = [(self._call("root()", None, domain.root), -np.inf)]
        while leaves and nodes > 0:
            state, promised = leaves.pop(-1 if rng.random() < _DIVE_CHANCE else rng.randrange(len(leaves)))
            nodes -= 1
            self._states.append((state, _fingerprint(state)))
            promised = self._check_values(state, promised)
            if self._call("local_fathom()", state, functools.partial(domain.local_fathom, state)):
                continue
            candidates = self._call("candidates()", state, functools.partial(domain.candidates, state))
            if isinstance(candidates, dict) or not all(
                hasattr(candidates, name) for name in ("__getitem__", "__len__")
            ):
                self.problems["sequence"] = (
                    f"candidates() returned a {type(candidates).__name__}. {_IN_ORDER}"
                )
            elif len(candidates):
                children = self._expand(state, candidates, candidates[rng.randrange(len(candidates))])
                leaves += [(child, promised) for child in children]
            else:
                self.has_dead_ends = True
        self._repeat_everything()
        self._check_the_whole()

    def _check_the_whole(self) -> None:
        domain = self._domain
        if domain.goal != "enumerate" and getattr(domain.objective, "__func__", None) is Domain.objective:
            self.problems["objective"] = (
                "it can never have a solution, so every search ends as infeasible. Define objective(): a "
                "solution's value (0 if there is no objective), and else None. "
                "If only the tree matters, set goal = 'enumerate'."
            )
        if self._branched and not self._has_children and "children" not in self.problems:
            root = self._branched[0]
            if not any(self._children(root, candidate) for candidate in domain.candidates(root)):
                self.problems["children"] = (
                    "branch() returned no children for any candidate of the root. Return the child states; "
                    "or if this instance is plainly infeasible, check another."
                )
        if not self.problems and self._branched and depends_on_hashing(domain, self._branched):
            self.problems["order"] = (
                f"candidates() gives another order in another process, as a set of strings does. {_IN_ORDER}"
            )

    def _children(self, state: Any, candidate: Any) -> list[Any]:
        children = self._domain.branch(state, candidate)
        if not isinstance(children, Iterable):
            what = "nothing" if children is None else f"a {type(children).__name__}"
            self.problems["children"] = f"branch() returned {what}. Return a list of the child states."
            return []
        return list(children)

    def _check_values(self, state: Any, promised: float) -> float:
        """Check a state's solution against its ancestors' bounds, and return the tightest with its own."""
        bound = self._call("bound()", state, lambda: self._domain.bound(state))
        value = self._call("objective()", state, lambda: self._domain.objective(state))
        self.has_solutions |= value is not None
        if bound != bound or value != value:
            self.problems["nan"] = "bound() or objective() returned NaN. Return None where there is no value."
        elif value is not None and self._sign * value < promised - 1e-6 * (1 + abs(promised)):
            self.problems.setdefault(
                "bound",
                f"a solution of value {value} lies below a node whose bound() is {self._sign * promised}. "
                "A bound must be at least as good as every solution below it, "
                f"for the goal '{self._domain.goal}'.",
            )
        return promised if bound is None else max(promised, self._sign * bound)

    def _expand(self, state: Any, candidates: Any, candidate: Any) -> list[Any]:
        for call in self._scorer.path_wise + self._scorer.remembering:
            self._check_rule(call, state, candidates)
        children = self._call("branch()", state, lambda: self._children(state, candidate))
        self._branched.append(state)
        self._has_children |= bool(children)
        copies = self._scorer.copy(self._histories)
        before = [_fingerprint(copy) for copy in copies]
        self._scorer.observe(state, candidate, children, self._histories)
        for row, *_ in self._scorer.remembering:
            if _fingerprint(copies[row]) != before[row]:
                name = self._scorer.names[row]
                self.problems[name, "copy"] = (
                    f"the rule '{name}' shares its history with copies. Make copy() deep."
                )
        return children

    def _check_rule(self, call: Any, state: Any, candidates: Any) -> None:
        scorer = self._scorer
        name = scorer.names[call.row]
        histories = scorer.copy(self._histories)

        def scores() -> np.ndarray:
            table = np.zeros((len(scorer.rules), len(candidates)))
            scorer.fill(table, [call], state, candidates, scorer.copy(histories))
            scorer.choose(table, np.ones((1, len(table))))
            return table

        try:
            self._call(f"the rule '{name}'", state, scores)
        except InputError as error:
            self.problems.setdefault((name, "scores"), str(error))

    def _call(self, what: str, state: Any, call: Callable[[], Any]) -> Any:
        """Call twice, watching the state and the answers."""
        before = _fingerprint(state)
        answer = call()
        seen = _fingerprint(answer)
        if _fingerprint(state) != before:
            self.problems.setdefault(
                (what, "mutates"), f"{what} mutated the state that it was given. {_COPY_FIRST}"
            )
        elif _fingerprint(call()) != seen:
            self.problems.setdefault(
                (what, "varies"), f"{what} is not deterministic: two calls in a row differed. {_NO_CHANCE}"
            )
        else:
            self._calls.append((what, call, seen))
        return answer

    def _repeat_everything(self) -> None:
        """Whatever has changed its answer by now depends on the rest of the search."""
        if any(_fingerprint(state) != seen for state, seen in self._states):
            if not any(isinstance(kind, tuple) and kind[1] == "mutates" for kind in self.problems):
                self.problems["shared"] = (
                    f"a state was mutated later, through data that it shares. {_COPY_FIRST}"
                )
            return
        for what, call, seen in reversed(self._calls):
            if (what, "varies") not in self.problems and _fingerprint(call()) != seen:
                self.problems[what, "varies"] = (
                    f"{what} claims to be path-wise, but its scores changed as the search went on. "
                    "Subclass Rule and keep what it remembers in the history that start() returns."
                    if what.startswith("the rule")
                    else (
                        f"{what} is not deterministic: it gave another answer later in the "
                        f"search. {_NO_CHANCE}"
                    )
                )
