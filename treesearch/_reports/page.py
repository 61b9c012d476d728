"""The report of `learn`."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from treesearch._base.table import Table, number, paragraphs
from treesearch._reports import summary
from treesearch._reports.document import (
    HOW_RULES_WORK,
    call_text,
    code,
    lead,
    picture,
    policy_file,
    shown,
    write_document,
)
from treesearch._reports.landscapes import plot_slices, plot_steps
from treesearch._reports.style import BLUE, GREY, ORANGE, plain, tidy, use_log_scale
from treesearch._reports.triangle import plot_triangle
from treesearch.guarantees import improvement

if TYPE_CHECKING:
    from treesearch.learning._results import Baseline, Evaluation, Learned

_INSTANCES_LISTED = 500  # The most rows in a table of instances, which keeps the page small.
_LOG_SCALE_DECADES = 1.3  # The scatter plot gets log scales if its costs span more powers of ten than this.


def write_page(learned: Learned, path: str | os.PathLike[str], command: str | None) -> None:
    timings, costs = shown(summary.timings(learned)), summary.comparison(learned).html()
    sections = {
        "The rules": paragraphs([HOW_RULES_WORK]) + summary.weights(learned).html(),
        "What was found": paragraphs([*_costs(learned), *summary.findings(learned)]),
        "Against the baselines": costs * bool(timings) + _baselines(learned),
        "Cost against the weights": _landscape(learned),
        "Instance by instance": _instances(learned),
        "To reproduce it": code(command or _python_call(learned))
        + paragraphs([f"It took {learned.seconds:.3g} seconds."]),
        "The policy file": policy_file(learned.policy),
        "What theory guarantees": _theory(learned),
    }
    opening = lead(summary.advice(learned)) + (timings or costs)
    write_document(path, "Learned branching policy", opening, sections)


def _costs(learned: Learned) -> list[str]:
    if learned.train is None:
        return []
    sentence = (
        f"These weights cost {number(learned.train_cost)} {summary.unit(learned)} on average "
        f"on {len(learned.train.costs)} training instances"
    )
    if learned.test is not None:
        sentence += f", and {number(learned.test_cost)} on {len(learned.test.costs)} unseen ones"
    return [sentence + "."]


def _other_baselines(learned: Learned) -> dict[str, Baseline]:
    """A pure rule is not compared with itself."""
    return {label: b for label, b in learned.baselines.items() if label != summary.pure_rule(learned)}


def _baselines(learned: Learned) -> str:
    if learned.train is None or not (others := _other_baselines(learned)):
        return ""

    def saving(ours: Evaluation | None, theirs: Evaluation | None) -> str:
        if ours is None or theirs is None or not theirs.complete:
            return "-"
        gain = improvement(
            list(ours.costs.values()), list(theirs.costs.values()), delta=learned.guarantees.delta
        )
        return f"{number(gain.saving)} ({number(gain.low)} to {number(gain.high)})"

    rows = [
        (label, saving(learned.train, b.train), saving(learned.test, b.test)) for label, b in others.items()
    ]
    width = 2 if learned.test is None else 3
    note = (
        "What the learned policy saves per instance, "
        f"with {1 - learned.guarantees.delta:.0%} paired bootstrap intervals. "
        "Savings on the training set flatter it, since it was chosen there."
    )
    savings = Table(("against", "train", "test")[:width], [row[:width] for row in rows])
    return paragraphs([note]) + savings.html()


def _landscape(learned: Learned) -> str:
    rules = len(learned.weights)
    if rules < 2 or learned.train is None:
        return ""
    if summary.pure_rule(learned) and (learned.landscapes is None or rules > 3):
        return ""  # The mixtures were dropped early, and there are no proportions to keep.
    regions = sum(len(partition.pieces) for partition in learned._partitions)
    note = "The mean over the training instances."
    if learned.landscapes is None:
        note += " Some weights were not searched to the end, as they could not win or time ran out."
    else:
        note += f" They have {regions:,} regions of weights, each of which builds one tree."
    if rules == 2:
        drawn = picture(note, 3.6, lambda figure: plot_steps(learned, figure.subplots()))
    elif rules == 3:
        note += (
            " The dot on each corner is that rule alone. It can cost far more than the weights next to it, "
            "since there the other rules no longer break its ties."
        )
        drawn = picture(note, 5.2, lambda figure: plot_triangle(learned, figure.subplots()))
    else:
        note += " Each panel varies one weight, and keeps the others in their learned proportions."
        drawn = picture(note, 1.9 * rules, lambda figure: plot_slices(learned, figure.subplots(rules)))
    return paragraphs([note]) + drawn


def _instances(learned: Learned) -> str:
    complete = {label: b for label, b in _other_baselines(learned).items() if b.train.complete}
    if learned.train is None or not complete:
        return ""
    label = min(complete, key=lambda label: complete[label].train.mean_cost)
    if learned.improvement is not None and learned.improvement.baseline in complete:
        label = learned.improvement.baseline
    pairs = {"train": (learned.train, complete[label].train), "test": (learned.test, complete[label].test)}
    sets = {
        name: [(instance, cost, theirs.costs[instance]) for instance, cost in ours.costs.items()]
        for name, (ours, theirs) in pairs.items()
        if ours is not None and theirs is not None and theirs.complete
    }
    if all(ours == theirs for rows in sets.values() for _, ours, theirs in rows):
        return paragraphs([f"On every instance it costs the same as {label}."])
    best = "the best other baseline" if summary.pure_rule(learned) else "the best baseline"
    note = f"Each point is an instance. Below the diagonal, the learned policy beats {label}, {best}."
    parts = [
        paragraphs([note]),
        picture(note, 4.2, lambda figure: _scatter(figure.subplots(), sets, label, summary.unit(learned))),
    ]
    for name, rows in sets.items():
        listed = [
            (instance, number(ours), number(theirs)) for instance, ours, theirs in rows[:_INSTANCES_LISTED]
        ]
        wins = sum(ours < theirs for _, ours, theirs in rows)
        title = (
            f"The {name} set: better on {wins} of {len(rows)}"
            + f" (the first {len(listed)} are listed)" * (len(listed) < len(rows))
        )
        table = Table(("instance", "learned", label), listed).html()
        parts.append(f"<details><summary>{title}</summary>{table}</details>")
    return "".join(parts)


def _scatter(axes: Any, sets: dict[str, list[tuple[str, float, float]]], label: str, unit: str) -> None:
    costs = [cost for rows in sets.values() for row in rows for cost in row[1:]]
    for (name, rows), color, marker in zip(sets.items(), (BLUE, ORANGE), "o^", strict=False):
        axes.plot(
            [row[2] for row in rows],
            [row[1] for row in rows],
            marker,
            color=color,
            alpha=0.7,
            markersize=5,
            label=name,
        )
    axes.plot(*[[min(costs), max(costs)]] * 2, color=GREY, linewidth=1, zorder=0)
    if min(costs) > 0 and math.log10(max(costs) / min(costs)) > _LOG_SCALE_DECADES:
        for axis in (axes.xaxis, axes.yaxis):
            use_log_scale(axis, min(costs), max(costs))
    else:
        axes.locator_params(nbins=5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel=plain(f"{unit} under {label}"), ylabel=f"{unit} under the learned policy")
    axes.legend(frameon=False)
    tidy(axes)


def _theory(learned: Learned) -> str:
    if learned.guarantees.generalization is None:
        return ""
    explanation = (
        "These bounds hold for all mixtures at once, if future instances come from the same source as the "
        "training set. Rademacher complexity measures how much a choice of weights could gain by luck alone."
    )
    sentences = [*summary.guarantee_sentences(learned), explanation]
    return paragraphs(sentences) + summary.guarantee_table(learned).html()


def _python_call(learned: Learned) -> str:
    arguments = ["train", f"rules={list(learned.weights)}", *["test=test"] * learned._has_test]
    arguments += {"nodes": [], "work": ["cost='work'"], "custom": ["cost=your_cost"]}[learned.cost]
    selection, settings = learned.policy.selection, dict(learned.policy.settings)
    options = {"cap": learned.cap, "selection": selection if isinstance(selection, str) else None}
    return call_text("learn", arguments, {**options, "settings": settings or None, **learned._options})
