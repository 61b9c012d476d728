"""Building the commands, with the options that plugins add."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from treesearch import __version__
from treesearch._base.interrupts import plain_interrupts
from treesearch._cli import commands, measuring
from treesearch._cli.compiling import compile_kernels
from treesearch._cli.demo import demo
from treesearch._input.registry import installed_plugins
from treesearch.plugins import Option, Plugin

# Plain help skips importing rich, which would double the time of `--help`.
_STYLE: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Learn the best mixture of branching rules for your instances, and solve with it.",
        epilog=_rules_help(installed_plugins()),
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
        **_STYLE,
    )
    app.callback()(_version)
    plugins = installed_plugins()
    for command in (
        commands.solve,
        commands.tune,
        commands.learn,
        commands.landscape,
        measuring.evaluate,
        measuring.compare,
    ):
        options = [(p.kind, o) for p in plugins for o in p.options if _applies(o, command.__name__)]
        app.command(command.__name__, epilog=_rules_help(plugins))(_with_options(command, options))
    app.command("rules")(commands.list_rules)
    generate = typer.Typer(help="Write random instances of a family.", no_args_is_help=True, **_STYLE)
    for plugin in plugins:
        for name, family in plugin.families.items():
            options = [("", option) for option in family.options]
            generate.command(name, help=family.help)(
                _with_options(commands.generate, options, name=name, family=family)
            )
    app.add_typer(generate, name="generate")
    demos = ", ".join(name for plugin in plugins for name in plugin.demos)
    app.command("demo", help=f"Generate, learn and compare on unseen instances.\n\nNAME is one of: {demos}.")(
        _with_options(demo, [])
    )
    app.command("export")(commands.export)
    app.command("compile")(_with_options(compile_kernels, []))
    return app


def _rules_help(plugins: Iterable[Plugin]) -> str:
    """Wrapped here, since the help's own wrapping would break names at their hyphens."""
    lines = [
        textwrap.fill(f"{p.kind.upper()} rules: {', '.join(p.rules)}.", 100, break_on_hyphens=False)
        for p in plugins
        if p.rules
    ]
    return "\n\n".join([*(f"\b\n{line}" for line in lines), "`treesearch rules` says what each prefers."])


def _applies(option: Option, command: str) -> bool:
    """Whatever shapes what `learn` searches matters to `tune` and `compare` too."""
    return command in option.commands or (command in ("tune", "compare") and "learn" in option.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"treesearch {__version__}")
        raise typer.Exit


def _version(
    version: Annotated[
        bool, typer.Option("--version", "-v", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def _with_options(
    command: Callable[..., None], options: Iterable[tuple[str, Option]], **fixed: Any
) -> Callable[..., None]:
    """`command` with a flag per option. Those that the user sets reach it together, as `settings`."""
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter for name, parameter in own.items() if name != "settings" and name not in fixed]
    added: dict[str, list[tuple[str, Option]]] = {}
    for kind, option in options:
        if option.name not in own:
            added.setdefault(option.name, []).append((kind, option))
    for name, uses in added.items():
        helps = [f"{kind.upper()}: {option.help}" if kind else option.help for kind, option in uses]
        option = uses[-1][1]
        flag = typer.Option("--" + name.replace("_", "-"), help=" ".join(helps), metavar=option.metavar)
        annotation: Any = Annotated[option.type | None, flag]  # type: ignore[name-defined]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    def run(**arguments: Any) -> None:
        settings = {name: value for name in added if (value := arguments.pop(name)) is not None}
        with plain_interrupts():
            command(**arguments, **fixed, **({"settings": settings} if "settings" in own else {}))

    run.__doc__ = command.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
