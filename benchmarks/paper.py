"""Redraw the paper's figures. Finished work is checkpointed, so a rerun resumes."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import LINEAR, print_header, print_row
from domains.milp import MILP, formulations, generators
from treesearch import Landscape, Learned, evaluate, guarantees, learn, plots

#: Each with the paper's number of instances.
DISTRIBUTIONS: dict[str, tuple[Callable[[int], MILP], int]] = {
    "arbitrary": (generators.auction_arbitrary, 100),
    "regions": (generators.auction_regions, 100),
    "facility-location": (generators.facility_location, 500),
    "linear-separator": (generators.linear_separator, 500),
    "clustering": (generators.clustering, 500),
}
BOUND_CAP = 150  # The cap on nodes for which the generalisation bounds are drawn.
_SCREENING_CAP = (
    1000  # Screening stops a search at these nodes, since it only has to rank the smallest trees.
)


def sample(name: str, count: int, easiest_of: int | None, checkpoint: Path) -> list[MILP]:
    models = [DISTRIBUTIONS[name][0](seed) for seed in range(easiest_of or count)]
    if easiest_of is None:
        return models
    sizes = list(
        evaluate({"reliability": 1}, models, cap=_SCREENING_CAP, checkpoint=checkpoint).costs.values()
    )
    return [models[seed] for seed in sorted(np.argsort(sizes, kind="stable")[:count])]


def landscapes_of(learned: Learned) -> list[Landscape]:
    if learned.interrupted or learned.landscapes is None:
        raise SystemExit("stopped early; run it again to resume")
    return list(learned.landscapes.values())


def tree_sizes(learned: dict[str, Learned], out: Path) -> None:
    print_header(
        "distribution",
        "instances",
        "regions each",
        "best weight",
        "best",
        "0",
        "1/2",
        "2/3",
        "5/6",
        "1",
        "1 / best",
    )
    figure = Figure(figsize=(11, 3.2 * ((len(learned) + 1) // 2)), layout="constrained")
    for place, (name, result) in enumerate(learned.items(), 1):
        scapes, best = landscapes_of(result), result.train_cost or 0.0
        labels = ["max-gain", "linear 1/2", "linear 2/3", "linear 5/6", "min-gain"]
        means = [result.baselines[label].train for label in labels]
        shown = [mean.mean_cost if mean.complete else f"over {mean.mean_cost:,.0f}" for mean in means]
        regions = float(np.mean([len(scape.regions) for scape in scapes]))
        print_row(
            name, len(scapes), regions, result.weights["min-gain"], best, *shown, means[-1].mean_cost / best
        )
        axes = plots.plot_steps(result, figure.add_subplot((len(learned) + 1) // 2, 2, place))
        axes.set(title=f"{name}, {len(scapes)} instances", xlabel=axes.get_xlabel().partition(" (")[0])
    figure.savefig(out / "tree-sizes.png", dpi=110)
    single = Figure(figsize=(7, 3.2), layout="constrained")
    name, result = next(iter(learned.items()))
    plots.plot_steps(result, single.subplots()).set_title(f"{len(landscapes_of(result))} '{name}' instances")
    single.savefig(out / "landscape.png", dpi=120)


def transfer(learned: dict[str, Learned]) -> None:
    print("\nMean tree size under the row's best weight, over that under the column's own:\n")
    print_header("weight from", *learned)
    for name, source in learned.items():
        print_row(
            name, *(f"{cost_under(source.weights, t) / (t.train_cost or 1):.2f}" for t in learned.values())
        )


def cost_under(weights: dict[str, float], target: Learned) -> float:
    pure = [rule for rule, weight in weights.items() if weight == 1]
    if pure:  # Its ties build trees that no region has.
        return target.baselines[pure[0]].train.mean_cost
    return float(np.mean([scape.region_at(weights).cost for scape in landscapes_of(target)]))


def probe_limits(models: list[MILP], best: dict[str, float], checkpoint: Path) -> None:
    print("\nOn 'arbitrary', by the probes' iteration limit:\n")
    print_header("iterations", "at the best weight for 10", "at weight 1", "ratio")
    for limit in (3, 10, 30):
        options: dict[str, Any] = {"settings": {"probe_iterations": limit}, "checkpoint": checkpoint}
        low, high = (evaluate(weights, models, **options).mean_cost for weights in (best, {"min-gain": 1.0}))
        print_row(limit, low, high, high / low)


def gaussian_clustering(seed: int) -> MILP:
    points = np.random.default_rng(seed).standard_normal((35, 5))
    return formulations.clustering(np.sum((points[:, None] - points) ** 2, axis=2), 3)


def bounds(count: int, checkpoint: Path, out: Path) -> None:
    settings = {
        "linear separators, 10 points": [
            generators.linear_separator(seed, points=10, flips=4) for seed in range(count)
        ],
        "clustering, 35 points, k = 3": [gaussian_clustering(seed) for seed in range(count)],
    }
    print(f"\nGeneralisation bounds at {count} instances, cap {BOUND_CAP}, delta 0.05:\n")
    print_header("setting", "worst case", "data-dependent", "its Rademacher term")
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    sizes = np.unique(np.geomspace(min(10, count), count, 15).astype(int)).tolist()
    for axes, (name, models) in zip(figure.subplots(1, 2), settings.items(), strict=True):
        scapes = landscapes_of(learn(models, rules=LINEAR, cap=BOUND_CAP, checkpoint=checkpoint))
        variables = int(models[0].integer.sum())
        complexities = {
            "worst case": [
                guarantees.path_wise_rademacher(variables=variables, samples=m, cap=BOUND_CAP) for m in sizes
            ],
            "data-dependent": [guarantees.data_dependent_rademacher(scapes[:m]) for m in sizes],
        }
        ends = []
        for (label, values), style in zip(complexities.items(), ("-", ":"), strict=True):
            errors = [
                guarantees.generalization_bound(v, samples=m, cap=BOUND_CAP)
                for v, m in zip(values, sizes, strict=True)
            ]
            axes.loglog(sizes, errors, style, label=label)
            ends.append(errors[-1])
        axes.axhline(BOUND_CAP, color="grey", linewidth=0.8, label="the cap")
        axes.set(title=name, xlabel="instances", ylabel="bound on the error (nodes)")
        axes.legend(frameon=False)
        print_row(name, *ends, 2 * complexities["data-dependent"][-1])
    figure.savefig(out / "bounds.png", dpi=110)


def worst_case(checkpoint: Path, out: Path) -> None:
    models = [generators.jeroslow_g(0, breakpoint=0.41), generators.jeroslow_f(0, breakpoint=0.411)]
    grid = {f"grid {k}": {"min-gain": k / 20, "max-gain": 1 - k / 20} for k in range(1, 20)}
    learned = learn(
        models, rules=LINEAR, baselines=grid, settings={"probe_iterations": "full"}, checkpoint=checkpoint
    )
    least = min(baseline.train.mean_cost for baseline in learned.baselines.values())
    print(
        f"\nWorst case: {learned.train_cost:g} nodes at {learned.weights['min-gain']:.4f}; "
        f"the grid's best is {least:g}."
    )
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    plots.plot_steps(learned, figure.subplots())
    figure.savefig(out / "worst-case.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--instances", nargs="+", default=[], metavar="[NAME=]N", help="by default, the paper's numbers"
    )
    parser.add_argument(
        "--regions-easiest-of", type=int, metavar="N", help="keep the smallest trees of N 'regions' auctions"
    )
    parser.add_argument("--checkpoint", type=Path, default=Path("benchmarks/results/paper"))
    parser.add_argument("--out", type=Path, default=Path("docs/figures"))
    arguments = parser.parse_args()
    counts = {name: count for name, (_, count) in DISTRIBUTIONS.items()} | {"bounds": 500}
    for name, _, count in (entry.rpartition("=") for entry in arguments.instances):
        if not count.isdecimal() or not int(count) or name not in ("", *counts):
            parser.error(f"--instances takes N or NAME=N, where NAME is one of {', '.join(counts)}")
        counts |= dict.fromkeys([name] if name else counts, int(count))
    arguments.out.mkdir(parents=True, exist_ok=True)
    learned = {}
    for name in DISTRIBUTIONS:
        easiest_of = arguments.regions_easiest_of if name == "regions" else None
        models = sample(name, counts[name], easiest_of, arguments.checkpoint)
        learned[name] = learn(models, rules=LINEAR, checkpoint=arguments.checkpoint)
        landscapes_of(learned[name])
    tree_sizes(learned, arguments.out)
    transfer(learned)
    auctions = sample("arbitrary", counts["arbitrary"], None, arguments.checkpoint)
    probe_limits(auctions, learned["arbitrary"].weights, arguments.checkpoint)
    bounds(counts["bounds"], arguments.checkpoint, arguments.out)
    worst_case(arguments.checkpoint, arguments.out)


if __name__ == "__main__":
    main()
