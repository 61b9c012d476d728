"""Each rule by itself: what the author of a domain would try by hand, and so what a gain is measured by."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from treesearch._engine.rules import only_rule
from treesearch.learning._results import Comparison
from treesearch.learning._running.errands import Contestant
from treesearch.learning._tuning.field import Field
from treesearch.learning._tuning.jury import Jury
from treesearch.learning._tuning.racing import Course, race

# A larger library with a mixture for its default is made of parts, which nobody would use alone.
_FEW_RULES = 8
_RACE_SHARE = 0.5


def single_rules(default: Contestant, rules: Sequence[str]) -> list[Contestant]:
    """The default comes first, if it is one."""
    own = only_rule(default.weights)
    if own is None and len(rules) > _FEW_RULES:
        return []
    others = [attrs.evolve(default, weights={rule: 1.0}) for rule in rules if rule != own]
    return [default] * (own is not None) + others


def against_the_best(
    field: Field, course: Course, jury: Jury, winner: Contestant, singles: Sequence[Contestant], until: float
) -> tuple[Contestant, Comparison | None]:
    """It is chosen on the training instances, and compared with the winner on the unseen ones."""
    field.announce("Timing each rule alone")
    best, *others = singles
    standings = race(field, course, best, others, field.spent + _RACE_SHARE * (until - field.spent))
    if standings and standings[0].score < 0:
        best = standings[0].contestant
    if best == winner:
        return best, None
    jury.board.time(jury.test, [best], until)
    return best, jury.unseen(winner, best)
