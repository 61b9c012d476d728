"""Branch and bound for MILPs, as a `Domain`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from domains.milp._branching import suggestions
from domains.milp._experience.bases import RootBasis
from domains.milp._gate import SolutionGate
from domains.milp._heuristics.improvers import new_improvers
from domains.milp._inputs import Inputs
from domains.milp._instance import MILPInstance
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import MOST_SUMS
from domains.milp._node import probing
from domains.milp._node.objective import Incumbent
from domains.milp._node.state import MILPState
from domains.milp._old_formats import model_identity, tree_revision
from domains.milp._root.codec import MILPCodec
from domains.milp._root.preparation import Preparation
from domains.milp._root.run import MILPRun
from domains.milp._root.shared import Root, prepare
from domains.milp._rules.classic import ProbingRule, best_product
from domains.milp._rules.library import read
from domains.milp._rules.pseudocosts import ReliabilityRule
from domains.milp._settings import SETTINGS, Settings
from treesearch import Domain, InputError, Rule, Run, Search, Tuning
from treesearch.plugins import Codec, cached_attribute


class MILPDomain(MILPInstance, Domain[MILPState, int]):
    """A `MILP` under the native engine's settings. Candidates are column numbers, and sums after those."""

    allows = ("reformulation", "heuristics", "sums")
    #: The latest state whose candidates were all probed, and their gains.
    _cleaned: tuple[MILPState, np.ndarray] | None = None
    #: Set on the domain of a sub-MIP.
    _sub_mip_inputs: Inputs | None = None
    #: Set on the copy that one solve uses under `improve`.
    _run: MILPRun | None = None
    #: The priorities that came with the model, such as by Pyomo's suffix. The fast search follows them.
    _model_priorities: Mapping[str, Any] | None = None

    def __init__(self, model: MILP, **settings: Any) -> None:
        if not isinstance(model, MILP):
            raise InputError(f"MILPDomain needs a MILP, not a {type(model).__name__}")
        if settings.pop("engine", "native") != "native":
            raise InputError(
                "MILPDomain is the native engine; pass `engine` in `settings` to `solve` or `learn`"
            )
        self.model = model
        self.goal = "maximize" if model.maximize else "minimize"
        self.column_count = len(model.objective)
        self._settings = Settings.of(settings)
        self.column_count += MOST_SUMS * bool(self._settings.sums or self._settings.try_sums)
        #: The names of the settings that the caller gave. `solve` and `tune` leave these alone.
        self._chosen = tuple(sorted(settings))
        self._fixes = "fix" in self._settings.tighten
        self.shortlist_size = self._settings.probe_best
        self.needs_objective = self._settings.use_incumbent
        # The attribute is set only if it is true, because checkpoint keys digest the instance's attributes.
        if not SETTINGS.are_pure(self._settings.as_json()):
            self.improves = True

    @cached_attribute
    def _root(self) -> Root:
        return prepare(self.model, self._settings, self._inputs())

    def _inputs(self) -> Inputs:
        return self._sub_mip_inputs or Inputs(self._start, advice=self._advice)

    def settings(self) -> Mapping[str, Any]:
        return {"engine": "native"} | self._settings.as_json()

    def default_settings(self) -> Mapping[str, Any]:
        fast = SETTINGS.fast(self) | (
            {"priorities": [self._model_priorities]} if self._model_priorities else {}
        )
        return {name: value for name, value in fast.items() if name not in self._chosen}

    def describe_settings(self) -> Sequence[str]:
        return suggestions.described(self._settings.as_json(), self.model)

    def default_selection(self) -> str | None:
        return "plunge" if self.allowed() and "selection" not in vars(self) else None

    def tuning(self) -> Tuning:
        if not self.allowed():
            return super().tuning()
        takes_rivals = self.allowed() >= {"reformulation", "heuristics"} and not self._chosen
        recipes = suggestions.recipes_for(self.model) if "sums" in self.allowed() else []
        return attrs.evolve(
            super().tuning(),
            recipes=[recipe for recipe in recipes if recipe.keys().isdisjoint(self._chosen)],
            variations=partial(suggestions.variations, fixed=self._chosen),
            candidate_settings=("sums", "try_sums"),
            counts_work="sums" in self.allowed(),
            settings={
                name: values for name, values in SETTINGS.tuned(self).items() if name not in self._chosen
            },
            selections=("plunge", "best-bound", "depth-first"),
            rivals={"HiGHS": {"engine": "highs"}} if takes_rivals else {},
        )

    def configure(self, **settings: Any) -> MILPInstance:
        twin = super().configure(**settings)
        if isinstance(twin, MILPDomain):
            if twin.improves and not twin._settings.improve:
                del twin.improves
            twin._chosen = tuple(sorted({*self._chosen, *settings} - {"engine"}))
        return twin

    def _problem(self) -> object:
        return model_identity(self.model) if type(self) is MILPDomain else self.identity()

    def _tree_revision(self) -> int:
        return tree_revision(self.model, self._settings)

    def shape(self) -> tuple[int, int | None]:
        model = self.model
        binary = np.all((model.upper - model.lower)[model.integer] <= 1)
        return int(model.integer.sum()), 2 if binary else None

    def root(self) -> MILPState:
        if (root := vars(self).get("_root")) is not None and not root.can_be_reused():
            vars(self).pop("_root", None)
        return self._root.state

    def start_run(self) -> Run[MILPState]:
        improvers = new_improvers(_sub_mip, self._advice, self._settings.improve)
        if type(self).root is not MILPDomain.root:  # A subclass's own root is searched as it is.
            return Run(self, improvers)
        self._run = MILPRun(self, partial(Preparation, self.model, self._settings, self._inputs()), improvers)
        return self._run

    def codec(self) -> Codec[MILPState] | None:
        """A subclass that makes states of its own has them rebuilt by their branchings."""
        is_ours = all(getattr(type(self), hook) is getattr(MILPDomain, hook) for hook in ("root", "branch"))
        return MILPCodec(self) if is_ours and "reformulation" in self.allowed() else None

    def recalling(self, experience: Sequence[Mapping[str, Any]]) -> MILPInstance | None:
        twin = super().recalling(experience)
        if isinstance(twin, MILPDomain) and "heuristics" in self.allowed():
            twin.improves = True
        return twin

    def _notes(self) -> RootBasis | None:
        root = self._run or vars(self).get("_root")
        return None if root is None else root.first_basis

    def holding(self, solution: Any) -> MILPState | None:
        if not isinstance(solution, Incumbent):
            if (x := self.starting_from(solution)._start) is None:
                return None
            solution = Incumbent(math.nan, SolutionGate(self.model, None).objective_of(x), x)
        return MILPState(None, math.inf, math.inf, reason="offered", found=solution)  # type: ignore[arg-type]

    def candidates(self, state: MILPState) -> Any:
        return state.columns

    def branch(self, state: MILPState, candidate: int) -> list[MILPState]:
        # Only solutions along the path count here: others would make the node depend on the search.
        return self._children(state, int(candidate), state._cutoff if self._fixes else math.inf)

    def branch_to_beat(self, state: MILPState, candidate: int, objective: float) -> list[MILPState]:
        return self._children(state, int(candidate), state._maker.objective.cutoff_for(objective))

    def _children(self, state: MILPState, candidate: int, cutoff: float) -> list[MILPState]:
        if self._run is not None:
            self._run.branched.add(candidate)
        return state._maker.children(state, candidate, cutoff)

    def preferred_child(self, state: MILPState, candidate: int) -> int | None:
        preferences = state._maker.relaxation.preferences
        return None if preferences is None or (side := preferences.side[candidate]) < 0 else int(side)

    def objective(self, state: MILPState) -> float | None:
        return state._found and state._found.value

    def solution(self, state: MILPState) -> dict[str, float]:
        assert state._found is not None
        return {} if self._sub_mip_inputs else _by_name(self.model.names, state._found.x)

    def _deferred_solution(self, state: MILPState) -> Callable[[], Any] | None:
        """For each incumbent of a solve. An array takes a tenth of the memory of the values by name."""
        if type(self).solution is not MILPDomain.solution or state._found is None:
            return None
        return partial(_by_name, self.model.names, state._found.x)

    def bound(self, state: MILPState) -> float | None:
        if math.isinf(cost := state._cost) or (objective := state._maker.objective).is_dropped:
            return None
        return objective.sign * (objective.rounded_up(cost) if objective.step else cost) + objective.constant

    def local_fathom(self, state: MILPState) -> str | None:
        return state._reason

    def global_fathom(self, state: MILPState, search: Search[MILPState]) -> str | None:
        best = search.objective
        if best is None or math.isinf(best):
            return None
        return "bound" if state._cost >= state._maker.objective.cutoff_for(best) else None

    def label(self, state: MILPState, candidate: int, index: int, child: MILPState) -> str:
        side = math.floor(state.values[state.columns.searchsorted(candidate)]) + index
        relation, preferences = ">=" if index else "<=", state._maker.relaxation.preferences
        if preferences is not None and candidate >= len(self.model.names):
            return preferences.label(int(candidate), relation, side)
        return f"{self.model.names[candidate]} {relation} {side}"

    def node_work(self, state: MILPState) -> float:
        return state._work

    def scoring_work(self, state: MILPState, rules: Sequence[Rule], histories: Sequence[Any]) -> float:
        # The rules share their probes, so each is paid for once.
        work = probing_work = 0.0
        for rule, history in zip(rules, histories, strict=True):
            work += rule.work
            if isinstance(rule, ProbingRule):
                probing_work = math.inf
            elif isinstance(rule, ReliabilityRule):
                probing_work += history.probing_work
        return (work + (probing.work_of(state) if probing_work == math.inf else probing_work)) // 1

    def pick_from_shortlist(
        self, state: MILPState, candidates: Any, places: Sequence[int]
    ) -> tuple[int, float]:
        if len(places) == 1:
            return places[0], 0.0
        own = (
            np.array(places)
            if len(candidates) == state._count
            else state.columns.searchsorted(candidates)[list(places)]
        )
        gains, work = probing.gains(state, own)
        return places[best_product(gains, state._gap)], work // 1

    @property
    def infeasible_gain(self) -> float:
        """The gain of an infeasible child. No other gain exceeds it."""
        return ((self._run and self._run.maker) or self._root.maker).infeasible_gain

    def gains(self, state: MILPState, which: np.ndarray | None = None) -> np.ndarray:
        """For rules: how much the bound worsens down and up, in a row per candidate.

        With `which`, there are rows only for the candidates at those places.
        """
        if which is not None:
            return probing.gains(state, np.arange(state._count)[which])[0]
        cleaned = self._cleaned  # Another thread may replace it.
        if cleaned is None or cleaned[0] is not state:
            cleaned = state, probing.gains(state, np.arange(state._count))[0]
            cleaned[1].flags.writeable = False
            self._cleaned = cleaned
        return cleaned[1]

    def entropies(self, state: MILPState) -> np.ndarray:
        """For rules: the entropy of the LP solution down and up, in a row per candidate."""
        return probing.entropies(state)

    def child_gains(self, state: MILPState, children: Sequence[MILPState]) -> np.ndarray:
        """For rules: the true gains of a branching, as one row; infinite where a child is infeasible."""
        return np.array([[max(child._cost - state._cost, 0.0) for child in children]])

    def _probe(self, state: MILPState, places: np.ndarray) -> tuple[np.ndarray, float, float]:
        return *probing.gains(state, places), state._maker.infeasible_gain

    _probe_at_length = staticmethod(probing.long_gains)
    _read = staticmethod(read)

    def _gap(self, state: MILPState) -> float:
        return state._gap

    def _outcomes(self, state: MILPState, children: Sequence[MILPState]) -> tuple[float, float, int, int]:
        if len(children) != 2:  # A subclass has branched in its own way.
            return math.nan, math.nan, 0, 0
        down, up = children
        return down._cost - state._cost, up._cost - state._cost, down._inferences, up._inferences


def _by_name(names: Sequence[str], x: np.ndarray) -> dict[str, float]:
    return dict(zip(names, x.tolist(), strict=True))


def _sub_mip(model: MILP, settings: Mapping[str, Any], inputs: Inputs) -> MILPDomain:
    domain = MILPDomain(model, **settings)
    domain._sub_mip_inputs = inputs
    return domain
