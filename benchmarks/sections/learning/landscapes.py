"""two-rule landscapes against one fresh highspy search per region"""

from __future__ import annotations

import random
from pathlib import Path

from benchmarks.harness import (
    LINEAR,
    check_agreement,
    chosen,
    files,
    isolated,
    mean,
    print_header,
    print_row,
    timed,
    warm_up,
)
from domains.milp import MILP, generators, read
from treesearch import landscape, solve

Weights = tuple[float, ...]


def ours(models: list[MILP]) -> list[tuple[list[Weights], float]]:
    warm_up()
    runs = [timed(landscape, model, rules=LINEAR, jobs=1) for model in models]
    return [([region.weights for region in scape.regions], seconds) for scape, seconds in runs]


def rerunning(models: list[MILP], regions: list[list[Weights]], sample: int) -> float:
    """The seconds for all regions, from those of a random `sample` per instance."""
    warm_up()
    rng, total = random.Random(0), 0.0
    for model, points in zip(models, regions, strict=True):
        runs = [
            timed(solve, model, weights=dict(zip(LINEAR, point, strict=True)), settings={"lp": "highs"})
            for point in rng.sample(points, min(sample, len(points)))
        ]
        check_agreement(model, solve(model).objective, *(result.objective for result, _ in runs))
        total += len(points) * mean([seconds for _, seconds in runs])
    return total


def run(data: Path) -> None:
    facilities = [
        model
        for model in map(generators.facility_location, range(100))
        if solve(model, weights={"reliability": 1}).nodes > 1
    ]
    families = {
        "arbitrary auctions": ([read(path) for path in files(data, "auctions/arbitrary/train")[:1]], 3),
        "regions auctions": ([read(path) for path in files(data, "auctions/regions/train")[:1]], 2),
        "linear separators": ([generators.linear_separator(seed) for seed in range(2, 4)], 3),
        "clustering": ([generators.clustering(seed) for seed in range(5)], 2),
        "facility location": (facilities, 100),
    }
    print_header(
        "family",
        "instances",
        "regions",
        "reruns timed",
        "ours (s)",
        "rerunning (s)",
        "ratio",
        "our MB",
        "their MB",
    )
    for family in chosen(list(families)):
        models, sample = families[family]
        found, our_peak = isolated(ours, models)
        regions, seconds = [points for points, _ in found], sum(seconds for _, seconds in found)
        theirs, their_peak = isolated(rerunning, models, regions, sample)
        timed_runs = sum(min(sample, len(points)) for points in regions)
        print_row(
            family,
            len(models),
            sum(map(len, regions)),
            timed_runs,
            seconds,
            theirs,
            theirs / seconds,
            our_peak,
            their_peak,
        )
