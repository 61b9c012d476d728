"""Ablation: timing the winner without each of its parts, or with the default's in that part's place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs

from treesearch._base.table import setting_text
from treesearch._engine.domain import Instance
from treesearch.learning._judging.comparing import comparison_of
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Comparison
from treesearch.learning._running.experiments import Contestant, Timing
from treesearch.learning._running.target import Measurement

_CAP_FACTOR = 5  # A run is stopped at this many times the winner's seconds on the instance.
_FEWEST_INSTANCES = 5  # From fewer, a ratio is mostly noise, and so is not reported.
_MOST_INSTANCES = 40  # More instances than this would narrow the intervals by little.


def ablated_variants(winner: Contestant, default: Contestant, instance: Instance) -> dict[str, Contestant]:
    """The winner without each part, by that part's label. Time may run out, so the main parts come first."""
    variants = {"experience": attrs.evolve(winner, uses_experience=False)} if winner.uses_experience else {}
    for name, value in winner.settings.items():
        if value != (before := default.settings.get(name, instance.settings().get(name))):
            others = {key: kept for key, kept in winner.settings.items() if key != name}
            restored = others | {key: usual for key, usual in default.settings.items() if key == name}
            variants[f"setting {name} {_difference(value, before)}"] = attrs.evolve(winner, settings=restored)
    if winner.selection != default.selection:
        variants[f"selection {winner.selection}"] = attrs.evolve(winner, selection=default.selection)
    if winner.weights != default.weights:
        variants["the weights as a whole"] = attrs.evolve(winner, weights=default.weights)
    used = sorted(
        (rule for rule, weight in winner.weights.items() if weight), key=lambda r: -winner.weights[r]
    )
    is_all_experience = winner.uses_experience and winner.weights == default.weights
    for rule in used if len(used) > 1 and not is_all_experience else ():
        variants[f"rule {rule}"] = attrs.evolve(
            winner, weights={r: winner.weights[r] for r in used if r != rule}
        )
    return variants


def _difference(value: object, before: object) -> str:
    if value and isinstance(value, list) and isinstance(before, list) and all(v in before for v in value):
        return f"without {setting_text([part for part in before if part not in value])}"
    return setting_text(value)


def contributions(
    runner: Runner, names: Sequence[str], winner: Contestant, variants: Mapping[str, Contestant], until: float
) -> dict[str, Comparison]:
    """The winner against each of its ablated `variants`, by label."""
    if not variants:
        return {}
    timing = Timing([winner, *variants.values()], max(until - runner.spent, 0.0) / 2, _CAP_FACTOR)
    names = names[:_MOST_INSTANCES]
    pairs: dict[str, dict[str, tuple[list[Measurement], list[Measurement]]]] = {
        label: {} for label in variants
    }
    for name, runs in zip(names, runner.run([(name, timing) for name in names], until), strict=True):
        for label, run in zip(variants, runs[1:], strict=False):
            if runs[0] is not None and (runs[0].finished or not runner.target.is_proof) and run is not None:
                pairs[label][name] = [runs[0]], [run]
    known = [label for label in variants if len(pairs[label]) >= _FEWEST_INSTANCES]
    return {label: found for label in known if (found := comparison_of(pairs[label], runner.target))}
