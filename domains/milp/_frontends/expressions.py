"""Variables and linear expressions of modelling libraries, by the names that their columns get."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from treesearch import InputError
from treesearch.plugins import is_instance_of


def terms_of(expression: Any) -> Mapping[Any, Any]:
    """The coefficients, by variable or by its name. A constant makes no difference to a branching."""
    library = type(expression).__module__.partition(".")[0]
    if library == "pulp":
        import pulp

        return {variable.name: size for variable, size in pulp.lpSum([expression]).items()}
    if library == "pyomo" and hasattr(expression, "is_expression_type"):
        return _pyomo_terms(expression)
    if is_instance_of(expression, "cvxpy.expressions.expression.Expression"):
        return _cvxpy_terms(expression)
    if isinstance(expression, Mapping):
        return expression
    raise InputError(
        "a sum is a text, coefficients by name, or an expression of PuLP, Pyomo or cvxpy; "
        f"not a {type(expression).__name__}"
    )


def name_of(variable: Any) -> str:
    name = getattr(variable, "name", None)
    name = name() if callable(name) else name
    if not isinstance(name, str):
        raise InputError(f"expected a variable or its name, not {variable!r}")
    return name


def _pyomo_terms(expression: Any) -> dict[str, float]:
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(expression)
    if not form.is_linear():
        raise InputError(f"a sum must be linear, and {expression} is not")
    return {variable.name: size for variable, size in zip(form.linear_vars, form.linear_coefs, strict=True)}


def _cvxpy_terms(expression: Any) -> dict[str, float]:
    import cvxpy

    from domains.milp._frontends.cvxpy_model import from_cvxpy

    if not expression.is_scalar() or not expression.is_affine():
        raise InputError(f"a sum must be one linear expression, and {expression} is not")
    model = from_cvxpy(cvxpy.Problem(cvxpy.Minimize(expression))).model
    return {name: size for name, size in zip(model.names, model.objective.tolist(), strict=True) if size}
