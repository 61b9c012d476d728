"""What `tune` found, in plain sentences and tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from treesearch._base.table import Table, setting_text
from treesearch._engine.rules import only_rule
from treesearch._reports.wording import (
    counted,
    evidence,
    faster_than,
    pace_table,
    paces,
    rule_table,
    sooner_than,
)

if TYPE_CHECKING:
    from treesearch.learning._results import Comparison, Tuned


def verdict(tuned: Tuned) -> list[str]:
    sentences = _use(tuned) if tuned.verdict == "use" else _keep(tuned)
    if tuned.learned:
        sentences.append(f"What it learned: {'; '.join(tuned.learned)}.")
    sentences += _against_best_rule(tuned) + _on_the_way(tuned)
    if count := len(tuned.policy.experience):
        sentences.append(
            f"The policy remembers {counted(count, 'instance')}, and so holds some of your data."
        )
    # The headline has the doubt already.
    return [*sentences, *(note for note in tuned.notes if not (tuned._doubt and tuned._doubt in note))]


def goal(tuned: Tuned) -> str:
    """The words for the gap or the deadline, to follow a headline. They are empty for a proof."""
    if tuned.gap is not None:
        return f" for a gap of {100 * tuned.gap:g}%"
    return "" if tuned.deadline is None else f" for a deadline of {tuned.deadline:g} s"


def _default(tuned: Tuned) -> str:
    return "the default" + (f" ({tuned._default_rule})" if tuned._default_rule else "")


def _against_best_rule(tuned: Tuned) -> list[str]:
    rule, comparison = tuned._best_rule, tuned._against_best_rule
    if rule is None:
        return []
    if rule == tuned._default_rule:
        return [f"Of the single rules, {rule} was the fastest."]
    if comparison is not None:
        return [
            f"It is {_pace(tuned, comparison, f'the best single rule, {rule}')} ({evidence(comparison)})."
        ]
    is_alone = only_rule(tuned.weights) == rule
    return [
        f"Of the single rules, {rule} was the fastest" + ", and the policy is that alone" * is_alone + "."
    ]


def _pace(tuned: Tuned, comparison: Comparison, other: str) -> str:
    return faster_than(comparison, other) if tuned.deadline is None else sooner_than(comparison, other)


def _joined(tuned: Tuned, clauses: list[str]) -> str:
    return (", " if tuned.deadline is None else "; ").join(clauses)


def _on_the_way(tuned: Tuned) -> list[str]:
    if tuned.against_default is None or not (count := len(tuned.against_default._cut_short)):
        return []
    if tuned.gap is None:
        return [f"On {counted(count, 'instance')} time did not suffice to run until the deadline."]
    return [f"On {counted(count, 'instance')} neither got there, so the gap that both reached counts."]


def _use(tuned: Tuned) -> list[str]:
    judged = tuned.against_default
    what = f"this policy{goal(tuned)}" + (f", which hands the work to {tuned._rival}" if tuned._rival else "")
    if judged is None:
        return [f"Use {what}, with care: it led on the training instances, but was not judged on others."]
    ratios = _joined(tuned, [_pace(tuned, judged, _default(tuned)), *_against_rivals(tuned)])
    basis = f"In CPU seconds, on {evidence(judged, '' if tuned._judged_on_all else 'unseen')}."
    if tuned._doubt:
        unconfirmed = " It led on the training instances, and is unconfirmed." * (not tuned.confirmed)
        return [f"Use {what}, with care: {tuned._doubt}.{unconfirmed}", f"So far it was {ratios}. {basis}"]
    return [f"Use {what}: {ratios}.", basis]


def _keep(tuned: Tuned) -> list[str]:
    judged, rivals = tuned.against_default, _joined(tuned, _against_rivals(tuned))
    why = "Nothing that was tried beat it on the training instances."
    if judged is not None:
        pace = f"{_pace(tuned, judged, 'the default')} ({evidence(judged)})"
        why = f"The best challenger has no proven gain: it was {pace}."
        if tuned._objection:
            why = f"The best challenger was {pace}, but {tuned._objection}."
    elif tuned._had_challenger:
        why = "A challenger led on the training instances, but could not be borne out on others."
    elif tuned._doubt:
        why = "No better policy was found so far."
    why += " The policy is the default."
    is_behind = any(comparison.speedup < 1 for comparison in tuned.against_rivals.values())
    if not (tuned._doubt or is_behind):
        return [f"Keep {_default(tuned)}{goal(tuned)}" + (f": it is {rivals}." if rivals else "."), why]
    lead = f"Keep {_default(tuned)}{goal(tuned)}"
    lead += f"{',' * bool(goal(tuned))} for now: {tuned._doubt}." if tuned._doubt else "."
    unproven = ", which is no proof that another solver is faster" * is_behind
    return [lead, *[f"In the runs made it was {rivals}{unproven}."] * bool(rivals), why]


def _against_rivals(tuned: Tuned) -> list[str]:
    """A ratio from so few runs says so, even in the headline."""
    few = {1: " on one instance", 2: " on two instances"}
    return [
        _pace(tuned, comparison, label) + few.get(len(comparison._measured), "") * (tuned.deadline is None)
        for label, comparison in tuned.against_rivals.items()
    ]


def labels(tuned: Tuned) -> tuple[str, str]:
    """What to call the best challenger, and the winner."""
    return ("this policy",) * 2 if tuned.verdict == "use" else ("the best challenger", "the default")


def timings(tuned: Tuned) -> Table:
    """Another solver may have had other instances. The winner then gets a row for those too."""
    (challenger, winner), judged = labels(tuned), tuned.against_default
    ways = [] if judged is None else paces(judged, challenger, "the default")
    others = dict(tuned.against_rivals)
    if tuned._against_best_rule is not None and tuned._best_rule != tuned._default_rule:
        others[f"{tuned._best_rule} alone"] = tuned._against_best_rule
    for label, comparison in others.items():
        ours, theirs = paces(comparison, winner, label)
        if ways and ours not in ways:
            where = f", on {counted(len(comparison._measured), 'instance')}"
            where = where if tuned.deadline is None else f", to the last of {label}"
            ours, theirs = ours._replace(label=winner + where), theirs._replace(label=label + where)
        ways += [way for way in (ours, theirs) if way not in ways]
    return pace_table(ways, "seconds each" if tuned.deadline is None else "seconds to that objective")


def contributions(tuned: Tuned) -> Table:
    def remark(comparison: Comparison) -> str:
        (low, high), count = comparison.interval, len(comparison.ours)
        interval = f"{low:.2f} to {high:.2f}" if math.isfinite(high) else "no interval"
        return f"{interval}, from {counted(count, 'instance')}"

    ranked = sorted(tuned.contributions.items(), key=lambda entry: -entry[1].speedup)
    rows = [(part, f"{'> ' * bool(c.theirs_stopped)}{c.speedup:.2f}") for part, c in ranked]
    return Table(("part", "times slower without it", "95% interval"), rows, [remark(c) for _, c in ranked])


def weights(tuned: Tuned) -> Table:
    return rule_table({} if tuned._rival else tuned.weights, tuned._descriptions)


def settings(tuned: Tuned) -> Table:
    chosen = {"selection": tuned.policy.selection} | tuned.settings
    chosen = {name: value for name, value in chosen.items() if value is not None}
    return Table(("setting", "value"), [(name,) for name in chosen], [*map(setting_text, chosen.values())])


def blocks(tuned: Tuned) -> list[Table | list[str]]:
    tables = [timings(tuned), weights(tuned), settings(tuned), contributions(tuned)]
    return [verdict(tuned), *(table for table in tables if table.rows)]
