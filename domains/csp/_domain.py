"""Backtracking for CSPs, as a `Domain`."""

from __future__ import annotations

import copy
import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from domains.csp._constraints import Formula, made_portable
from domains.csp._descriptions import DESCRIPTIONS
from domains.csp._expressions.walks import DIGESTED_DEPTH
from domains.csp._kernel.network import CONSISTENT, UNLIMITED
from domains.csp._model import CSP
from domains.csp._node.maker import Maker
from domains.csp._node.state import CSPState
from domains.csp._root.corrections import is_corrected
from domains.csp._root.lowering import Lowered
from domains.csp._rules import LIBRARY, RULES, defaults
from domains.csp._rules.tools import Tools
from domains.csp._settings import BRANCHINGS, GOALS, LEVELS, ORDERS, UNSTATED, check_settings
from treesearch import Domain, InputError, Rule, Tuning
from treesearch.plugins import cached_attribute

# Raise this with any change that alters trees, so that checkpoints are not reused across it.
_TREE_REVISION = 2


class _Local(threading.local):
    """A thread's work space, once it has needed it."""

    maker: Maker
    tools: Tools

    def __init__(self, lowered: Lowered, settings: Mapping[str, str]) -> None:
        self.maker = Maker(lowered, **settings)
        self.tools = Tools(self.maker.space)


class CSPDomain(Domain[CSPState, int]):
    """A `CSP` under the settings `mode`, `propagation`, `value_order` and `branching`.

    Candidates are variables by number.
    """

    kind = "csp"
    question = ("mode", "colors")
    selection = "depth-first"
    #: Of the settings in UNSTATED, those that were given. A bare `solve` chooses the others.
    _stated: Mapping[str, str] = {}

    def __init__(self, model: CSP, *, mode: str = "first", propagation: str = "arc", **settings: Any) -> None:
        if not isinstance(model, CSP):
            raise InputError(f"CSPDomain needs a CSP, not a {type(model).__name__}")
        #: Recorded in policies, so that later `.col` files need no flag.
        self._colors = settings.pop("colors", None)
        check_settings({"mode": mode, "propagation": propagation} | settings)
        self.model = model._snapshot()
        self.goal = GOALS[mode]
        if (objective := model._objective) is not None and mode != "all":
            if mode == "max":
                raise InputError(
                    "the mode 'max' counts constraints, so it cannot serve a model with an objective"
                )
            self.goal = "maximize" if objective.is_negated else "minimize"
        #: What turns a state's bound into the goal's own terms; 0 if there is nothing to optimize.
        self._sign = 1 if mode == "max" else {"minimize": 1, "maximize": -1}.get(self.goal, 0)
        self.needs_objective = mode == "first" and objective is not None
        self._mode, self._propagation, self._level = mode, propagation, LEVELS[propagation]
        self._names = list(self.model._numbers)
        if settings:
            self._stated = settings

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()  # Another thread may be adding to it.
        return {name: value for name, value in state.items() if name not in ("_lowered", "_local")}

    @cached_attribute
    def _lowered(self) -> Lowered:
        return Lowered(self.model, self._mode)

    @cached_attribute
    def _local(self) -> _Local:
        settings = {"mode": self._mode, "propagation": self._propagation, **UNSTATED, **self._stated}
        return _Local(self._lowered, settings)

    def _constraint_count(self) -> int:
        """As rules count them. They ask before the root, and so before a time limit covers the lowering."""
        if not all(self.model._values):
            return 0
        constraints = self.model._constraints
        split = (len(c.conjuncts) - 1 for c in constraints if type(c) is Formula and self._mode != "max")
        return len(constraints) + sum(split) + (self.model._objective is not None)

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
        return defaults.general_weights(self.model)

    def default_settings(self) -> Mapping[str, Any]:
        if type(self) is not CSPDomain:  # Its hooks may count on a child for each value, in order.
            return {}
        wanted = defaults.general_settings(self.model, self._mode)
        return {name: value for name, value in wanted.items() if name not in self._stated}

    def default_selection(self) -> str | None:
        is_ours = type(self) is CSPDomain and "selection" not in vars(self)
        return "jumping" if is_ours and self.needs_objective else None

    def tuning(self) -> Tuning:
        offered = self.rules()
        if not LIBRARY.names.keys() <= offered.keys():
            return Tuning(rules=tuple(offered))
        settings = {"value_order": ORDERS, "branching": tuple(BRANCHINGS), "propagation": ("arc", "forward")}
        if self._mode == "all":
            del settings["value_order"]
        return Tuning(
            rules=[name for name in offered if name in LIBRARY.names or name not in RULES],
            settings=settings if type(self) is CSPDomain else {},
            selections=("depth-first", "jumping") if self._sign else (),
            starts=defaults.STARTS,
        )

    def settings(self) -> Mapping[str, Any]:
        colors = {} if self._colors is None else {"colors": self._colors}
        changed = {name: value for name, value in self._stated.items() if value != UNSTATED[name]}
        return {"mode": self._mode, "propagation": self._propagation} | colors | changed

    def configure(self, **settings: Any) -> CSPDomain:
        if self._colors not in (None, settings.get("colors", self._colors)):
            raise InputError("to change the number of colours, read the graph again")
        twin = copy.copy(self)  # Keeps what a subclass has added.
        CSPDomain.__init__(twin, self.model, **{**CSPDomain.settings(self), **self._stated, **settings})
        if "_lowered" in vars(self) and twin._mode == self._mode:
            twin._lowered = self._lowered
        return twin

    def identity(self) -> object:
        mark = ("corrected",) * is_corrected(self.model, self._mode)
        if type(self) is not CSPDomain:
            return _TREE_REVISION, self, *mark
        return _TREE_REVISION, *self._data(), made_portable(self.model._objective, DIGESTED_DEPTH), *mark

    def former_identities(self) -> Iterable[object]:
        if type(self) is not CSPDomain or self.model._objective is not None:
            return []
        return [(1, *self._data())]

    def _data(self) -> tuple[object, ...]:
        constraints = [made_portable(constraint, DIGESTED_DEPTH) for constraint in self.model._constraints]
        return self._names, self.model._values, constraints

    def shape(self) -> tuple[int, int | None]:
        by_values = self._stated.get("branching", "values") == "values"
        return len(self._names), max(map(len, self.model._values), default=1) if by_values else None

    def root(self) -> CSPState:
        return self._local.maker.root()

    def candidates(self, state: CSPState) -> Any:
        return self._local.maker.space.unassigned(state)

    def branch(self, state: CSPState, candidate: int) -> list[CSPState]:
        return self._local.maker.children(state, int(candidate), UNLIMITED)

    def branch_to_beat(self, state: CSPState, candidate: int, objective: float) -> list[CSPState]:
        if type(self).branch is not CSPDomain.branch:
            return self.branch(state, candidate)
        return self._local.maker.children(state, int(candidate), int(self._sign * objective) - 1)

    def objective(self, state: CSPState) -> float | None:
        if state._unassigned or state._failed != CONSISTENT:
            return None
        return self._sign * state._bound

    def solution(self, state: CSPState) -> dict[Hashable, Hashable]:
        space = self._local.maker.space
        if state._unassigned or type(self) is not CSPDomain:
            return self.assignment(state)
        space.visit(state)
        return dict(zip(self._names, space.first_values(), strict=True))

    def bound(self, state: CSPState) -> float | None:
        return self._sign * state._bound if self._sign and state._failed == CONSISTENT else None

    def local_fathom(self, state: CSPState) -> str | None:
        return "infeasible" if state._failed != CONSISTENT else None if state._unassigned else "solution"

    def global_fathom(self, state: CSPState, search: Any) -> str | None:
        if (best := search.objective) is None:
            return None
        return (
            "bound"
            if (state._bound <= best if self._mode == "max" else state._bound >= self._sign * best)
            else None
        )

    def label(self, state: CSPState, candidate: int, index: int, child: CSPState) -> str:
        name, before, after = (
            self._names[candidate],
            self.values(state, candidate),
            self.values(child, candidate),
        )
        if len(after) == 1:
            return f"{name} = {after[0]}"
        if len(after) == len(before) - 1:
            return f"{name} != {next(value for value in before if value not in after)}"
        return f"{name} in {after[0]}..{after[-1]}"

    def node_work(self, state: CSPState) -> float:
        return state._work

    def values(self, state: CSPState, variable: int) -> list[Hashable]:
        """For rules: the values that a variable has left."""
        space = self._local.maker.space
        space.visit(state)
        return space.values_left(range(len(self._names))[variable]) if self.model._values[variable] else []

    def assignment(self, state: CSPState) -> dict[Hashable, Hashable]:
        """For rules: the values of the assigned variables, by name."""
        space = self._local.maker.space
        space.visit(state)
        return {name: space.first_value(v) for v, name in enumerate(self._names) if space.is_assigned(v)}
