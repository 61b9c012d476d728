"""Putting what the tuner found into a result."""

from __future__ import annotations

from collections.abc import Mapping

from treesearch._base.table import setting_text
from treesearch._engine.domain import Instance
from treesearch._engine.rules import RuleLike, only_rule
from treesearch._input.descriptions import describe_rules
from treesearch._input.instances import shared_settings
from treesearch._input.policy import Policy
from treesearch.learning._judging.comparing import is_faster, losses, typical_run
from treesearch.learning._judging.runner import Runner
from treesearch.learning._results import Tuned
from treesearch.learning._running.experiments import Contestant
from treesearch.learning._running.target import Measurement
from treesearch.learning._tuning.doubts import doubt
from treesearch.learning._tuning.tuner import Tuner


def tuned_result(
    tuner: Tuner,
    runner: Runner,
    train: Mapping[str, Instance],
    rules: Mapping[str, RuleLike],
    *,
    interrupted: bool,
    seconds: float,
) -> Tuned:
    validation, winner, default = tuner.validation, tuner.winner, tuner.default
    challenger = winner if winner != default else validation.challenger or tuner.leader
    unsure = "the run was interrupted" if interrupted else doubt(tuner, runner)
    judged = None
    if validation.has_judged and challenger != default:
        judged = validation.board.compare(validation.judged_on, challenger, default)
    against_rivals = {
        label: comparison
        for label, rival in tuner.rivals.items()
        if rival != winner and (comparison := validation.against_rival(rival))
    }
    speedup, interval = (1.0, (1.0, 1.0)) if winner == tuner.default else (None, None)
    if judged is not None and winner != tuner.default:
        speedup, interval = judged.speedup, judged.interval
    instances = [
        instance.configure(**winner.settings) if winner.settings else instance for instance in train.values()
    ]
    policy = Policy(
        winner.weights,
        kind=instances[0].kind,
        selection=winner.selection or getattr(instances[0], "selection", None),
        settings=shared_settings(instances),
        rules={name: rule for name, rule in rules.items() if rule != name},
        guess=speedup is None,
        experience=runner.memory.experience_for() if winner.uses_experience else (),
    )
    return Tuned(
        policy=policy,
        verdict="keep-default" if winner == tuner.default else "use",
        conclusive=unsure is None,
        confirmed=winner == default or (validation.has_judged and validation.is_confirmed),
        learned=tuple(instances[0].describe_settings()),
        speedup=speedup,
        interval=interval,
        against_default=judged,
        against_rivals=against_rivals,
        rival=tuner.rival_behind(winner),
        contributions=tuner.contributions if winner != tuner.default else {},
        had_challenger=challenger != default,
        default_rule=only_rule(default.weights),
        best_rule=tuner.best_single and only_rule(tuner.best_single[0].weights),
        against_best_rule=tuner.best_single and tuner.best_single[1],
        doubt=unsure,
        objection=_objection(tuner, challenger) if winner == default and is_faster(judged) else None,
        judged_on_all=len(validation.judged_on) > len(validation.test),
        descriptions=describe_rules(instances[0], winner.weights, rules),
        interrupted=interrupted,
        notes=tuple(_notes(tuner, runner, interrupted, unsure)),
        seconds=seconds,
        gap=runner.target.gap,
        deadline=runner.target.deadline,
        runs=_unseen_runs(tuner, runner, challenger),
    )


def _unseen_runs(tuner: Tuner, runner: Runner, challenger: Contestant) -> dict[str, dict[str, Measurement]]:
    label = "this policy" if challenger == tuner.winner else "the best challenger"
    ways = {label: challenger} if challenger != tuner.default else {}
    ways |= {"the default": tuner.default} | {name: c for name, c in tuner.rivals.items() if c != challenger}
    return {
        name: {
            way: typical_run(runs)
            for way, contestant in ways.items()
            if (runs := runner.runs(contestant, name))
        }
        for name in tuner.validation.test
    }


def disagreements(tuner: Tuner, runner: Runner) -> list[str]:
    def said(run: Measurement, contestant: Contestant) -> str:
        figure = run.solutions if run.objective is None else run.objective
        who = "the default" if contestant == tuner.default else _change(tuner, tuner.default, contestant)
        return f"{run.status}{'' if figure is None else f' {figure:.12g}'} with {who}"

    return [
        f"The answers disagree on {name}: {said(*first)}, but {said(*second)}. One of them is wrong. "
        f"All but the default were taken out of the race for such disagreements ({len(runner.disputes)})."
        for name, first, second in runner.disputes[:1]
    ]


def _notes(tuner: Tuner, runner: Runner, interrupted: bool, unsure: str | None) -> list[str]:
    validation, notes = tuner.validation, disagreements(tuner, runner)
    if interrupted:
        notes.append("Interrupted: this is the best found so far. With a checkpoint, the same call resumes.")
    if interrupted and not validation.has_judged:
        notes.append("The test instances were skipped, as the run was stopped first.")
    elif tuner.training is not None and tuner.training.is_hard and runner.target.is_proof:
        notes.append(
            "Most instances take too long for this time limit. Raise it, or tune for a gap or a deadline."
        )
    for label, rival in tuner.rivals.items() if not interrupted else ():
        if runner.has_refused(rival):
            notes.append(f"{label} refused an instance, and so could not win.")
        elif rival != tuner.winner and validation.against_rival(rival) is None:
            notes.append(f"Time did not suffice to compare with {label} on unseen instances.")
    if unsure and not interrupted:
        notes.append(f"The verdict is not conclusive: {unsure}.")
    return notes


def _objection(tuner: Tuner, challenger: Contestant) -> str:
    """Why a challenger that won on the unseen instances was turned down."""
    seen = tuner.validation.seen(challenger, tuner.default)
    if seen is None or tuner.validation.is_disqualified(challenger):
        return "it refused an instance, or gave another answer"
    if seen._lead is not None:
        return f"it ended worse on {len(seen.worse)} of all {len(seen.ours)} instances seen"
    if stopped := seen._only_ours_stopped:
        return f"it was stopped on {stopped[0]}, which the default finished"
    if lost := losses(seen):
        worst = max(lost, key=lambda name: seen.ours[name] / seen.theirs[name])
        return (
            f"it lost badly on {len(lost)} of all {len(seen.ours)} instances seen, taking "
            f"{seen.ours[worst] / seen.theirs[worst]:.1f} times the default's seconds on {worst}"
        )
    return f"over all {len(seen.ours)} instances seen, its gain is within noise"


def _change(tuner: Tuner, before: Contestant, after: Contestant) -> str:
    """In words, how `after` differs from `before`."""
    if label := tuner.rival_behind(after):
        return label
    parts = ["other weights"] * (after.weights != before.weights) + ["experience"] * after.uses_experience
    for name, value in after.settings.items():
        if before.settings.get(name) != value:
            parts.append(f"{name} {setting_text(value)}")
    return ", ".join(parts + [f"selection {after.selection}"] * (after.selection != before.selection))
