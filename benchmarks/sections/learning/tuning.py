"""CPU seconds on test instances: what the rules gain, what tuning adds, and Optuna in the same time"""

from __future__ import annotations

import statistics
import time
from pathlib import Path
from typing import Any

import attrs

from benchmarks.black_box import optuna_policy
from benchmarks.families import CSP_FAMILIES, MILP_FAMILIES, TUNING_SECONDS, instances, tuned
from benchmarks.harness import check_agreement, chosen, print_header, print_row
from treesearch import Policy, solve

LIMIT = 10.0  # A run is stopped after these seconds, and counts with them.
_REPEATED_UP_TO_SECONDS = 8.0  # A family's runs are made three times, unless one pass takes longer than this.
_PACKING = ("arbitrary", "regions", "set-cover", "independent-set")


def measure(models: list[Any], policies: list[Policy | None]) -> tuple[list[float], list[float]]:
    """Each policy's mean CPU seconds, by each instance's median; and its mean work. They run in turn."""
    seconds: list[list[list[float]]] = [[[] for _ in models] for _ in policies]
    work, started = [0.0] * len(policies), time.perf_counter()
    for policy in policies:
        solve(models[0], policy, node_limit=50, time_limit=1)
    for repeat in range(3):
        for number, model in enumerate(models):
            results = []
            for place, policy in enumerate(policies):
                before = time.process_time()
                results.append(solve(model, policy, time_limit=LIMIT))
                seconds[place][number].append(time.process_time() - before)
                work[place] += results[-1].work / len(models) * (repeat == 0)
            finished = [result for result in results if result.status != "limit"]
            check_agreement(
                model, *(result.objective or float(result.solution is None) for result in finished)
            )
        if repeat == 0 and time.perf_counter() - started > _REPEATED_UP_TO_SECONDS:
            break
    return [statistics.fmean(map(statistics.median, of_policy)) for of_policy in seconds], work


def run(data: Path) -> None:
    print_header(
        "family",
        "verdict",
        "tuned (s)",
        "classic rule",
        "default weights",
        "bare solve",
        "Optuna (trials)",
        "work's error",
    )
    ratios = {}
    for family in chosen([*MILP_FAMILIES, *CSP_FAMILIES]):
        (train, test), result = instances(data, family), tuned(data, family)
        is_csp = family in CSP_FAMILIES
        classic = attrs.evolve(result.policy, weights={"wdeg/dom" if is_csp else "reliability": 1})
        if is_csp:  # The order of values is ours too, so the classic rule runs as it is known.
            classic = Policy(classic.weights)
        rival, trials, default = optuna_policy(train, TUNING_SECONDS)
        general = attrs.evolve(result.policy, weights=default.weights)
        seconds, work = measure(test, [result.policy, classic, general, None, rival])
        ratios[family] = [other / seconds[0] for other in seconds[1:]]
        errors = [abs(w / work[0] / (s / seconds[0]) - 1) for w, s in zip(work, seconds, strict=True)]
        *others, by_optuna = ratios[family]
        print_row(
            family, result.verdict, seconds[0], *others, f"{by_optuna:.3g} ({trials})", f"{max(errors):.0%}"
        )
    for label, families in {", ".join(_PACKING): _PACKING, "all": tuple(ratios)}.items():
        if set(families) <= set(ratios):
            means = map(statistics.geometric_mean, zip(*(ratios[family] for family in families), strict=True))
            print_row(f"geometric mean: {label}", "", "", *means, "")
