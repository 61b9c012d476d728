"""Small random LP files, as libraries write them and as people lay them out.

Each name is a placeholder, such as `v3_` or `r0_`, for a test to replace.
"""

import random

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

from domains.milp import MILP
from tests.domains.milp.frontends.libraries import in_highspy, in_pulp, in_pyomo, pulp_constraints

_BOUNDS = [(0, np.inf), (0, np.inf), (-np.inf, np.inf), (0, 4), (-2, np.inf), (-2, 5), (3, 3), (-np.inf, 6)]
_HEADINGS = {
    "min": ["Minimize", "min", "minimum", "Minimise"],
    "max": ["Maximize", "max", "maximum"],
    "rows": ["Subject To", "st", "s.t.", "st.", "such that"],
    "bounds": ["Bounds", "Bound"],
    "integer": ["Generals", "General", "gen", "Integers", "int"],
    "binary": ["Binaries", "Binary", "bin"],
    "semi": ["Semi-Continuous", "semi", "semis"],
    "end": ["End"],
}


def small_model(rng: random.Random) -> MILP:
    """Some variables are in no row, or nowhere but in a list."""
    width, height = rng.randint(1, 5), rng.randint(1, 3)
    kinds = rng.choices(["real", "integer", "binary"], k=width)
    lower, upper = zip(*((0, 1) if kind == "binary" else rng.choice(_BOUNDS) for kind in kinds), strict=True)
    table = np.array([rng.choices([0, 0, 1, 1, -1, 2.5], k=width) for _ in range(height + 1)], float)
    table[~table.any(axis=1), 0] = 1
    sides = [rng.choice([(-np.inf, 7), (-3, np.inf), (1, np.inf), (2, 2)]) for _ in range(height)]
    return MILP(
        table[0],
        table[1:],
        row_lower=[low for low, _ in sides],
        row_upper=[high for _, high in sides],
        lower=lower,
        upper=upper,
        integer=[kind != "real" for kind in kinds],
        maximize=rng.random() < 0.5,
        names=[f"v{column}_" for column in range(width)],
    )


def by_pulp(model, path, rng):
    plain = in_pulp(model)
    problem = pulp.LpProblem("p", plain.sense) if hasattr(pulp, "LpStatus") else plain
    if problem is not plain:
        problem += plain.objective, "r9_"
        for row, constraint in enumerate(pulp_constraints(plain)):
            problem += constraint, f"r{row}_"
    problem.writeLP(str(path))
    return path.read_text()


def by_highs(model, path, rng):
    highs = in_highspy(model)
    for column, name in enumerate(model.names):
        highs.passColName(column, name)
    for row in range(len(model.row_lower)):
        highs.passRowName(row, f"r{row}_")
    highs.writeModel(str(path))
    return path.read_text()


def by_scip(model, path, rng):
    by_highs(model, source := path.with_suffix(".mps"), rng)
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(source))
    scip.writeProblem(str(path), verbose=False)
    return path.read_text()


def by_pyomo(model, path, rng):
    def label(part):
        if part.ctype is pyo.Var:
            return f"v{part.index()}_" if part.parent_component().name == "x" else part.name
        return f"r{part.index() or 9}_"

    in_pyomo(model).write(str(path), io_options={"labeler": label})
    return path.read_text()


def by_hand(model, path, rng):
    """One style of headings, indents and line breaks for the whole file."""
    case = rng.choice([str, str, str.lower, str.upper])
    margin, indent = rng.choice([("", ""), ("", " "), ("", " "), (" ", " "), (" ", "   ")])
    colon, breaks = rng.choice(["", "", "", ":"]), rng.choice([0, 0, 0.15, 0.4])
    # With a colon and more on its line, the first heading would be that of lp_solve's dialect.
    shares_line, runs_on = (not colon and rng.random() < share for share in (0.3, 0.1))
    parts = []
    for section, statements in _sections(model, rng):
        heading = case(rng.choice(_HEADINGS[section])) + colon * (section != "end")
        parts.append(f"\n{margin}{heading}")
        for place, statement in enumerate(statements):
            for spot, word in enumerate(statement):
                is_break = rng.random() < breaks if spot else place or not shares_line
                parts.append(f"\n{indent}{word}" if is_break else f" {word}")
    text = "".join(parts)[1:]
    return (" ".join(text.split()) if runs_on else text) + "\n"


def _sections(model, rng):
    has_labels, has_empty, names = rng.random() < 0.6, rng.random() < 0.2, model.names

    def sum_of(label, coefficients):
        words = [f"{label}:"] * has_labels
        for place, column in enumerate(np.flatnonzero(coefficients)):
            value = coefficients[column]
            words += ["-"] if value < 0 else ["+"] * (place > 0)
            words += [*[f"{abs(value):g}"] * int(abs(value) != 1), names[column]]
        return words

    rows = []
    for row, (low, high) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        side = f"= {low:g}" if low == high else f">= {low:g}" if high == np.inf else f"<= {high:g}"
        rows.append([*sum_of(f"r{row}_", model.matrix.toarray()[row]), side])
    later = {"bounds": [], "integer": [], "binary": [], "semi": []}
    for name, low, high, whole in zip(names, model.lower, model.upper, model.integer, strict=True):
        if whole:
            later["binary" if (low, high) == (0, 1) else "integer"].append([name])
        elif (low, high) == (3, 3) and rng.random() < 0.5:
            later["semi"].append([name])
        if (low, high) not in ((0, 1), (0, np.inf)):
            later["bounds"].append(_bound(name, low, high).split())
    lists = rng.sample(["integer", "binary", "semi"], 3)
    for section in lists if rng.random() < 0.5 else ():
        later[section] = [[name for (name,) in later[section]]] * bool(later[section])
    return [
        ("max" if model.maximize else "min", [sum_of("r9_", model.objective)]),
        ("rows", rows),
        *((section, later[section]) for section in ("bounds", *lists) if later[section] or has_empty),
        ("end", []),
    ]


def _bound(name, low, high):
    if low == high:
        return f"{name} = {low:g}"
    if high == np.inf:
        return f"{name} free" if low == -np.inf else f"{name} >= {low:g}"
    return f"{name} <= {high:g}" if low == 0 else f"{low:g} <= {name} <= {high:g}"
