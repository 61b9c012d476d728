"""Write `reference.md` from the docstrings and the `#:` comments of all public names, and from the settings.

Members are read from the source, which has the comments, and their order.
"""

from __future__ import annotations

import ast
import importlib
import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from domains.csp import CSP, CSPDomain
from domains.csp._settings import SETTINGS as CSP_SETTINGS
from domains.milp._settings import SETTINGS as MILP_SETTINGS
from treesearch.plugins import SettingTable

MODULES = (
    "treesearch",
    "treesearch.plots",
    "treesearch.guarantees",
    "domains.milp",
    "domains.milp.generators",
    "domains.milp.formulations",
    "domains.milp.scip",
    "domains.milp.solvers.cvxpy",
    "domains.milp.solvers.pulp",
    "domains.milp.solvers.pyomo",
    "domains.csp",
    "domains.csp.generators",
    "domains.csp.formulations",
    "treesearch.plugins",
)
_OPENING = """\
# Python reference

Every public name, by module, and then the settings of [MILP](#milp-settings) and [CSP](#csp-settings).
`make reference` writes this page from the docstrings and the tables of settings; change those, not this.
`treesearch.__version__` is the release's number.
"""
_SETTINGS_OPENING = """\
These are the settings of the native engines. `paper` and `fast` are the [presets](solving.md#presets), and
`tune` races the tuned values. A setting is pure if nodes still depend on their path alone when it is on;
`learn` refuses the others. A subclass gets the fast and tuned values only if it
[allows](writing-a-domain.md#subclassing-our-domains) what the setting needs.
"""
_CSP_OPENING = """\
Some values depend on the problem. In the mode `first`, a model is one of *satisfaction* or of *optimisation*,
and *with tasks* narrows that to models with machines or resources. *Counting* is the mode `all`, and
*Max-CSP* the mode `max`. Where a problem is not listed, it keeps the paper's value.
"""
#: Private bases whose members belong to the interface of their public subclass.
_MIXINS = ("Vocabulary", "Patterns", "Recorder")
#: Users get the others, or subclass them.
_MADE_BY_USERS = {
    "Policy",
    "TreeSearch",
    "Tuning",
    "InputError",
    "MILP",
    "MILPDomain",
    "CSP",
    "CSPDomain",
    "TreeSearchSolver",
}


def page() -> str:
    contents = ", ".join(f"[`{name}`](#{name.replace('.', '')})" for name in MODULES)
    parts = [_OPENING + "\n" + contents]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## {module.__name__}", _prose(module.__doc__)]
        for name in sorted(module.__all__, key=lambda name: (not name.islower(), name)):
            parts += [f"### `{name}`", *_entry(name, getattr(module, name))]
    parts += ["## Settings", _SETTINGS_OPENING.strip()]
    parts += ["### MILP settings", _settings_table(MILP_SETTINGS, {})]
    parts += ["### CSP settings", _CSP_OPENING.strip(), _settings_table(CSP_SETTINGS, _csp_examples())]
    return "\n\n".join(filter(None, parts)) + "\n"


def _csp_examples() -> dict[str, CSPDomain]:
    """One domain for each kind of problem that the CSP settings tell apart."""
    kinds = {"satisfaction": "first", "optimisation": "first", "counting": "all", "Max-CSP": "max"}
    examples = {}
    for kind, mode in kinds.items():
        for suffix in ("", " with tasks"):
            model = CSP()
            for name in "ab":
                model.add_variable(name, range(4))
            if suffix:
                model.add_no_overlap(["a", "b"], {"a": 1, "b": 2})
            if kind == "optimisation":
                model.minimize(model.term("a"))
            examples[kind + suffix] = CSPDomain(model, mode=mode)
    return examples


def _settings_table(settings: SettingTable, examples: Mapping[str, Any]) -> str:
    rows = [["setting", "help", "paper", "fast", "tuned", "pure", "needs"], ["---"] * 7]
    for setting in settings:
        fast = setting.paper if setting.fast is None else setting.fast
        rows.append(
            [
                f"`{setting.name}`",
                setting.help,
                _code(setting.paper),
                _by_example(fast, examples, _code),
                _by_example(setting.tuned, examples, lambda values: ", ".join(map(_code, values))),
                "yes" if setting.is_pure else "no",
                ", ".join(sorted(setting.needs)),
            ]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _by_example(value: Any, examples: Mapping[str, Any], show: Callable[[Any], str]) -> str:
    """A value as text. For a function of the instance, each result with the examples that get it."""
    if not callable(value):
        return show(value)
    groups: dict[str, list[str]] = {}
    for label, example in examples.items():
        if (result := value(example)) is not None and (text := show(result)):
            groups.setdefault(text, []).append(label)
    return "; ".join(f"{text} for {_merged(labels)}" for text, labels in groups.items())


def _merged(labels: list[str]) -> str:
    """A kind of problem stands for both its forms, so the form with tasks is named only if it is alone."""
    return ", ".join(
        label for label in labels if label.removesuffix(" with tasks") not in set(labels) - {label}
    )


def _code(value: Any) -> str:
    return f"`{json.dumps(value)}`"


def _entry(name: str, thing: Any) -> Iterator[str]:
    if inspect.isclass(thing):
        yield f"`{_signature(name, thing.__init__)}`" * (name in _MADE_BY_USERS)
        yield _prose(thing.__doc__)
        owners = [thing, *(base for base in thing.__mro__ if base.__name__ in _MIXINS)]
        yield "\n".join(line for owner in owners for line in _members(owner))
    else:
        yield f"`{_signature(name, thing)}`" if callable(thing) else ""
        yield _prose(thing.__doc__ if callable(thing) else type(thing).__doc__)


def _members(kind: type) -> Iterator[str]:
    """What a subclass overrides without a docstring is described where it is defined."""
    source = textwrap.dedent(inspect.getsource(kind))
    for member in ast.parse(source).body[0].body:  # type: ignore[attr-defined]
        if isinstance(member, ast.FunctionDef):
            name, text, value = member.name, ast.get_docstring(member), getattr(kind, member.name, None)
            heading = _signature(name, value) if callable(value) else name
            if not text and any(hasattr(base, name) for base in kind.__bases__):
                continue
        elif isinstance(member, ast.AnnAssign):
            name, text = ast.unparse(member.target), _comment_above(source.splitlines(), member.lineno)
            heading = f"{name}: {ast.unparse(member.annotation)}"
        else:
            continue
        if not name.startswith("_"):
            yield f"- `{heading}`" + (f": {' '.join(text.split())}" if text else "")


def _comment_above(lines: list[str], number: int) -> str:
    above = lines[number - 2].strip()
    return f"{_comment_above(lines, number - 1)} {above[2:]}".strip() if above.startswith("#:") else ""


def _signature(name: str, function: Any) -> str:
    """Without annotations, which say less than the docstrings."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return name + re.sub(r"NOTHING|<[^>]*>", "...", str(inspect.Signature(parameters)))


def _prose(docstring: str | None) -> str:
    """An `Args:` block becomes a list."""
    text = re.sub(r"^Args:\n", "", inspect.cleandoc(docstring or ""), flags=re.MULTILINE)
    return re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page())
