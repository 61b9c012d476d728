"""What each command does. `settings` holds the flags that plugins add."""

from __future__ import annotations

import difflib
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Context, Exit, Option

import treesearch
from treesearch._base.files import write_text
from treesearch._base.table import Table, blocks_text
from treesearch._cli import options as flag
from treesearch._cli import output
from treesearch._cli.delivery import check_outputs, deliver, even_if_interrupted
from treesearch._errors import InputError, check_sizes
from treesearch._input.registry import installed_plugins, refusal
from treesearch.plugins import Family

Entry = TypeVar("Entry")
_log = logging.getLogger("treesearch")
_PAPER_NOTE = (
    "--weights starts from the paper's plain search, without presolve, cuts or heuristics. "
    "Add --preset fast for those, or --preset paper to hide this note."
)


def solve(
    file: flag.File,
    *,
    policy: Annotated[
        Path | None, Option(metavar="POLICY", help="A policy that `tune` or `learn` wrote.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="NAME=W,...", help="Weights by rule, in place of a policy.")
    ] = None,
    preset: Annotated[
        str | None,
        Option(
            metavar="fast|paper", help="The settings to start from: paper under --weights, and else fast."
        ),
    ] = None,
    node_limit: Annotated[int | None, Option(metavar="N", help="Stop at this many nodes.")] = None,
    time_limit: flag.TimeLimit = None,
    gap: Annotated[
        str | None, Option(metavar="SHARE", help="Stop once the bound is this close, as in 0.01 or 1%.")
    ] = None,
    selection: flag.Selection = None,
    start: Annotated[Path | None, Option(metavar="FILE.sol", help="A solution to begin with.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.sol", help="Write the solution here.")] = None,
    tree: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the search tree: .png, .svg, .pdf, or .dot for Graphviz."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw solutions and bound over time: .png, .svg or .pdf.")
    ] = None,
    remember: Annotated[
        bool, Option("--remember", help="Add this instance and its solution to the policy, or to a new one.")
    ] = False,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Processes for a long solve: by default one, or all of a scheduler's.",
        ),
    ] = None,
    scheduler: flag.Scheduler = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the open subtrees here, and resume from them.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Vary the search's ties and heuristics.")] = None,
    progress: flag.Progress = None,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """Solve one instance."""
    from treesearch._input.paths import plugin_for
    from treesearch._reports.style import PICTURE_SUFFIXES
    from treesearch._solving.remember import remember_in_file

    check_outputs(out, tree, plot, inputs=[file, *filter(None, [policy])])
    if plot is not None and plot.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"a picture's name must end in one of {', '.join(PICTURE_SUFFIXES)}", plot)
    if out is not None and (write_solution := plugin_for(file).write_solution) is None:
        raise InputError("there is no solution format for this kind of instance; use --json", file)
    if remember:
        if policy is None or weights is not None or preset is not None:
            raise InputError(
                "--remember needs --policy, which may name a new file, and takes no --weights or --preset"
            )
        check_outputs(policy, inputs=[file])
    known = policy if not remember or os.path.exists(policy or "") else None
    if weights is not None and preset is None and policy is None:
        _log.info(_PAPER_NOTE)
    result, interrupted = even_if_interrupted(
        lambda: treesearch.solve(
            file, known, weights=None if weights is None else flag.parse_weights(weights),
            preset=preset,  # type: ignore[arg-type]
            selection=selection, settings=settings, node_limit=node_limit, time_limit=time_limit,
            gap=None if gap is None else flag.parse_gap(gap), keep_tree=tree is not None, start=start,
            progress=progress, jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, seed=seed,
        )
    )  # fmt: skip
    if json:
        output.print_json(output.result_json(result))
    else:
        output.show(output.result_text(result))
    if out is not None and result.solution is None:
        _log.warning("Did not write %s, since there is no solution.", out)
    elif out is not None and write_solution is not None:
        write_solution(result, out, file)
    try:
        if remember and policy is not None:
            remember_in_file(policy, file, result)
    finally:
        _draw(result, tree, plot)
    if interrupted:
        raise Exit(130)


def _draw(result: treesearch.Result, tree: Path | None, plot: Path | None) -> None:
    if tree is not None:
        from treesearch._reports.trees import write_tree

        write_tree(result, tree)
    if plot is not None and not result.bounds and result.objective is None:
        _log.warning("Did not write %s, since there is neither an objective nor a bound.", plot)
    elif plot is not None:
        from treesearch._reports.progress import plot_progress
        from treesearch._reports.style import write_picture

        write_picture(plot, (7.5, 3.8), lambda axes: plot_progress(result, axes))


def landscape(
    file: flag.File,
    *,
    rules: flag.Rules = None,
    cap: flag.Cap = None,
    cost: flag.Cost = "nodes",
    selection: flag.Selection = None,
    max_regions: flag.MaxRegions = 200_000,
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    checkpoint: flag.Checkpoint = None,
    cache_mb: flag.CacheMB = 512,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """List one instance's regions of weights, with their costs."""
    result = treesearch.landscape(
        file, rules=rules, cap=cap, cost=cost, selection=selection, settings=settings,
        max_regions=max_regions, jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, cache_mb=cache_mb,
    )  # fmt: skip
    if json:
        output.print_json(output.landscape_json(result))
    else:
        print(result)


def learn(
    context: Context,
    paths: flag.Paths,
    *,
    rules: flag.Rules = None,
    test: flag.Test = None,
    out: flag.Out = None,
    report: flag.Report = None,
    cap: flag.Cap = None,
    cost: flag.Cost = "nodes",
    time_limit: flag.TimeLimit = None,
    selection: flag.Selection = None,
    epsilon: Annotated[float | None, Option(metavar="E", help="The error to give a sample size for.")] = None,
    delta: Annotated[float, Option(metavar="D", help="The chance that a guarantee may fail.")] = 0.05,
    max_regions: flag.MaxRegions = 1_000_000,
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    checkpoint: flag.Checkpoint = None,
    cache_mb: flag.CacheMB = 512,
    progress: flag.Progress = None,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """Find the best mixture of rules for sample instances."""
    check_outputs(out, report, inputs=[*paths, *(test or ())])
    learned = treesearch.learn(
        paths, rules=rules, test=test or None, cap=cap, cost=cost, time_limit=time_limit,
        selection=selection, settings=settings, epsilon=epsilon, delta=delta, max_regions=max_regions,
        jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, cache_mb=cache_mb, progress=progress,
    )  # fmt: skip
    deliver(
        context,
        learned,
        output.learned_json(learned, bool(test)) if json else None,
        learned.train is not None,
        out,
        report,
    )


def tune(
    context: Context,
    paths: flag.Paths,
    *,
    test: flag.Test = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For everything, the judging too.")] = 120,
    gap: Annotated[
        str | None, Option(metavar="SHARE", help="Aim at the least time to this gap, as in 0.01 or 1%.")
    ] = None,
    deadline: Annotated[
        float | None, Option(metavar="SECONDS", help="Aim at the best solution within this time an instance.")
    ] = None,
    experience: Annotated[
        bool, Option("--experience/--no-experience", help="Let the policy carry solutions of the samples.")
    ] = True,
    progress: flag.Progress = None,
    out: flag.Out = None,
    report: flag.Report = None,
    rules: flag.Rules = None,
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    checkpoint: flag.Checkpoint = None,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """Find a policy that solves instances like these faster, and judge it on unseen ones."""
    check_outputs(out, report, inputs=[*paths, *(test or ())])
    tuned = treesearch.tune(
        paths, test=test or None, time_limit=time_limit, rules=rules, settings=settings,
        gap=None if gap is None else flag.parse_gap(gap), deadline=deadline, experience=experience,
        jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress,
    )  # fmt: skip
    has_result = not tuned.interrupted or tuned.verdict == "use"
    deliver(context, tuned, output.tuned_json(tuned) if json else None, has_result, out, report)


def list_rules() -> None:
    """List the branching rules, and what each prefers."""
    tables = [
        Table(
            (f"{plugin.kind.upper()} rule", "prefers"),
            [(name,) for name in plugin.rules],
            [*plugin.rules.values()],
        )
        for plugin in installed_plugins()
        if plugin.rules
    ]
    print(blocks_text([*tables, ["A minus before a name, as in -cost, makes the rule prefer the opposite."]]))


def generate(
    *,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    count: Annotated[int, Option(metavar="N", help="How many instances.")] = 1,
    seed: Annotated[int, Option(metavar="S", help="Other seeds give other instances.")] = 0,
    json: flag.Json = False,
    name: str,
    family: Family,
    settings: Mapping[str, Any],
) -> None:
    check_sizes(count=(count, 1, 10**6), seed=(seed, 0, 2**63))
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror}", out) from None
    files = [out / f"{name}-{seed}-{number:04}{family.suffix}" for number in range(count)]
    for number, file in enumerate(files):
        # Sets made with neighbouring seeds, as for training and testing, must share no instance.
        family.write(file, seed * 10**6 + number, **settings)
    if json:
        output.print_json({"files": files})
    else:
        _log.info("Wrote %d file%s to %s.", count, "s" * (count > 1), out)


def export(
    policy: flag.PolicyFile,
    *,
    to: Annotated[str, Option(metavar="SOLVER", help="Whose settings format to write.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")] = None,
    model: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write this model to --out, with the policy's sums and priorities."),
    ] = None,
) -> None:
    """Write a policy as another solver's settings, or a model with what the policy branches on."""
    if model is not None:
        from treesearch._input.paths import plugin_for

        if out is None or (export_model := plugin_for(model).export_model) is None:
            raise InputError("--model needs --out, and a kind of instance that other solvers read", model)
        check_outputs(out, inputs=[model, policy])
        _log.info(
            "Wrote %s.", ", ".join(map(str, export_model(model, treesearch.Policy.load(policy), out, to)))
        )
        return
    exporters = {
        key: exporter for plugin in installed_plugins() for key, exporter in plugin.exporters.items()
    }
    text = look_up("export target", to, exporters)(treesearch.Policy.load(policy))
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)


def look_up(what: str, name: str, known: Mapping[str, Entry]) -> Entry:
    if name not in known:
        hint = "".join(f" Did you mean '{close}'?" for close in difflib.get_close_matches(name, known, n=1))
        raise refusal(f"there is no {what} '{name}'.{hint} There are: {', '.join(known)}.")
    return known[name]
