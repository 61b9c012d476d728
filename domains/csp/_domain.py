"""Backtracking for CSPs, as a `Domain`."""

from __future__ import annotations

import copy
import pkgutil
import threading
import weakref
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from domains.csp import _old_formats as old_formats
from domains.csp._codec import CSPCodec
from domains.csp._descriptions import DESCRIPTIONS
from domains.csp._kernel.network import CONSISTENT, UNLIMITED
from domains.csp._model import CSP
from domains.csp._node.maker import LEVELS
from domains.csp._node.offers import holding
from domains.csp._node.state import CSPState
from domains.csp._root.lowering import Lowered, Style
from domains.csp._root.times import has_tasks
from domains.csp._rules import RULES, defaults
from domains.csp._rules.tuning import tuning_for
from domains.csp._run import CSPRun, Workbench
from domains.csp._settings import GOALS, PAPER, SETTINGS
from treesearch import Domain, InputError, Instance, Rule, Run, Search, Tuning
from treesearch.plugins import Codec, cached_attribute

# What a domain makes for itself as it is used. Copies and pickles leave these out.
_CACHES = ("_lowered", "_local", "_has_tasks", "_run", "_neighbourhood_weights")


class _ThreadWorkbench(Workbench, threading.local):
    """Each thread that uses it gets its own."""


class CSPDomain(Domain[CSPState, int]):
    """A `CSP` under its settings, such as `mode`, `propagation`, `value_order` and `branching`.

    Candidates are variables by number. Under `orders`, those after the model's own are orders of two tasks.
    """

    kind = "csp"
    question = ("mode", "colors")
    selection = "depth-first"
    allows = ("reformulation", "heuristics")
    #: The settings that the caller gave, except `mode` and `propagation`. A bare `solve` chooses the others.
    _stated: Mapping[str, Any] = {}
    #: Set on the copy that one solve uses under `improve` or `restarts`.
    _run: CSPRun | None = None
    #: Set on the domain of a neighbourhood that is searched within another search.
    _fixed_root: CSPState | None = None

    def __init__(self, model: CSP, *, mode: str = "first", propagation: str = "arc", **settings: Any) -> None:
        if not isinstance(model, CSP):
            raise InputError(f"CSPDomain needs a CSP, not a {type(model).__name__}")
        #: Recorded in policies, so that later `.col` files need no flag.
        self._colors = settings.pop("colors", None)
        if settings.pop("engine", "native") != "native":
            raise InputError("CSPDomain is the native engine; pass `engine` in `settings` to `solve`")
        SETTINGS.checked({"mode": mode, "propagation": propagation})
        settings = SETTINGS.checked(settings)
        self.model = model._snapshot()
        self.goal = GOALS[mode]
        if (objective := model._objective) is not None and mode != "all":
            if mode == "max":
                raise InputError(
                    "the mode 'max' counts constraints, so it cannot serve a model with an objective"
                )
            self.goal = "maximize" if objective.is_negated else "minimize"
        #: The sign that turns a state's bound into the user's objective; 0 if there is nothing to optimize.
        self._sign = 1 if mode == "max" else {"minimize": 1, "maximize": -1}.get(self.goal, 0)
        self.needs_objective = mode == "first" and objective is not None
        self._mode, self._propagation, self._level = mode, propagation, LEVELS[propagation]
        self._names = list(self.model._numbers)
        if settings:
            self._stated = settings
        # The attribute is set only if it is true, because checkpoint keys digest the instance's attributes.
        vars(self).pop("improves", None)
        in_force = settings | ({} if self.needs_objective else {"improve": False})
        if mode == "first" and not SETTINGS.are_pure(in_force):
            self.improves = True

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()  # Another thread may be adding to it.
        return {name: value for name, value in state.items() if name not in _CACHES}

    @cached_attribute
    def _lowered(self) -> Lowered:
        return Lowered(self.model, self._mode, self._style)

    @cached_attribute
    def _local(self) -> Workbench:
        return self._run.workbench if self._run else _ThreadWorkbench(weakref.proxy(self))

    def _maker_settings(self) -> dict[str, Any]:
        settings = {name: self._stated.get(name, PAPER[name]) for name in ("value_order", "branching")}
        return settings | {"mode": self._mode, "propagation": self._propagation}

    @cached_attribute
    def _has_tasks(self) -> bool:
        return self._mode != "max" and has_tasks(self.model)

    @property
    def _style(self) -> Style:
        return Style(*(self._stated.get(name, False) for name in ("orders", "edge_finding", "scaling")))

    def rules(self) -> Mapping[str, Rule]:
        return RULES

    def describe_rule(self, name: str) -> str | None:
        return DESCRIPTIONS.get(name) if self.rules().get(name) is RULES.get(name) else None

    def default_rules(self) -> Sequence[str]:
        return ("deg/dom", "ddeg/dom", "smallest-domain")

    def default_weights(self) -> Mapping[str, float]:
        offered = self.rules()
        if any(offered.get(name) is not rule for name, rule in RULES.items()):
            return dict(defaults.CLASSIC_WEIGHTS)
        return defaults.general_weights(self.model, self._will_have_orders())

    def _will_have_orders(self) -> bool:
        """Whether a `solve` without weights would branch on the orders of tasks."""
        return self._has_tasks and bool({**self.default_settings(), **self._stated}.get("orders"))

    def default_settings(self) -> dict[str, Any]:
        return {name: value for name, value in SETTINGS.fast(self).items() if name not in self._stated}

    def default_selection(self) -> str | None:
        is_free = bool(self.allowed()) and "selection" not in vars(self)
        never_restarts = self._stated.get("restarts") is False
        return "jumping" if is_free and self.needs_objective and never_restarts else None

    def tuning(self) -> Tuning:
        optimizes = self.needs_objective
        takes_rivals = self.allowed() == set(CSPDomain.allows) and not self._stated
        tuning = tuning_for(list(self.rules()), SETTINGS.tuned(self), self._mode, optimizes, self._has_tasks)
        return tuning if takes_rivals else attrs.evolve(tuning, rivals={})

    def settings(self) -> Mapping[str, Any]:
        colors = {} if self._colors is None else {"colors": self._colors}
        changed = {name: value for name, value in self._stated.items() if value != PAPER[name]}
        return {"mode": self._mode, "propagation": self._propagation} | colors | changed

    def configure(self, **settings: Any) -> Instance:
        if settings.get("engine", "native") != "native":
            question = {
                name: value for name, value in CSPDomain.settings(self).items() if name in self.question
            }
            return other_engine(self.model, question | settings)
        if self._colors not in (None, settings.get("colors", self._colors)):
            raise InputError("to change the number of colours, read the graph again")
        twin = copy.copy(self)  # Keeps what a subclass has added.
        CSPDomain.__init__(twin, self.model, **{**CSPDomain.settings(self), **self._stated, **settings})
        if "_lowered" in vars(self) and (twin._mode, twin._style) == (self._mode, self._style):
            twin._lowered = self._lowered
        return twin

    def identity(self) -> object:
        return old_formats.identity_of(self, CSPDomain)

    def former_identities(self) -> Iterable[object]:
        return old_formats.former_identities_of(self, CSPDomain)

    def shape(self) -> tuple[int, int | None]:
        by_values = self._stated.get("branching", "values") == "values" and not self._style.orders
        by_values &= not any(isinstance(values, range) for values in self.model._values)
        return len(self._names), max(map(len, self.model._values), default=1) if by_values else None

    def root(self) -> CSPState:
        return self._fixed_root or self._local.maker.root()

    def start_run(self) -> Run[CSPState]:
        self._run = CSPRun(self)
        return self._run

    def codec(self) -> Codec[CSPState] | None:
        """A subclass that makes states of its own has them rebuilt by their branchings."""
        is_ours = all(getattr(type(self), hook) is getattr(CSPDomain, hook) for hook in ("root", "branch"))
        return CSPCodec(self) if is_ours and "reformulation" in self.allowed() else None

    def _problem(self) -> object:
        return old_formats.model_identity(self) if type(self) is CSPDomain else self.identity()

    def _leave_run(self) -> None:
        """Go back to a work space for each thread."""
        self._run = None
        vars(self).pop("_local", None)

    def holding(self, solution: Any) -> CSPState | None:
        if isinstance(solution, CSPState):
            return solution
        return holding(self._local.maker, self._names, solution)

    def _under(self, root: CSPState) -> CSPDomain:
        """The domain for a neighbourhood. It shares the work space, and neither improves nor restarts."""
        inner = object.__new__(CSPDomain)
        vars(inner).update(vars(self), improves=False, _fixed_root=root)
        return inner

    @cached_attribute
    def _neighbourhood_weights(self) -> Mapping[str, float]:
        return defaults.general_weights(self.model, self._has_tasks and self._style.orders)

    def _cutoff(self, objective: float | None) -> int:
        """The most that the objective's variable may be in a better solution."""
        return UNLIMITED if objective is None else round(self._sign * objective * self._lowered.unit) - 1

    def _value(self, state: CSPState) -> float:
        unit = self._lowered.unit
        return self._sign * state._bound if unit == 1 else self._sign * state._bound / unit

    def candidates(self, state: CSPState) -> Any:
        return self._local.maker.space.unassigned(state)

    def branch(self, state: CSPState, candidate: int) -> list[CSPState]:
        return self._local.maker.children(state, int(candidate), UNLIMITED)

    def branch_to_beat(self, state: CSPState, candidate: int, objective: float) -> list[CSPState]:
        if type(self).branch is not CSPDomain.branch:
            return self.branch(state, candidate)
        return self._local.maker.children(state, int(candidate), self._cutoff(objective))

    def objective(self, state: CSPState) -> float | None:
        if state._unassigned or state._failed != CONSISTENT:
            return None
        return self._value(state)

    def solution(self, state: CSPState) -> dict[Hashable, Hashable]:
        space = self._local.maker.space
        if state._unassigned or type(self).assignment is not CSPDomain.assignment:
            return self.assignment(state)
        space.visit(state)
        return dict(zip(self._names, space.first_values(), strict=True))

    def bound(self, state: CSPState) -> float | None:
        return self._value(state) if self._sign and state._failed == CONSISTENT else None

    def local_fathom(self, state: CSPState) -> str | None:
        return "infeasible" if state._failed != CONSISTENT else None if state._unassigned else "solution"

    def global_fathom(self, state: CSPState, search: Search[CSPState]) -> str | None:
        if (best := search.objective) is None:
            return None
        if self._mode == "max":
            return "bound" if state._bound <= best else None
        return "bound" if state._bound / self._lowered.unit >= self._sign * best else None

    def label(self, state: CSPState, candidate: int, index: int, child: CSPState) -> str:
        if candidate >= len(self._names):
            pair = self._lowered.layout.pairs[candidate - len(self._names)].tolist()
            first, second = pair[::-1] if self.values(child, candidate)[0] else pair
            return f"{self._names[first]} before {self._names[second]}"
        name = self._names[candidate]
        before, after = self.values(state, candidate), self.values(child, candidate)
        if len(after) == 1:
            return f"{name} = {after[0]}"
        if len(after) == len(before) - 1 and isinstance(after, list):
            return f"{name} != {next(value for value in before if value not in after)}"
        return f"{name} in {after[0]}..{after[-1]}"

    def node_work(self, state: CSPState) -> float:
        return state._work

    def values(self, state: CSPState, variable: int) -> Any:
        """For rules: the values that a variable has left, as a list; or a range, if it keeps only bounds."""
        space = self._local.maker.space
        space.visit(state)
        variable = range(len(space.is_deferred))[variable]
        return space.values_left(variable) if self._lowered.layout.count[variable] else []

    def assignment(self, state: CSPState) -> dict[Hashable, Hashable]:
        """For rules: the values of the assigned variables, by name."""
        space = self._local.maker.space
        space.visit(state)
        return {name: space.first_value(v) for v, name in enumerate(self._names) if space.is_assigned(v)}


def other_engine(model: CSP, settings: Mapping[str, Any]) -> Instance:
    if settings["engine"] != "cpsat":
        raise InputError(f"there is no engine {settings['engine']!r} for CSPs. Use native or cpsat.")
    return pkgutil.resolve_name("domains.csp._cpsat.search:CPSATSearch")(model, **settings)
