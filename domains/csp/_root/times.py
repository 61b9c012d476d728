"""Finding the time variables of a scheduling model, and rewriting constraints on variables without bits.

A time variable occurs only in constraints that propagate on bounds, so it needs no bit for each value.
"""

from __future__ import annotations

import numpy as np

from domains.csp._constraints import (
    ANY,
    ANY_NUMBER,
    Clause,
    Constraint,
    Formula,
    NoOverlap,
    Sum,
    Table,
)
from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.expression import COMPARISONS
from domains.csp._expressions.trees import Tree, constant
from domains.csp._expressions.walks import terms_of
from domains.csp._model import CSP

# Under these operators, propagation is no weaker if a variable keeps only its bounds.
_ON_BOUNDS = {"variable", "constant", "add", "sub", "neg", "mul", "min", "max", "dist", "abs", "cumulative"}
_ON_BOUNDS |= {"le", "lt", "ge", "gt", "eq", "or", "and", "imp", "not"}


def has_tasks(model: CSP) -> bool:
    """Whether the model has a no-overlap, a cumulative, or a disjunction of two precedences."""
    return any(
        isinstance(constraint, NoOverlap)
        or (isinstance(constraint, Formula) and any(map(_is_about_tasks, constraint.conjuncts)))
        for constraint in model._constraints
    )


def _is_about_tasks(tree: Tree) -> bool:
    if tree[0] != "or" or len(tree) < 3:
        return tree[0] == "cumulative"
    return all(way[0] in ("le", "ge", "lt", "gt") and "add" in (way[1][0], way[2][0]) for way in tree[1:3])


def times_of(model: CSP) -> set[int]:
    """The variables that occur only in sums, comparisons and constraints on tasks, all over integers."""
    times = set(range(len(model._values)))
    for constraint in (*model._constraints, model._objective):
        if constraint is None or isinstance(constraint, NoOverlap):
            continue
        if isinstance(constraint, Sum):
            is_plain = all(type(number) is int for number in (constraint.total, *constraint.coefficients))
        else:
            trees = getattr(constraint, "conjuncts", None) or [getattr(constraint, "minimized", ("table",))]
            is_plain = all(map(_is_plain, terms_of(("and", *trees))))
        times.difference_update(() if is_plain else constraint.scope)
    return times


def _is_plain(term: Tree) -> bool:
    return term[0] in _ON_BOUNDS and (term[0] != "constant" or type(plain(term[1])) is int)


def for_bounds(constraint: Table | Clause | Sum) -> Constraint:
    """The constraint as a formula, which can test for a value of a variable that keeps only its bounds."""
    variables = [("variable", variable) for variable in constraint.scope]
    if isinstance(constraint, Clause):
        tree: Tree = ("or", *map(_has, variables, constraint.values))
    elif isinstance(constraint, Table):
        is_array = isinstance(constraint.rows, np.ndarray)
        rows, anything = (constraint.rows.tolist(), ANY_NUMBER) if is_array else (constraint.rows, ANY)
        cells = (zip(variables, row, strict=True) for row in rows)
        tree = ("or", *[("and", *[_has(*cell) for cell in row if cell[1] != anything]) for row in cells])
        tree = tree if constraint.allowed else ("not", tree)
    else:
        terms = [
            ("mul", constant(plain(c)), v) for c, v in zip(constraint.coefficients, variables, strict=True)
        ]
        total, relation = constant(plain(constraint.total)), constant(COMPARISONS[constraint.relation])
        sides = ("add", constant(0), *terms), total
        tree = ("rounded", relation, *sides, total, *terms)
    return Formula(tuple(dict.fromkeys(constraint.scope)), (tree,))


def _has(variable: Tree, value: object) -> Tree:
    return "eq", variable, constant(value)
