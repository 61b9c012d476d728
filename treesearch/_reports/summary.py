"""What `learn` found, in tables and plain sentences."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from treesearch._base.table import Table, number
from treesearch._engine.rules import only_rule
from treesearch._reports.wording import evidence, faster_than, pace_table, paces, rule_table

if TYPE_CHECKING:
    from treesearch.learning._results import Evaluation, Learned

_USEFUL_BOUND_SHARE = 0.01  # A lower bound below this share of the cost says nothing, and is not shown.


def mean_text(evaluation: Evaluation | None) -> str:
    if (
        evaluation is None
        or not math.isfinite(evaluation.mean_cost)
        or not (evaluation.complete or evaluation.mean_cost)
    ):
        return "-"
    return ("" if evaluation.complete else ">= ") + number(evaluation.mean_cost)


def unit(learned: Learned) -> str:
    return "cost" if learned.cost == "custom" else learned.cost


def pure_rule(learned: Learned) -> str | None:
    """The rule that the learned policy consists of, if it is only one."""
    return None if learned.train is None else only_rule(learned.weights)


def comparison(learned: Learned) -> Table:
    rows = [("learned", learned.train, learned.test)]
    rows += [(label, baseline.train, baseline.test) for label, baseline in learned.baselines.items()]
    width = 2 if learned.test is None else 3
    header = ("policy", f"train (mean {unit(learned)})", f"test (mean {unit(learned)})")
    cells = [(label, mean_text(train), mean_text(test))[:width] for label, train, test in rows]
    drawn = [train if learned.test is None else test for _, train, test in rows]
    bars = [e.mean_cost if e is not None and math.isfinite(e.mean_cost) else 0.0 for e in drawn]
    return Table(header[:width], cells, bars=bars)


def advice(learned: Learned) -> list[str]:
    """What to do, and why."""
    if (rule := pure_rule(learned)) is None:
        return _advice(learned)
    why = "no mixture" + " that was tried" * (not learned.exact) + " does better on the training set"
    return [
        *_advice(learned),
        f"The policy is the rule {rule} alone" + f": {why}" * (len(learned.weights) > 1) + ".",
    ]


def _advice(learned: Learned) -> list[str]:
    timed, gain = learned.against_default, learned.improvement
    if learned.train is None:
        return ["Do not rely on this policy: it is a guess. Give `learn` more time or a cap, or use `tune`."]
    if timed is not None:
        ratio, (low, high) = faster_than(timed, "solving without one"), timed.interval
        lead = f"Use this policy: it is {ratio}."
        if timed._only_ours_stopped and high >= 1:
            lead = "For speed, use `tune`: this policy was stopped where solving without one finished."
        elif timed._only_theirs_stopped and low <= 1:
            lead = f"For speed, use `tune`: time was too short to tell. This policy is {ratio}."
        elif high < 1:
            lead = f"For speed, solve without a policy or use `tune`: this policy is {ratio}."
        elif low <= 1:
            lead = f"For speed, use `tune`: this policy is {ratio}, but that is within noise."
        return [lead, f"In CPU seconds, on {evidence(timed, 'unseen' if learned._has_test else 'training')}."]
    untimed = f"This goes by {unit(learned)}; `tune` goes by seconds."
    if gain is None:
        return ["Try this policy on a test set before you rely on it.", untimed]
    if gain.baseline == pure_rule(learned):
        return [f"Use {gain.baseline}: no other baseline beats it on the test set.", untimed]
    if gain.within_noise:
        return [f"Use this policy or {gain.baseline}: the test set cannot tell which is better.", untimed]
    if gain.saving < 0:
        return [f"Prefer {gain.baseline}: it beats this policy on the test set.", untimed]
    return ["Use this policy: it beats every baseline on the test set.", untimed]


def timings(learned: Learned) -> Table:
    timed = learned.against_default
    return pace_table([] if timed is None else paces(timed, "this policy", "no policy"))


def weights(learned: Learned) -> Table:
    return rule_table(learned.weights, learned._descriptions)


def findings(learned: Learned) -> list[str]:
    """What is proved, and what the test set shows."""
    if learned.exact:
        sentences = ["Exact: no region of weights and no pure rule has a lower mean on the training set."]
    else:
        why = "Interrupted" if learned.interrupted else "Not exact"
        bound = "unknown"
        useful = _USEFUL_BOUND_SHARE * (learned.train_cost or 0)
        if learned.lower_bound and not 0 < learned.lower_bound < useful:
            bound = f"at least {number(learned.lower_bound)}"
        sentences = [f"{why}: these are the best weights found. The best possible training mean is {bound}."]
    if (gain := learned.improvement) is not None and gain.baseline != pure_rule(learned):
        sentences.append(
            f"On the test set it {'saves' if gain.saving >= 0 else 'loses'} "
            f"{number(abs(gain.saving))} {unit(learned)} per instance "
            "against the best baseline there, "
            f"{gain.baseline} ({gain.confidence:.0%} interval of the saving: "
            f"{number(gain.low)} to {number(gain.high)})."
            + " That is within noise: this test set cannot tell the two apart."
            * gain.within_noise
        )
    if any(float(f"{weight:.3g}") != weight for weight in learned.weights.values()):
        sentences.append("Weights are shown rounded, and rounded ones may build other trees: use the policy.")
    return [*sentences, *learned.notes]


def guarantee_sentences(learned: Learned) -> list[str]:
    """Empty unless a bound applies, or the user asked for one."""
    bounds = learned.guarantees
    if bounds.generalization is None:
        why = "the cost has no cap" if learned.cap is None else "these rules and this cost have none"
        return [f"No bound on the error applies: {why}."] * bool(learned._options.get("epsilon"))
    sentences = [
        f"With {1 - bounds.delta:.0%} confidence, every mixture's expected cost is within "
        f"{number(bounds.generalization)} of its training mean."
    ]
    if bounds.vacuous:
        sentences[0] += (
            f" That is vacuous: the cap of {number(learned.cap)} alone says as much. Go by a test set."
        )
    if bounds.sample_size is not None:
        sentences.append(
            f"In the worst case, an error of {number(bounds.epsilon)} "
            f"takes {number(bounds.sample_size)} training instances."
        )
    return sentences


def guarantee_table(learned: Learned) -> Table:
    bounds = learned.guarantees
    figures = (
        (f"pseudo-dimension ({bounds.theorem} rules)", bounds.pseudo_dimension),
        ("Rademacher complexity, worst case", bounds.worst_case_rademacher),
        ("Rademacher complexity, this sample", bounds.data_dependent_rademacher),
    )
    rows = [(label, f"at most {number(value)}") for label, value in figures if value is not None]
    return Table((), rows if bounds.generalization is not None else [])


def blocks(learned: Learned) -> list[Table | list[str]]:
    parts: list[Table | list[str]] = [advice(learned), timings(learned), weights(learned)]
    parts += [comparison(learned), findings(learned), guarantee_sentences(learned), guarantee_table(learned)]
    return [part for part in parts if (part.rows if isinstance(part, Table) else part)]
