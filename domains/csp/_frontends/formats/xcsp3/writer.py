"""Writing generated models."""

from __future__ import annotations

from domains.csp._constraints import Different, Table
from domains.csp._model import CSP


def format_xcsp3(model: CSP) -> str:
    """The XCSP3 text of a generated model.

    It must have integers, plain names, and only tables and all-different.
    """
    names = list(map(str, model.variables))
    lines = ['<instance format="XCSP3" type="CSP">', "  <variables>"]
    lines += [
        f'    <var id="{name}"> {" ".join(map(str, values))} </var>'
        for name, values in model.variables.items()
    ]
    lines += ["  </variables>", "  <constraints>"]
    for constraint in model._constraints:
        scope = " ".join(names[variable] for variable in constraint.scope)
        if isinstance(constraint, Different):
            lines.append(f"    <allDifferent> {scope} </allDifferent>")
            continue
        assert isinstance(constraint, Table)
        tag = "supports" if constraint.allowed else "conflicts"
        rows = "".join(f"({','.join(map(str, row))})" for row in constraint.rows)
        lines.append(f"    <extension> <list> {scope} </list> <{tag}> {rows} </{tag}> </extension>")
    return "\n".join([*lines, "  </constraints>", "</instance>", ""])
