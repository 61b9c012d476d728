"""Models from Pyomo."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import Column, Row, assembled, draw_of, in_final_form, ordered_set
from domains.milp._frontends.pyomo_results import Reporter
from treesearch import InputError

_LINEAR_KINDS = (Block, Constraint, Objective, SOSConstraint, Suffix, Var)
_is_quiet = ContextVar("is_quiet", default=False)
# Pyomo's own way to mute a logger swaps its handlers, under the feet of other threads.
for _logger in ("pyomo.core", "pyomo.common.numeric_types"):
    logging.getLogger(_logger).addFilter(lambda record: not _is_quiet.get())


def from_pyomo(block: Any) -> MILPDomain:
    return with_reporter(block)[0]


def with_reporter(block: Any, *, relaxed: bool = False) -> tuple[MILPDomain, Reporter]:
    _refuse_unsupported(block)
    objectives = list(block.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the objectives {objectives[0].name} and {objectives[1].name} are both active")
    constraints = list(block.component_data_objects(Constraint, active=True))
    with _quietly():  # Pyomo logs what it also raises.
        forms = [_linear_form(part) for part in [*objectives, *constraints]]
    sets = list(block.component_data_objects(SOSConstraint, active=True))
    in_use = [v for _, form, _ in forms for v in form.linear_vars] + [
        v for s in sets for v in s.get_variables()
    ]
    variables = _variables(block, [*objectives, *constraints], in_use)
    numbers = {id(variable): number for number, variable in enumerate(variables)}
    rows = [
        Row(place, [numbers[id(v)] for v in form.linear_vars], form.linear_coefs, form.constant, *sides)
        for place, form, sides in forms
    ]
    model = assembled(
        [_column(variable) for variable in variables],
        rows[0] if objectives else Row("the objective", [], [], 0.0),
        rows[len(objectives) :],
        maximize=any(objective.sense == maximize for objective in objectives),
    )
    ordered = [
        ordered_set(s.name, s.level, ((numbers[id(v)], weight) for v, weight in s.get_items())) for s in sets
    ]
    model = in_final_form(model, ordered, relaxed=relaxed)
    domain, reporter = MILPDomain(model), Reporter(block, model, variables, constraints)
    domain._write_back, domain._draw = reporter.write_back, draw_of(block, model)
    if priorities := _priorities(block, dict(zip(model.names, variables, strict=False))):
        domain._model_priorities = priorities
    return domain, reporter


def _priorities(block: Any, variables: dict[str, Any]) -> dict[str, Any]:
    """From the suffixes `priority` and `direction`. An indexed variable's entry holds for all its members."""

    def given(name: str, variable: Any) -> Any:
        suffixes = (suffix for suffix in found if suffix.local_name == name)
        parts = variable, variable.parent_component()
        return next((suffix[part] for suffix in suffixes for part in parts if part in suffix), None)

    found = [
        s for s in block.component_objects(Suffix, active=True) if s.local_name in ("priority", "direction")
    ]
    priorities = {}
    for name, variable in variables.items() if found else ():
        priority, direction = given("priority", variable), given("direction", variable)
        if variable.is_integer() and (priority is not None or direction):
            priorities[name] = [priority or 0, "up" if direction > 0 else "down"] if direction else priority
    return priorities


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def _variables(block: Any, parts: list[Any], in_use: list[Any]) -> list[Any]:
    """Those in use, in the order of declaration, which unlike that of first use does not depend on data."""
    used = {id(variable): variable for variable in in_use}
    declared = {id(variable): variable for variable in block.component_data_objects(Var)}
    if any(key not in used and not variable.fixed for key, variable in declared.items()):
        # A linear form drops coefficients of 0, but Pyomo needs those values too, to evaluate the part.
        used |= {id(variable): variable for variable in _free_variables([part.expr for part in parts])}
    return [variable for key, variable in (declared | used).items() if key in used]


def _free_variables(expressions: list[Any]) -> Iterator[Any]:
    """From left to right. Pyomo's `identify_variables` keeps its state in one object for all threads."""
    waiting, seen = expressions[::-1], {}
    while waiting:
        node = waiting.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):
            continue
        seen[id(node)] = node  # Kept alive, so that its id is not given to another.
        if node.is_expression_type():
            waiting += reversed(node.args)
        elif node.is_variable_type() and not node.fixed:
            yield node


def _refuse_unsupported(block: Any) -> None:
    if not isinstance(block, Block | BlockData):
        raise InputError(f"expected a Pyomo model, not a {type(block).__name__}")
    if not block.is_constructed() or block.is_indexed():
        raise InputError("this is not one concrete Pyomo model; for an abstract one, call create_instance")
    for part in block.component_objects(active=True):
        if part.ctype in _LINEAR_KINDS or not isinstance(part, ActiveComponent | Var):
            continue
        if any(getattr(member, "active", True) for member in part.values()):
            raise InputError(
                f"{part.name} is a {part.ctype.__name__}; only linear models are supported, "
                "so apply a transformation first"
            )


def _linear_form(part: Any) -> tuple[str, Any, tuple[float | None, ...]]:
    """How a message names the objective or constraint, its terms, and its sides."""
    is_objective = part.ctype is Objective
    place = f"the {'objective' if is_objective else 'constraint'} {part.name}"
    try:
        form = generate_standard_repn(part.expr if is_objective else part.body)
        sides = () if is_objective else (part.lb, part.ub)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{place} cannot be evaluated: {' '.join(str(error).split())}") from None
    if not form.is_linear():
        what = "quadratic" if form.is_quadratic() else "not linear"
        raise InputError(f"{place} is {what}; only linear models are supported")
    return place, form, sides


def _column(variable: Any) -> Column:
    if variable.fixed:  # In an SOS set, it keeps its place.
        if variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        return Column(variable.name, variable.value, variable.value, False)
    if not variable.is_continuous() and not variable.is_integer():
        raise InputError(f"the domain of {variable.name} is neither an interval nor its whole numbers")
    try:
        return Column(variable.name, *variable.bounds, variable.is_integer())  # type: ignore[call-arg]
    except ValueError as error:
        raise InputError(f"the bounds of {variable.name} cannot be evaluated: {error}") from None
