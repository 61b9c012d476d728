"""Write `reference.md` from the docstrings and the `#:` comments of all public names.

Members are read from the source, which has the comments, and their order.
"""

from __future__ import annotations

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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

Every public name, by module. `make reference` writes this page from the docstrings; change those, not this.
`treesearch.__version__` is the release's number.
"""
#: Private bases whose members belong to the interface of their public subclass: all, or those named.
_MIXINS: dict[str, tuple[str, ...] | None] = {
    "Vocabulary": None,
    "Patterns": None,
    "Recorder": None,
    "Search": ("offer", "fork"),
    "Tree": ("objective", "bound", "best", "open_states", "tree"),
}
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
    return "\n\n".join(filter(None, parts)) + "\n"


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
    source, wanted = textwrap.dedent(inspect.getsource(kind)), _MIXINS.get(kind.__name__)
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
        if not name.startswith("_") and (wanted is None or name in wanted):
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
