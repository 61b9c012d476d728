"""The contract between a search problem and the engine."""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import attrs

from treesearch._engine.run import Run, Search
from treesearch._errors import InputError

if TYPE_CHECKING:
    from treesearch._engine.codec import Codec
    from treesearch._engine.improvers import Improver
    from treesearch._engine.results import Result
    from treesearch._engine.rules import Rule, RuleFunction

State = TypeVar("State")
Candidate = TypeVar("Candidate")
Goal = Literal["minimize", "maximize", "satisfy", "enumerate"]
#: What is remembered of one solved instance: arrays of numbers and JSON values, by name.
Memento = Mapping[str, Any]
#: Under this name, the copy of a domain that one solve uses holds that solve's `Run`.
RUN_ATTRIBUTE = "_treesearch_run"
_FEATURES = ("reformulation", "heuristics", "sums")  # What `Domain.allows` may list.


@attrs.frozen(kw_only=True)
class Tuning:
    """What `tune` may try on a kind of instance."""

    #: The names of the rules to mix. Each may be made to count for or against a candidate.
    rules: Sequence[str]
    #: A good but expensive rule, or its name, to whose choices the mixture is fitted. It scores 0 or more.
    teacher: str | Rule | RuleFunction | None = None
    #: The values worth trying, by setting.
    settings: Mapping[str, Sequence[Any]] = attrs.field(factory=dict)
    #: The node selections worth trying.
    selections: Sequence[str] = ()
    #: Whole other mixtures to start from, such as a well-known rule alone.
    starts: Sequence[Mapping[str, float]] = ()
    #: Other solvers by label, as the settings that choose them. They run in the race as they are.
    rivals: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    #: Changes of settings that say what to branch on, the likeliest gains first. They are raced first.
    recipes: Sequence[Mapping[str, Any]] = ()
    #: From the leader's settings and the other recipes that did well: further changes to race.
    variations: (
        Callable[[Mapping[str, Any], Sequence[Mapping[str, Any]]], Sequence[Mapping[str, Any]]] | None
    ) = None
    #: The settings that add candidates. A user's own rule may not know those, so it is tried without them.
    candidate_settings: Sequence[str] = ()
    #: Whether counted work tracks seconds so well that races can go by it. It has no timing noise.
    counts_work: bool = False


class Instance:
    """What the learner knows of one problem, whoever searches it.

    Subclass `Domain` to search with our engine, or `ExternalSearch` to plug in another solver.
    """

    #: Recorded in policies, so that one learned for another kind of problem is refused.
    kind: ClassVar[str | None] = None
    #: Settings that say what is asked, not how to search. A policy gives them to files
    #: and models, but never changes them on an instance.
    question: ClassVar[tuple[str, ...]] = ()
    #: Above 1, the weights only shortlist this many candidates, and `pick_from_shortlist` decides.
    shortlist_size: int = 1

    def rules(self) -> Mapping[str, Rule | RuleFunction]:
        """The rules that users can ask for by name."""
        return {}

    def describe_rule(self, name: str) -> str | None:
        """What the rule prefers, in a line for reports; None to use its docstring."""
        return None

    def describe_settings(self) -> Sequence[str]:
        """For reports: clauses on what its settings have it branch on, in the user's own names."""
        return ()

    def default_rules(self) -> Sequence[str]:
        """What `learn` mixes when it is given no rules."""
        return list(self.rules())

    def default_weights(self) -> Mapping[str, float]:
        """What `solve` uses when it is given no policy."""
        return dict.fromkeys(list(self.rules())[:1], 1.0)

    def default_settings(self) -> Mapping[str, Any]:
        """Changes to `settings` for a `solve` that names no weights, rules or policy."""
        return {}

    def default_selection(self) -> str | None:
        """The node selection of such a `solve`, if it is not the usual one."""
        return None

    def tuning(self) -> Tuning:
        """What `tune` may try."""
        return Tuning(rules=tuple(self.default_rules()))

    def pick_from_shortlist(self, state: Any, candidates: Any, places: Sequence[int]) -> tuple[int, float]:
        """Of the shortlisted `places` in `candidates`, the one to branch on; and the work of deciding.

        The places come in order of position, not of score.
        """
        return places[0], 0.0

    def baselines(self) -> Mapping[str, Mapping[str, float]]:
        """Well-known mixtures by label. `learn` compares with those made of its rules."""
        return {}

    def settings(self) -> Mapping[str, Any]:
        """Every option that shapes the tree, as JSON values. Policies record them."""
        return {}

    def configure(self, **settings: Any) -> Instance:
        """The same problem under changed `settings`. Override it together with `settings`."""
        raise InputError(f"{type(self).__name__} cannot change the settings {', '.join(settings)}")

    def identity(self) -> object:
        """What tells this instance from others in a checkpoint.

        By default that is its attributes and the code of its class. Return plain data instead
        if it holds caches or handles, with a version number that you raise when the code changes.
        """
        return self

    def former_identities(self) -> Iterable[object]:
        """What `identity` returned in earlier versions, oldest first. Their checkpoints serve as hints."""
        return ()

    def shape(self) -> tuple[int, int | None] | None:
        """For the guarantees: the number of variables, and the most children of a branching.

        The second is None if a path may branch twice on one variable.
        """
        return None

    def starting_from(self, start: Mapping[Any, Any] | str | os.PathLike[str]) -> Instance:
        """The same problem, with the solution that `solve` was given as `start` known from the outset."""
        raise InputError(f"this kind of instance takes no start ({type(self).__name__})")

    def memento(self, result: Result) -> Memento | None:
        """What is worth remembering of this instance and its `result`; None if nothing is.

        It maps names to numpy arrays of numbers or to JSON values. Override it together with `recalling`.
        """
        return None

    def recalling(self, experience: Sequence[Memento]) -> Instance | None:
        """The same problem, with other instances' mementos at hand, oldest first; None if none of them fits.

        They may be stale or wrong, so they must only ever change how soon the answer comes.
        """
        return None

    def publish(self, result: Result) -> None:
        """Called once by `solve` with its result, say to fill in a modelling library's variables."""


class Domain(Instance, ABC, Generic[State, Candidate]):
    """One problem instance, described as a tree of states.

    Every hook but `global_fathom` must depend on its arguments alone and leave states unchanged:
    the learner evaluates a node once and shares it between many searches. `check_domain` tests that.
    """

    #: `satisfy` stops at the first solution; `enumerate` grows the whole tree and counts them.
    goal: Goal = "minimize"
    #: The node selection used unless the caller or a policy names another.
    selection: str = "best-bound"
    #: Set this if `global_fathom` reads `search.tree()`.
    needs_tree: bool = False
    #: Set this to have `branch_to_beat` called in place of `branch` once the search has a solution.
    needs_objective: bool = False
    #: The setting `improve`: each solve gets a `Run` from `start_run`. Its nodes may then depend on more than
    #: their path, so `learn` refuses it.
    improves: bool = False
    #: For a subclass of a library's domain: which parts of the fast search its hooks are correct under.
    #: With `reformulation`, the searched model and its branchings may differ from the given ones. With
    #: `heuristics`, solutions may come from outside the tree. It is not inherited, since a further subclass
    #: may add conditions again.
    allows: ClassVar[Sequence[str]] = ()

    @abstractmethod
    def root(self) -> State:
        """The state with nothing decided."""

    @abstractmethod
    def candidates(self, state: State) -> Sequence[Candidate]:
        """What a selected leaf can branch on. Ties go to the first; with none, it is a dead end."""

    @abstractmethod
    def branch(self, state: State, candidate: Candidate) -> Iterable[State]:
        """The children, any number of them. Depth-first search visits them in this order."""

    def branch_to_beat(self, state: State, candidate: Candidate, objective: float) -> Iterable[State]:
        """As `branch`, but the children may leave out whatever does not beat `objective`, the best so far.

        Searches share these children only if they have the same `objective`, so regions stay exact.
        """
        return self.branch(state, candidate)

    def preferred_child(self, state: State, candidate: Candidate) -> int | None:
        """The place of the child that depth-first search and a plunge are to take first, if there is one."""
        return None

    def objective(self, state: State) -> float | None:
        """The value of the solution that a new state holds, or None if it holds none.

        Without an objective, return 0 for a solution. An infinitely good value means unbounded.
        """
        return None

    def solution(self, state: State) -> Any:
        """The solution that `objective` valued, as the user should get it."""
        return state

    def bound(self, state: State) -> float | None:
        """A value that no solution below a new state can beat, or None if there is no telling."""
        return None

    def local_fathom(self, state: State) -> str | bool | None:
        """Asked once of each new state, the root too: a reason (or True) not to branch on it."""
        return None

    def global_fathom(self, state: State, search: Search[State]) -> str | bool | None:
        """Like `local_fathom`, but may look at the search. Asked again when the leaf is selected.

        By default it fathoms a state whose `bound` does not beat `search.objective`.
        """
        best = search.objective
        if best is None or (bound := self.bound(state)) is None:
            return None
        return "bound" if (bound <= best if self.goal == "maximize" else bound >= best) else None

    def holding(self, solution: Any) -> State | None:
        """For `offer`: a state with this solution, undoing `solution`; None if it is no solution."""
        return solution

    def start_run(self) -> Run[State]:
        """Under `improve`: what one solve keeps beside its tree.

        It is called on a shallow copy of the domain that only this solve uses, so the copy's hooks may be
        pointed at the run's work space.
        """
        return Run(self)

    def codec(self) -> Codec[State] | None:
        """For `jobs` and checkpoints: a quicker way to rebuild states than by repeating their branchings."""
        return None

    def improvers(self) -> Sequence[Improver]:
        """Ways to better solutions, made anew for each solve. With this hook, they need no `Run`."""
        return self._own_run().improvers()

    def root_stages(self, search: Search[State]) -> Iterable[State]:
        """Superseded by `Run.root_stages`."""
        return self._own_run().root_stages(search)

    def wants_restart(self, search: Search[State]) -> bool:
        """Superseded by `Run.is_due` and `Run.intervene`, which it combines."""
        run = self._own_run()
        return run.is_due(search) and run.intervene(search)

    def _own_run(self) -> Run[State]:
        return getattr(self, RUN_ATTRIBUTE, None) or Run(self)

    def settings(self) -> Mapping[str, Any]:
        """If you override it and have `improvers`, pass `improve` on to this class's `configure`."""
        return {"improve": True} if self.improves else {}

    def configure(self, **settings: Any) -> Instance:
        if settings.keys() != {"improve"} or not self._has_improvers():
            return super().configure(**settings)
        if not isinstance(settings["improve"], bool):
            raise InputError(f"improve must be true or false, not {settings['improve']!r}")
        twin = copy.copy(self)
        twin.improves = settings["improve"]
        return twin

    def default_settings(self) -> Mapping[str, Any]:
        return {"improve": True} if self._has_improvers() else {}

    def tuning(self) -> Tuning:
        return attrs.evolve(
            super().tuning(), settings={"improve": [False, True]} if self._has_improvers() else {}
        )

    def allowed(self) -> set[str]:
        """What this very class lists in `allows`."""
        allows = vars(type(self)).get("allows", ())
        if isinstance(allows, str) or not set(allows) <= set(_FEATURES):
            raise InputError(f"{type(self).__name__}.allows must list some of {_FEATURES}, not {allows!r}")
        return set(allows)

    def _has_improvers(self) -> bool:
        has_hook = (
            type(self).improvers is not Domain.improvers or type(self).start_run is not Domain.start_run
        )
        return has_hook and self.goal != "enumerate"

    def label(self, state: State, candidate: Candidate, index: int, child: State) -> str:
        """The text on the edge from `state` to its child number `index`, for pictures."""
        return f"{candidate}: {index}"

    def node_work(self, state: State) -> float:
        """For the `work` cost: a repeatable count of the effort that made this state."""
        return 1.0

    def scoring_work(self, state: State, rules: Sequence[Rule], histories: Sequence[Any]) -> float:
        """For the `work` cost: the effort that `rules` have just spent on this state."""
        return sum(rule.work for rule in rules)
