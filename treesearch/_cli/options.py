"""The arguments and flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from treesearch._errors import InputError

File = Annotated[Path, Argument(metavar="FILE", help="An instance file.", readable=False)]
Paths = Annotated[
    list[Path], Argument(metavar="PATH...", help="Instance files, or folders of them.", readable=False)
]
PolicyFile = Annotated[
    Path, Argument(metavar="POLICY", help="A policy that `tune` or `learn` wrote.", readable=False)
]
Test = Annotated[list[Path] | None, Option(metavar="PATH", help="Unseen instances; may be repeated.")]
Rules = Annotated[
    str | None, Option(metavar="A,B,...", help="The rules to mix; by default, the domain's usual set.")
]
Cap = Annotated[int | None, Option(metavar="N", help="End each search at this cost.")]
Cost = Annotated[str, Option(metavar="nodes|work", help="Tree size, or a count that tracks running time.")]
Selection = Annotated[
    str | None,
    Option(metavar="NAME", help="Node selection: best-bound, plunge, depth-first, jumping or breadth-first."),
]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop then, with the best found so far.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes; by default, all cores.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Checkpoint = Annotated[
    Path | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")
]
CacheMB = Annotated[float, Option(metavar="MB", help="Each worker's budget for evaluated nodes.")]
MaxRegions = Annotated[int, Option(metavar="N", help="Stop past this many regions.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a self-contained report.")]
Out = Annotated[Path | None, Option(metavar="POLICY", help="Write the policy here.")]
Progress = Annotated[
    bool | None,
    Option("--progress/--no-progress", help="Show or log the progress; by default, in a terminal."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def parse_weights(text: str) -> dict[str, float]:
    weights = {}
    for part in text.split(","):
        name, equals, value = (word.strip() for word in part.partition("="))
        numerator, slash, denominator = value.partition("/")
        if name in weights:
            raise InputError(f"--weights gives '{name}' twice")
        try:
            weights[name] = float(numerator) / float(denominator if slash else 1)
        except (ValueError, ZeroDivisionError):
            cause = f"'{value}' is not a number" if equals else f"'{part}' has no '='"
            raise InputError(f"--weights takes NAME=WEIGHT,NAME=WEIGHT,... but {cause}") from None
    return weights


def parse_gap(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--gap takes a share such as 0.01 or 1%, not '{text}'") from None
