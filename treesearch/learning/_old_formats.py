"""What is known of the checkpoints that earlier releases wrote."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from treesearch._engine.domain import Instance
from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Piece


class Plan(NamedTuple):
    """Which stages `tune` runs, and how it shares out its time.

    A stored step is found only by asking for the very same step again. So a run that resumes from a
    checkpoint follows the plan that wrote it. Add a plan with any change to what the stages ask for before
    the validation.
    """

    #: The first step of a checkpoint stores it.
    number: int
    #: Whether the time for the validation includes a final race on all training instances.
    has_final_race: bool
    #: The largest share of the time limit that is kept for validating the finalists.
    most_judging_share: float
    #: Whether the last race of settings may be run on the hard instances.
    races_hard_instances: bool
    #: Whether the leader under an earlier version of the domain is raced first.
    races_hints: bool
    #: Whether solutions are remembered, and the leader is raced with them.
    has_experience: bool
    #: Whether each rule is raced alone, and the best of them is compared with the winner.
    has_single_rules: bool
    #: Whether the stages' shares are of the time that is left after reading the instances.
    deducts_reading_time: bool
    #: Whether recipes are raced, and the default has the settings that add candidates.
    has_recipes: bool = False
    #: Whether races go by counted work, where the domain allows it.
    selects_on_work: bool = False
    #: Whether each single rule is also raced with a minus before it.
    has_opposite_rules: bool = False


# Checkpoints of plan 1 have no final race. Each later plan lists what it changes.
_PLAN_1 = Plan(
    number=1,
    has_final_race=False,
    most_judging_share=0.3,
    races_hard_instances=False,
    races_hints=False,
    has_experience=False,
    has_single_rules=False,
    deducts_reading_time=False,
)
_PLAN_2 = _PLAN_1._replace(
    number=2, has_final_race=True, most_judging_share=0.4, races_hard_instances=True, races_hints=True
)
_PLAN_3 = _PLAN_2._replace(number=3, has_experience=True, has_single_rules=True, deducts_reading_time=True)
_PLAN_4 = _PLAN_3._replace(number=4, has_recipes=True, selects_on_work=True, has_opposite_rules=True)
_PLANS = (_PLAN_1, _PLAN_2, _PLAN_3, _PLAN_4)
#: The plan of every run that does not resume.
CURRENT_PLAN = _PLANS[-1]


def plan_numbered(stored: int | None) -> Plan:
    """The plan that a checkpoint's first step names.

    Checkpoints of plan 1 store no number. The plan of a later release is taken for the current one.
    """
    return next((plan for plan in _PLANS if plan.number == (stored or 1)), CURRENT_PLAN)


def may_have_lost_keys(instances: Iterable[Instance]) -> bool:
    """Whether the first release may have stored these instances under keys that cannot be rebuilt.

    For a subclass of a domain, its keys held that release's code. Only domains that have had several
    versions are concerned.
    """
    return any(type(each).former_identities is not Instance.former_identities for each in instances)


def is_of_first_release(entry: Mapping[str, Any]) -> bool:
    """The first release's entries do not record the engine's revision."""
    return "revision" not in entry


def first_release_partitions(
    entries: Iterable[tuple[Path, Mapping[str, Any]]],
    decoded: Callable[[Mapping[str, Any]], list[Piece]],
    rules: tuple[str, ...],
    root: Cell,
) -> list[Partition]:
    """The first release's entries that cover `root`. Their instances are unknown, so file names stand in."""
    partitions = []
    for path, entry in entries:
        pieces = decoded(entry) if is_of_first_release(entry) else []
        if set(root.vertices) <= {vertex for piece in pieces for vertex in piece.cell.vertices}:
            partition = Partition(path.name, rules, root, -math.inf)
            partition.pieces = {piece.path: piece for piece in pieces}
            partitions.append(partition)
    return partitions
