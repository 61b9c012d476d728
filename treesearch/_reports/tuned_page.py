"""The report of `tune`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from treesearch._base.table import paragraphs
from treesearch._reports import verdict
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
from treesearch._reports.progress import draw_steps
from treesearch._reports.style import BLUE, GREEN, GREY, INK, ORANGE, plain, tidy, use_log_scale

if TYPE_CHECKING:
    from treesearch.learning._results import Comparison, Tuned

#: Seconds by instance, and the instances on which it was stopped.
_Curve = tuple[dict[str, float], tuple[str, ...]]
_COLORS = (BLUE, ORANGE, GREEN, GREY)
_HISTORIES = 3  # The instances whose solutions and bounds are drawn over time.


def write_page(tuned: Tuned, path: str | os.PathLike[str], command: str | None) -> None:
    rules = shown(verdict.weights(tuned))
    call = call_text("tune", ["instances", *["test=test"] * tuned._has_test], tuned._options)
    sections = {
        "The rules": rules and paragraphs([HOW_RULES_WORK]) + rules,
        "The settings": shown(verdict.settings(tuned)),
        "What each part contributed": _contributions(tuned),
        "To reproduce it": code(command or call)
        + paragraphs(
            [f"It took {tuned.seconds:.0f} seconds. Timings vary, so another run may end otherwise."]
        ),
        "The policy file": policy_file(tuned.policy),
    }
    opening = lead(verdict.verdict(tuned)) + shown(verdict.timings(tuned)) + _solved_against_time(tuned)
    opening += _histories(tuned)
    write_document(path, "Tuned policy", opening, sections)


def _solved_against_time(tuned: Tuned) -> str:
    (challenger, winner), curves = verdict.labels(tuned), dict[str, _Curve]()
    if (judged := tuned.against_default) is not None:
        curves[challenger] = judged.ours, judged.ours_stopped
        curves["the default"] = judged.theirs, judged.theirs_stopped
    for label, comparison in tuned.against_rivals.items():
        curves.setdefault(winner, (comparison.ours, comparison.ours_stopped))
        curves[label] = comparison.theirs, comparison.theirs_stopped
    if not curves:
        return ""
    if tuned.deadline is not None:  # Each comparison has an objective of its own to reach.
        return ""
    note = f"The share of the instances judged that each solved within a given time{verdict.goal(tuned)}. "
    note += "Further left is faster."
    return picture(note, 3.2, lambda figure: _draw_curves(figure.subplots(), curves)) + paragraphs([note])


def _draw_curves(axes: Any, curves: dict[str, _Curve]) -> None:
    for place, (label, (seconds, stopped)) in enumerate(curves.items()):
        solved = sorted(value for name, value in seconds.items() if name not in stopped)
        times = [min(seconds.values()), *solved, max(seconds.values())]
        shares = [100 * count / len(seconds) for count in (*range(len(solved) + 1), len(solved))]
        name = plain(f"{label} ({len(solved)} of {len(seconds)} solved)")
        axes.step(times, shares, ".-", where="post", label=name, color=_COLORS[place % 4])
    low, high = axes.dataLim.intervalx
    use_log_scale(axes.xaxis, low / 1.6, high * 1.6)
    axes.set(
        xlim=(low / 1.6, high * 1.6), ylim=(-3, 103), xlabel="CPU seconds", ylabel="instances solved (%)"
    )
    axes.figure.legend(frameon=False, loc="outside upper center", ncols=2, fontsize=9)
    tidy(axes)


def _histories(tuned: Tuned) -> str:
    shown_runs = {name: runs for name, runs in tuned._runs.items() if any(run.found for run in runs.values())}
    names = sorted(shown_runs, key=lambda name: -len(shown_runs[name]))[:_HISTORIES]
    if not names:
        return ""
    note = "The best solution (solid) and the bound (dashed) over time, on unseen instances."

    def draw(figure: Any) -> None:
        labels = list(dict.fromkeys(label for name in names for label in shown_runs[name]))
        lines: dict[str, Any] = {}
        for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
            _draw_history(axes, shown_runs[name], labels)
            axes.set_title(plain(os.path.basename(name)), fontsize=9, loc="left")
            lines |= {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(lines.values(), lines, frameon=False, loc="outside upper center", ncols=3, fontsize=9)

    return picture(note, 0.4 + 2.1 * len(names), draw) + paragraphs([note])


def _draw_history(axes: Any, runs: Mapping[str, Any], labels: list[str]) -> None:
    for label, run in runs.items():
        color = _COLORS[labels.index(label) % len(_COLORS)]
        draw_steps(axes, run.found, run.seconds, color=color, label=plain(label), marker=".")
        draw_steps(axes, run.bounds, run.seconds, color=color, linestyle="--")
    ends = [value for run in runs.values() for steps in (run.found, run.bounds) for _, value in steps[-1:]]
    room = 1.5 * (max(ends) - min(ends)) or 0.01 * abs(ends[0]) or 1.0
    first = min(steps[0][0] for run in runs.values() for steps in (run.found, run.bounds) if steps)
    last = max(run.seconds for run in runs.values())
    use_log_scale(axes.xaxis, first / 1.3, last * 1.3)
    axes.set(xlim=(first / 1.3, last * 1.3), ylim=(min(ends) - room, max(ends) + room))
    axes.set(xlabel="CPU seconds", ylabel="objective")
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes)


def _contributions(tuned: Tuned) -> str:
    if not tuned.contributions:
        is_ours = tuned.verdict == "use" and tuned._rival is None
        return paragraphs(["Time did not suffice to measure this."] * is_ours)
    note = (
        "How many times slower the policy is on training instances without its experience or one rule, or "
        "with one setting or all weights put back to the default. "
        "Where the line, a 95% interval, crosses 1, the part may not matter."
    )
    ranked = dict(sorted(tuned.contributions.items(), key=lambda entry: entry[1].speedup))
    drawn = picture(note, 0.8 + 0.28 * len(ranked), lambda figure: _draw_parts(figure.subplots(), ranked))
    table = verdict.contributions(tuned).html()
    return paragraphs([note]) + drawn + f"<details><summary>The figures</summary>{table}</details>"


def _draw_parts(axes: Any, parts: dict[str, Comparison]) -> None:
    ratios = [comparison.speedup for comparison in parts.values()]
    axes.barh(range(len(parts)), [ratio - 1 for ratio in ratios], left=1, height=0.6, color=BLUE)
    for place, comparison in enumerate(parts.values()):
        if math.isfinite(comparison.interval[1]):
            axes.plot(comparison.interval, [place, place], color=INK, linewidth=1)
    axes.axvline(1, color=GREY, linewidth=1)
    axes.set_yticks(
        range(len(parts)), [plain(p if len(p) <= 36 else p[:33] + "...") for p in parts], fontsize=9
    )
    axes.set(xlim=(0.8 * min(1, *ratios), 1.25 * max(1, *ratios)), xlabel="times slower without it")
    axes.spines[["top", "right"]].set_visible(False)
