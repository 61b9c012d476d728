"""A guard for refactoring: `python -m benchmarks.same_trees FILE` records some sixty solves, or checks them.

The first run writes each solve's nodes, work, objective and CPU seconds to FILE. Later runs compare with it.
"""

from __future__ import annotations

import argparse
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import csp_models, schedules
from domains import csp, milp
from domains.csp import generators
from treesearch import remember, solve

Case = tuple[str, Any, dict[str, Any]]
_PAPER = {"weights": {"min-gain": 2, "max-gain": 1}}
_WIDE_NODE_LIMITS = {"gesa2": 300, "qiu": 100, "rout": 3000, "neos17": 2000, "sp150x300d": 500, "harp2": 3000}


def _milp_cases(data: Path) -> Iterator[Case]:
    for name in ("bell3a", "egout", "flugpl", "gt2", "khb05250", "lseu", "p0201", "p0548", "vpm2"):
        model = milp.read(data / "mps" / f"{name}.mps")
        yield name, model, {"node_limit": 20_000}
        yield f"{name}, paper", model, _PAPER | {"node_limit": 2000}
    for folder in sorted((data / "families").iterdir()):
        model = milp.read(min((folder / "train").iterdir()))
        yield folder.name, model, {}
        settings = {"presolve": True, "cuts": "all", "tighten": "all", "first_solution": True}
        yield (
            f"{folder.name}, named",
            model,
            {"weights": {"reliability": 1}, "settings": settings, "node_limit": 1500},
        )
    for name, nodes in _WIDE_NODE_LIMITS.items():
        yield name, milp.read(data / "wide" / f"{name}.mps.xz"), {"node_limit": nodes}
    for series, limits in (("grid", {"gap": 0.01}), ("rhs_s2", {"node_limit": 50})):
        first, second = (
            milp.read(path) for path in sorted((data / "series" / series / "train").iterdir())[:2]
        )
        yield series, first, limits
        yield (
            f"{series}, experience",
            second,
            limits | {"policy": remember(None, first, solve(first, **limits))},
        )


def _csp_cases(data: Path) -> Iterator[Case]:
    models: dict[str, Any] = {
        "3-SAT": generators.three_sat(1, variables=170),
        "colouring": generators.coloring(1, vertices=110, colors=4),
        "quasigroup": generators.quasigroup(1, order=25),
    }
    for build in (csp_models.golomb_ruler, csp_models.job_shop, csp_models.salesman):
        build(models.setdefault(build.__name__, csp_models.Ours()))
    for name, model in models.items():
        model = getattr(model, "model", model)
        yield name, model, {"node_limit": 30_000}
        yield f"{name}, named", model, {"weights": {"wdeg/dom": 1}, "node_limit": 10_000}
    for name in ("Rcpsp-Rcpsp_j30-01-01", "StillLife-7-7", "Mario-Mario_easy-2", "Ramsey-10"):
        yield name, csp.read(data / "ace" / "cop" / f"{name}.xml.lzma"), {"node_limit": 20_000}
    for label, is_open in (("large job shop", False), ("open shop", True)):
        schedules.shop(shop := csp_models.Ours(), 0, 9, is_open)
        yield label, shop.model, {"node_limit": 8000}
    yield "counting", csp.read(data / "xcsp3" / "AllInterval-aux-10.xml"), {"settings": {"mode": "all"}}
    yield "Max-CSP", generators.coloring(2, vertices=25, colors=2, degree=5), {"settings": {"mode": "max"}}


def _measured(model: Any, options: dict[str, Any], repeats: int) -> list[Any]:
    seconds = math.inf
    for _ in range(repeats):
        started = time.process_time()
        result = solve(model, progress=False, **options)
        seconds = min(seconds, time.process_time() - started)
    return [result.nodes, result.work, result.objective, result.status, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.same_trees", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the public sets")
    parser.add_argument(
        "--repeats", type=int, default=1, help="runs of each solve, of which the fastest counts"
    )
    arguments = parser.parse_args()
    cases = [*_milp_cases(arguments.data), *_csp_cases(arguments.data)]
    now = {name: _measured(model, options, arguments.repeats) for name, model, options in cases}
    if not arguments.file.exists():
        arguments.file.write_text(json.dumps(now, indent=1))
        print(f"Recorded {len(now)} solves.")
        return
    before = json.loads(arguments.file.read_text())
    different = [name for name in before if before[name][:-1] != now[name][:-1]]
    for name in different:
        print(f"{name}: {before[name][:-1]} has become {now[name][:-1]}")
    ratio = math.exp(sum(math.log(now[name][-1] / before[name][-1]) for name in before) / len(before))
    print(f"{len(different)} of {len(before)} solves differ. They take {ratio:.3f} times the seconds.")
    raise SystemExit(bool(different))


if __name__ == "__main__":
    main()
