"""The commands that measure ways to solve: `evaluate` and `compare`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import treesearch
from treesearch._base.files import format_suffix
from treesearch._cli import options as flag
from treesearch._cli import output
from treesearch._cli.delivery import even_if_interrupted
from treesearch._errors import InputError
from treesearch._input.registry import installed_plugins


def evaluate(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="[POLICY] PATH...",
            help="A policy, if any; then instance files or folders.",
            readable=False,
        ),
    ],
    *,
    cap: flag.Cap = None,
    cost: flag.Cost = "nodes",
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    checkpoint: flag.Checkpoint = None,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """Measure the cost of a policy on instances, or that of solving without one."""
    policy, paths = (paths[0], paths[1:]) if _is_policy(paths[0]) else (None, paths)
    if not paths:
        raise InputError("name the instances after the policy", policy)
    result, interrupted = even_if_interrupted(
        lambda: treesearch.evaluate(
            policy, paths, cap=cap, cost=cost, settings=settings, jobs=jobs, scheduler=scheduler,
            checkpoint=checkpoint,
        )
    )  # fmt: skip
    if json:
        keys = ("mean_cost", "costs", "capped", "capped_instances", "unfinished", "seconds")
        output.print_json({key: getattr(result, key) for key in keys})
    else:
        print(result)
    if interrupted:
        raise Exit(130)


def compare(
    paths: flag.Paths,
    *,
    ways: Annotated[
        list[str],
        Option(
            "--with",
            metavar="WAY",
            help="A policy, a rule, NAME=W,..., another engine, or default; may be repeated.",
        ),
    ],
    gap: Annotated[
        str | None, Option(metavar="SHARE", help="Compare the time to this gap, as in 0.01 or 1%.")
    ] = None,
    deadline: Annotated[
        float | None, Option(metavar="SECONDS", help="Compare the best solutions within this time.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Stop each run then.")] = 60,
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    progress: flag.Progress = None,
    json: flag.Json = False,
    settings: Mapping[str, Any],
) -> None:
    """Time policies, rules or other solvers against the first of them, or one against the default."""
    given = [flag.parse_weights(way) if "=" in way and not os.path.exists(way) else way for way in ways]
    result, interrupted = even_if_interrupted(
        lambda: treesearch.compare(
            given, paths, gap=None if gap is None else flag.parse_gap(gap), deadline=deadline,
            time_limit=time_limit, settings=settings, jobs=jobs, scheduler=scheduler, progress=progress,
        )
    )  # fmt: skip
    if json:
        output.print_json(output.compared_json(result))
    else:
        print(result)
    if interrupted:
        raise Exit(130)


def _is_policy(path: Path) -> bool:
    """Whether the first argument of `evaluate` is one. A policy may have any name, even an instance's."""
    if path.is_dir():
        return False
    if not any(format_suffix(path) in plugin.suffixes for plugin in installed_plugins()):
        return True
    try:
        treesearch.Policy.load(path)
    except InputError:
        return False
    return True
