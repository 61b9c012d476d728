"""`python -m benchmarks [SECTION...]`. Run nothing else on the machine meanwhile."""

from __future__ import annotations

import argparse
import importlib
import os
from pathlib import Path

from benchmarks import harness

#: Each section, in the order in which they run, with its sub-package of `benchmarks.sections`.
SECTIONS = {
    "wide": "milp",
    "netlib": "milp",
    "series": "milp",
    "energy": "milp",
    "experience": "milp",
    "scoreboard": "milp",
    "tuning": "learning",
    "structured": "learning",
    "trial": "milp",
    "nodes": "milp",
    "probes": "milp",
    "landscapes": "learning",
    "scaling": "learning",
    "csp": "constraints",
    "scheduling": "constraints",
    "tuners": "learning",
    "scip": "milp",
    "cluster": "learning",
    "proofs": "parallel",
    "deadlines": "parallel",
    "replay": "parallel",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all"
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("../shared/data"),
        help="the public sets, laid out as docs/performance.md says",
    )
    parser.add_argument(
        "--only", metavar="A,B,...", help="the only families or files, in the sections that have them"
    )
    parser.add_argument("--jobs", type=int, default=1, help="files at once in the sections on hard models")
    own = parser.add_argument_group("on your own models, in place of the sections")
    own.add_argument("--folder", type=Path, help="your MPS or LP files")
    own.add_argument("--gap", type=float, default=1e-4, help="where each solver stops (default 0.0001)")
    own.add_argument("--time-limit", type=float, default=10.0, help="seconds a run (default 10)")
    own.add_argument("--policy", type=Path, help="to run beside a bare solve")
    arguments = parser.parse_args()
    if arguments.folder and arguments.sections:
        parser.error("give --folder or sections, not both")
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    harness.only = arguments.only and arguments.only.split(",")
    harness.jobs = arguments.jobs
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    if arguments.folder:
        from benchmarks.own import run

        run(arguments.folder, arguments.gap, arguments.time_limit, arguments.policy)
        return
    for name in arguments.sections or SECTIONS:
        section = importlib.import_module(f"benchmarks.sections.{SECTIONS[name]}.{name}")
        print(f"\n## {name}: {section.__doc__}\n", flush=True)
        section.run(arguments.data)


if __name__ == "__main__":
    main()
