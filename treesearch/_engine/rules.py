"""Branching rules, and turning what a user names into them."""

from __future__ import annotations

import copy
import difflib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from treesearch._errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from treesearch._engine.domain import Instance

#: Before a rule's name, it makes the rule count against a candidate.
AGAINST = "-"
RuleFunction: TypeAlias = "Callable[[Any, Any, Any], ArrayLike]"
RuleLike: TypeAlias = "str | Rule | RuleFunction"
Rules: TypeAlias = "Iterable[RuleLike] | Mapping[str, Rule | RuleFunction]"


class Rule(ABC):
    """A rule with a memory or a known price. Others are plain `function(instance, state, candidates)`.

    What a rule remembers lives in the history that `start` returns, never on the rule itself,
    so that forking a search copies it.
    """

    #: The name in weights and policies; by default, that of the class.
    name: str = ""
    #: For the `work` cost: the price of scoring one node.
    work: float = 1.0

    @property
    def path_wise(self) -> bool:
        """Whether scores depend on the node's path alone, and so can be shared between searches."""
        return type(self).start is Rule.start

    @abstractmethod
    def score(self, instance: Any, state: Any, candidates: Any, history: Any) -> ArrayLike:
        """One finite score per candidate; the highest wins. It may update `history`."""

    def start(self, instance: Any) -> Any:
        """A new search's history. Overriding this declares that the rule is not path-wise."""
        return None

    def observe(self, instance: Any, state: Any, candidate: Any, children: Any, history: Any) -> None:
        """Update `history` in place after each branching, whichever rule decided it."""
        return None

    def copy(self, history: Any) -> Any:
        """An independent copy of `history`, for a fork."""
        return copy.deepcopy(history)

    def identity(self) -> object:
        """What tells this rule from others in a checkpoint; see `Domain.identity`."""
        return self


class RuleGroup(ABC):
    """Rules that one call computes together, as `Rule` does one. `members()` gives them as rules.

    Hooks get the `chosen` members' numbers as an array. All members share one history.
    """

    #: The members by name, each with whether it is path-wise.
    names: Mapping[str, bool]

    def members(self) -> dict[str, Rule]:
        return {name: Member(self, number) for number, name in enumerate(self.names)}

    @abstractmethod
    def fill(
        self, instance: Any, state: Any, candidates: Any, history: Any, chosen: np.ndarray, scores: np.ndarray
    ) -> float:
        """Write a row of `scores` for each chosen member; return the work that this took."""

    def start(self, instance: Any, chosen: np.ndarray) -> Any:
        """Called only if some chosen member is not path-wise. So are `observe` and `copy`."""
        return None

    def observe(self, instance: Any, state: Any, candidate: Any, children: Any, history: Any) -> None:
        return None

    def copy(self, history: Any) -> Any:
        return copy.deepcopy(history)


class Member(Rule):
    """One rule of a group. A `Scorer` calls the group instead, which also counts the work."""

    work = 0.0

    def __init__(self, group: RuleGroup, number: int) -> None:
        self.group, self.number = group, number
        self.name = list(group.names)[number]

    @property
    def path_wise(self) -> bool:
        return self.group.names[self.name]

    def score(self, instance: Any, state: Any, candidates: Any, history: Any) -> ArrayLike:
        scores = np.empty((1, len(candidates)))
        self.group.fill(instance, state, candidates, history, np.array([self.number]), scores)
        return scores[0]

    def start(self, instance: Any) -> Any:
        return None if self.path_wise else self.group.start(instance, np.array([self.number]))

    def observe(self, instance: Any, state: Any, candidate: Any, children: Any, history: Any) -> None:
        if not self.path_wise:
            self.group.observe(instance, state, candidate, children, history)

    def copy(self, history: Any) -> Any:
        return self.group.copy(history)


class Opposite(Rule):
    """A rule that counts against a candidate. A `Scorer` runs `rule` and negates its scores."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    @property
    def path_wise(self) -> bool:
        return self.rule.path_wise

    def score(self, instance: Any, state: Any, candidates: Any, history: Any) -> ArrayLike:
        return -np.asarray(self.rule.score(instance, state, candidates, history), float)

    def identity(self) -> object:
        return AGAINST, self.rule.identity()


class FunctionRule(Rule):
    def __init__(self, function: RuleFunction) -> None:
        self.function = function

    def score(self, instance: Any, state: Any, candidates: Any, history: Any) -> ArrayLike:
        return self.function(instance, state, candidates)

    def identity(self) -> object:
        return self.function


def name_rules(rules: Rules) -> dict[str, RuleLike]:
    """Key each rule by the name that weights know it by."""
    if isinstance(rules, Mapping):
        return dict(rules)
    if isinstance(rules, str):
        rules = [name.strip() for name in rules.split(",")]
    elif not isinstance(rules, Iterable):
        rules = [rules]
    named: dict[str, RuleLike] = {}
    for position, rule in enumerate(rules, 1):
        name = _name_of(rule, position)
        if name in named:
            raise InputError(f"the rule '{name}' is given twice")
        named[name] = rule
    return named


def _name_of(rule: RuleLike, position: int) -> str:
    if isinstance(rule, str):
        return rule
    if isinstance(rule, Rule):
        return rule.name or type(rule).__name__
    name = getattr(rule, "__name__", "<lambda>")
    return f"rule-{position}" if name == "<lambda>" else name


def resolve_rules(instance: Instance, names: Sequence[str], own: Mapping[str, RuleLike]) -> list[Rule]:
    """The rule behind each name: the user's `own` if it has one, else the instance's."""
    offered = instance.rules()

    def resolve(name: str) -> Rule:
        rule = own.get(name, name)
        if isinstance(rule, str):
            if rule not in offered and rule.startswith(AGAINST):
                return Opposite(resolve(rule.removeprefix(AGAINST)))
            if rule not in offered:
                raise InputError(_unknown_rule(rule, list(offered)))
            rule = offered[rule]
        if isinstance(rule, Rule):
            return rule
        if not callable(rule) or isinstance(rule, type):
            raise InputError(f"the rule '{name}' must be a name, a function or a Rule object")
        return FunctionRule(rule)

    return [resolve(name) for name in names]


def wrong_arguments(name: str, rule: Rule) -> str | None:
    """What to tell the author of a rule that cannot be called as rules are."""
    wanted = ["instance", "state", "candidates", *["history"] * (not isinstance(rule, FunctionRule))]
    try:
        signature = inspect.signature(
            rule.function if isinstance(rule, FunctionRule) else rule.score, follow_wrapped=False
        )
    except (TypeError, ValueError):  # Compiled functions have none.
        return None
    try:
        signature.bind(*wanted)
    except TypeError:
        return (
            f"the rule '{name}' takes the arguments ({', '.join(signature.parameters)}). "
            f"It is called with ({', '.join(wanted)}), and returns a score for each candidate."
        )
    return None


def _unknown_rule(name: str, offered: list[str]) -> str:
    close = difflib.get_close_matches(name, offered, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else " Pass a function of your own in `rules`."
    return f"there is no rule '{name}'.{hint} The rules are: {', '.join(offered) or 'none'}."


def only_rule(weights: Mapping[str, float]) -> str | None:
    """The one rule that has any weight, if there is just one."""
    used = [rule for rule, weight in weights.items() if weight]
    return used[0] if len(used) == 1 else None
