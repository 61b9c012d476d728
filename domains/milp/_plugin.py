"""How MILPs plug into the command line. Every command imports this, so the solver loads late."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from domains import milp
from domains.milp._rules.descriptions import DESCRIPTIONS
from domains.milp._settings import SETTINGS
from treesearch.plugins import Demo, Family, Option, Plugin, is_instance_of, write_text

if TYPE_CHECKING:
    from treesearch import Instance, Policy


def _read(path: Path, settings: Mapping[str, Any], recorded: Mapping[str, Any]) -> Instance:
    from domains.milp._frontends.formats import read
    from domains.milp._instance import instance_for

    return instance_for(read(path), settings, recorded)


def _adapt(model: Any) -> Instance | None:
    if is_instance_of(model, "domains.milp._model.milp.MILP"):
        return milp.MILPDomain(model)
    if is_instance_of(model, "pulp.LpProblem"):
        from domains.milp._frontends.pulp_model import from_pulp

        return from_pulp(model)
    if any(is_instance_of(model, f"pyomo.core.base.block.{name}") for name in ("Block", "BlockData")):
        from domains.milp._frontends.pyomo_model import from_pyomo

        return from_pyomo(model)
    if is_instance_of(model, "highspy._core._Highs"):
        from domains.milp._frontends.highs_model import from_highs

        return from_highs(model)
    return milp.from_cvxpy(model) if is_instance_of(model, "cvxpy.Problem") else None


def _answer_ampl(arguments: list[str]) -> None:
    from domains.milp.solvers._ampl import answer

    answer(arguments)


def _compile() -> None:
    from domains.milp._compiling import run_every_kernel

    run_every_kernel()


def _auction_writer(regions: bool, default_goods: int, default_bids: int) -> Callable[..., None]:
    def write(path: Path, seed: int, goods: int = default_goods, bids: int = default_bids) -> None:
        from domains.milp._frontends.formats.cats import format_cats
        from domains.milp.generators import _bids

        write_text(path, format_cats(_bids(seed, goods, bids, regions=regions), goods))

    return write


def _model_writer(generator: str) -> Callable[..., None]:
    def write(path: Path, seed: int, **sizes: Any) -> None:
        from domains.milp import generators

        milp.write(getattr(generators, generator)(seed, **sizes), path)

    return write


def _counts(*names: str) -> tuple[Option, ...]:
    return tuple(Option(name=name, type=int, help=f"How many {name}.") for name in names)


def _mps_family(generator: str, help: str, options: tuple[Option, ...]) -> Family:
    return Family(help=help, suffix=".mps", write=_model_writer(generator), options=options)


def _auction_demo() -> Demo:
    import numpy as np

    from domains.milp._model.milp import changed
    from domains.milp.generators import auction_arbitrary, machine_loading

    usual = auction_arbitrary(0, goods=150, bids=500)
    drifts = np.random.default_rng(0).uniform(0.97, 1.03, (10, len(usual.objective)))
    days = [changed(usual, objective=(usual.objective * drift).round(2)) for drift in drifts]
    small = [auction_arbitrary(seed, goods=40, bids=60) for seed in range(60)]
    shifts = [machine_loading(seed, jobs=14) for seed in range(24)]
    return Demo(
        intro="Learning the best mixture of two rules on 20 small auctions, then solving 40 unseen ones.",
        train=small[:20],
        test=small[20:],
        rules=["min-gain", "max-gain"],
        tuning=(
            "Learning what to branch on from 12 sets of 14 jobs for 4 machines, then timing 12 unseen.",
            shifts[:12],
            shifts[12:],
        ),
        experience=(
            "Remembering 6 days of a large auction whose prices drift. A higher revenue is better.",
            days[:6],
            days[6:],
        ),
    )


def _worst_case_demo() -> Demo:
    from domains.milp.generators import jeroslow_f, jeroslow_g

    def sample(seeds: range) -> list[Any]:
        pairs = [(jeroslow_g(seed, breakpoint=0.41), jeroslow_f(seed, breakpoint=0.411)) for seed in seeds]
        return [model for pair in pairs for model in pair]

    return Demo(
        intro=(
            "On these instances only min-gain weights between 0.41 and 0.411 give small trees. "
            "A grid misses them."
        ),
        train=sample(range(1)),
        test=sample(range(1, 4)),
        rules=["min-gain", "max-gain"],
        baselines={f"grid {k / 10}": {"min-gain": k / 10, "max-gain": 1 - k / 10} for k in range(1, 10)},
    )


def _export_to_scip(policy: Policy) -> str:
    from domains.milp.scip._export import settings_text

    return settings_text(policy)


_JEROSLOW = (*_counts("variables"), Option(name="breakpoint", type=float, help="Where the tree size jumps."))

PLUGIN = Plugin(
    kind="milp",
    suffixes=(".mps", ".rew", ".lp", ".rlp", ".txt", ".cats"),
    read=_read,
    adapt=_adapt,
    rules=DESCRIPTIONS,
    compile=_compile,
    write_solution=lambda result, path, file: milp.write_solution(result, path, model_file=file),
    ampl=_answer_ampl,
    options=(
        *SETTINGS.options(),
        Option(name="engine", metavar="NAME", help="Whose search to run: native (default), scip or highs."),
        Option(name="scip_settings", metavar="FILE|paper", help="A SCIP .set file, or the paper's set-up."),
    ),
    families={
        "auction-arbitrary": Family(
            help="CATS auctions, any goods related.",
            suffix=".txt",
            write=_auction_writer(False, 100, 200),
            options=_counts("goods", "bids"),
        ),
        "auction-regions": Family(
            help="CATS auctions, goods on a grid.",
            suffix=".txt",
            write=_auction_writer(True, 200, 400),
            options=_counts("goods", "bids"),
        ),
        "facility-location": _mps_family(
            "facility_location", "Uncapacitated facility location.", _counts("facilities", "customers")
        ),
        "capacitated-facility-location": _mps_family(
            "capacitated_facility_location",
            "Facility location with capacities.",
            (
                *_counts("facilities", "customers"),
                Option(name="ratio", type=float, help="Capacity over demand."),
            ),
        ),
        "machine-loading": _mps_family(
            "machine_loading", "Jobs on identical machines, finished soonest.", _counts("jobs", "machines")
        ),
        "set-cover": _mps_family(
            "set_cover",
            "Weighted set cover.",
            (*_counts("rows", "columns"), Option(name="density", type=float, help="The share of nonzeros.")),
        ),
        "independent-set": _mps_family(
            "independent_set",
            "The largest independent set of a scale-free graph.",
            (*_counts("vertices"), Option(name="affinity", type=int, help="The links of each new vertex.")),
        ),
        "clustering": _mps_family("clustering", "Choosing cluster centres.", _counts("points", "clusters")),
        "linear-separator": _mps_family(
            "linear_separator",
            "The separator with the fewest mistakes.",
            _counts("points", "dimensions", "flips"),
        ),
        "jeroslow-f": _mps_family("jeroslow_f", "Small trees below a breakpoint only.", _JEROSLOW),
        "jeroslow-g": _mps_family("jeroslow_g", "Small trees above a breakpoint only.", _JEROSLOW),
    },
    demos={"auction": _auction_demo, "worst-case": _worst_case_demo},
    exporters={"scip": _export_to_scip},
    export_model=lambda file, policy, path, solver: milp.export(file, policy, path, to=solver),
)
