"""Each rule by itself. A domain's author would try these by hand, so they are the baseline for a gain."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from treesearch._engine.rules import AGAINST, only_rule
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant
from treesearch.learning._tuning.racing import TrainingSet, race
from treesearch.learning._tuning.validation import Validation

# Single rules are skipped if the default is a mixture and there are more rules than this. Such a library
# consists of features that nobody would use alone.
_FEW_RULES = 8
_RACE_SHARE = 0.5  # The share of the time for finding the best rule. The rest compares it with the winner.


def single_rules(default: Contestant, rules: Sequence[str], *, with_opposites: bool) -> list[Contestant]:
    """A contestant for each rule alone. The default comes first, if it is a single rule."""
    own = only_rule(default.weights)
    if own is None and len(rules) > _FEW_RULES:
        return []
    opposites = [rule.removeprefix(AGAINST) if rule.startswith(AGAINST) else AGAINST + rule for rule in rules]
    names = [*rules, *opposites * with_opposites]
    others = [attrs.evolve(default, weights={rule: 1.0}) for rule in names if rule != own]
    return [default] * (own is not None) + others


def against_the_best(
    runner: Runner,
    training: TrainingSet,
    validation: Validation,
    winner: Contestant,
    singles: Sequence[Contestant],
    until: float,
) -> tuple[Contestant, Comparison | None]:
    """The best single rule on the training instances, and the winner against it on the unseen ones."""
    runner.announce("Timing each rule alone")
    # A winner that is a single rule has beaten the default already.
    best, *others = sorted(singles, key=lambda single: single != winner)
    standings = race(runner, training, best, others, runner.spent + _RACE_SHARE * (until - runner.spent))
    if standings and standings[0].score < 0:
        best = standings[0].contestant
    if best == winner:
        return best, None
    validation.board.time(validation.test, [best], until)
    return best, validation.unseen(winner, best)
