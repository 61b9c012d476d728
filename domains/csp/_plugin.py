"""How CSPs plug into the command line. Every command imports this, so the solver loads late."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from domains import csp
from domains.csp._descriptions import DESCRIPTIONS
from domains.csp._settings import SETTINGS
from treesearch.plugins import Demo, Family, Option, Plugin, format_suffix, is_instance_of, write_text

if TYPE_CHECKING:
    from treesearch import Instance


def _read(path: Path, settings: Mapping[str, Any], recorded: Mapping[str, Any]) -> Instance:
    from domains.csp._frontends.formats import format_of

    chosen = {**recorded, **settings}
    if chosen.pop("count", False):
        chosen["mode"] = "all"
    if format_of(path) != "graph":
        chosen.pop("colors", None)
    model, engine = csp.read(path, colors=chosen.get("colors")), chosen.get("engine", "native")
    if engine == "native":
        return csp.CSPDomain(model, **chosen)
    question = {name: chosen[name] for name in csp.CSPDomain.question if name in chosen}
    given = {name: value for name, value in settings.items() if name not in ("count", "colors")}
    return csp.CSPDomain(model, **question).configure(**given | {"engine": engine})


def _claims(path: Path) -> bool:
    from domains.csp._frontends.formats import format_of

    return format_suffix(path) == ".txt" and format_of(path) is not None


def _adapt(model: Any) -> Instance | None:
    if is_instance_of(model, "constraint.Problem"):
        model = csp.from_python_constraint(model)
    return csp.CSPDomain(model) if is_instance_of(model, "domains.csp._model.CSP") else None


def _compile() -> None:
    from domains.csp._compiling import run_every_kernel

    run_every_kernel()


def _write_graph(
    path: Path, seed: int, vertices: int = 60, colors: int = 3, degree: float | None = None
) -> None:
    from domains.csp._frontends.formats.dimacs import format_graph
    from domains.csp.generators import _edges

    write_text(
        path, format_graph(_edges(seed, vertices, colors, degree), vertices, f"Made for --colors {colors}")
    )


def _write_formula(path: Path, seed: int, variables: int = 100, ratio: float = 4.26) -> None:
    from domains.csp._frontends.formats.dimacs import format_cnf
    from domains.csp.generators import _clauses

    write_text(path, format_cnf(_clauses(seed, variables, ratio), variables))


def _model_writer(generator: str) -> Callable[..., None]:
    def write(path: Path, seed: int, **sizes: Any) -> None:
        from domains.csp import generators
        from domains.csp._frontends.formats.xcsp3.writer import format_xcsp3

        write_text(path, format_xcsp3(getattr(generators, generator)(seed, **sizes)))

    return write


def _coloring_demo() -> Demo:
    from domains.csp.generators import coloring

    graphs = [coloring(seed, vertices=100) for seed in range(140)]
    harder = [coloring(seed, vertices=100, colors=4) for seed in range(140, 260)]
    return Demo(
        intro="Learning to 3-colour 40 random graphs of 100 vertices, then solving 100 unseen ones.",
        train=graphs[:40],
        test=graphs[40:],
        rules=["deg/dom", "ddeg/dom", "smallest-domain"],
        tuning=(
            "Tuning for seconds on 60 graphs with 4 colours, then timing 60 more.",
            harder[:60],
            harder[60:],
        ),
    )


PLUGIN = Plugin(
    kind="csp",
    suffixes=(".col", ".cnf", ".xml", ".xcsp3", ".xcsp", ".dimacs", ".clq"),
    claims=_claims,
    read=_read,
    adapt=_adapt,
    rules=DESCRIPTIONS,
    compile=_compile,
    options=(
        Option(name="colors", type=int, metavar="K", help="The number of colours for .col graphs."),
        Option(name="count", type=bool, help="Count all solutions; short for --mode all."),
        *SETTINGS.options(),
        Option(name="engine", metavar="NAME", help="native (default) or cpsat."),
    ),
    families={
        "coloring": Family(
            help="Random graphs near the colouring threshold.",
            suffix=".col",
            write=_write_graph,
            options=(
                Option(name="vertices", type=int, help="How many vertices."),
                Option(name="colors", type=int, help="The colours whose threshold sets the degree."),
                Option(name="degree", type=float, help="The mean degree."),
            ),
        ),
        "model-rb": Family(
            help="Random binary CSPs at the threshold.",
            suffix=".xml",
            write=_model_writer("model_rb"),
            options=(
                Option(name="variables", type=int, help="How many variables."),
                Option(name="alpha", type=float, help="Each has variables^alpha values."),
                Option(name="tightness", type=float, help="The share of pairs that a constraint forbids."),
            ),
        ),
        "quasigroup": Family(
            help="Latin squares to complete.",
            suffix=".xml",
            write=_model_writer("quasigroup"),
            options=(
                Option(name="order", type=int, help="The side of the square."),
                Option(name="holes", type=float, help="The share of empty cells."),
            ),
        ),
        "three-sat": Family(
            help="Random 3-SAT at the threshold.",
            suffix=".cnf",
            write=_write_formula,
            options=(
                Option(name="variables", type=int, help="How many variables."),
                Option(name="ratio", type=float, help="The clauses for each variable."),
            ),
        ),
    },
    demos={"coloring": _coloring_demo},
)
