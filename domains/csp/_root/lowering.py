"""Lowering: turning a CSP's constraints into the propagators of a network."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import attrs
import numpy as np

from domains.csp._constraints import (
    ANY,
    ANY_NUMBER,
    Clause,
    Constraint,
    Different,
    Formula,
    NoOverlap,
    Predicate,
    Pruning,
    Sum,
    SumHolds,
    Table,
)
from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.decimals import Scaler
from domains.csp._expressions.evaluation import Intension
from domains.csp._expressions.trees import Tree
from domains.csp._expressions.walks import variables_of
from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._model import CSP, MAX_VALUES
from domains.csp._root.formulas.posting import Poster
from domains.csp._root.layout import Layout
from domains.csp._root.limits import Clock, check_time
from domains.csp._root.propagators import MAX_AXES, Propagators, Relation
from domains.csp._root.tasks import Task, Tasks
from domains.csp._root.times import for_bounds, has_tasks, times_of
from domains.csp._root.variables import ABSENT, LARGEST, Variables
from treesearch import InputError

# A small predicate is tabulated: it is called on every combination up front, and then runs as a table.
_TABULATED_EACH = 100_000  # One predicate may have this many combinations, to bound the set-up time.
_TABULATED_IN_ALL = 3_000_000  # All predicates together may have this many.
_TABULATED_PRUNING = 2_000  # A `Pruning` may have only this many, since it also propagates without a table.
_CALLS_BETWEEN_CLOCKS = 8  # The time is checked after this many calls, because a predicate may be slow.
_SUM_UNITS = (1, 10**2, 10**5, 10**10)  # A sum is scaled by the first of these that makes it integral.
_FLOAT_NOISE = 1e-13  # A float this close to a decimal differs from it only by rounding.


class PythonConstraint(NamedTuple):
    """A predicate that is not tabulated. `number` is the constraint that is blamed for its failures."""

    number: int
    scope: tuple[int, ...]
    function: Callable[..., object]


class Style(NamedTuple):
    """The settings that shape the network."""

    orders: bool = False
    edge_finding: bool = False
    scaling: bool = False
    #: Whether the network is for another solver. A machine then stays one propagator, and gets no orders.
    is_for_others: bool = False


class Lowered:
    """A CSP's network. Raises TimeIsUp if the search's time limit passes while it is made."""

    def __init__(self, model: CSP, mode: str, style: Style) -> None:
        #: Max-CSP counts each constraint as one, so none is decomposed.
        self._never_decomposes = mode == "max"
        if self._never_decomposes and any(isinstance(values, range) for values in model._values):
            raise InputError(f"the mode 'max' takes variables of at most {MAX_VALUES:,} values")
        self._style = style = Style() if self._never_decomposes else style
        is_scheduled = style.orders and has_tasks(model)
        self._variables = Variables(model._values, times_of(model) if is_scheduled else ())
        self._scaler = Scaler(model._values)
        self.domains = self._variables.domains
        self.python: list[PythonConstraint] = []
        self._propagators = Propagators(self._variables, makes_lags=is_scheduled)
        self._tasks = Tasks(
            self._variables,
            self._propagators,
            orders=style.orders and not style.is_for_others,
            edge_finding=style.edge_finding,
        )
        self._poster = Poster(self._variables, self._propagators, self._tasks)
        self._relations: dict[Hashable, Relation | None] = {}
        self._evaluations = 0
        self._clock = Clock()
        self.has_empty_domain = not all(model._values)
        for constraint in () if self.has_empty_domain else model._constraints:
            if type(constraint) in (Clause, Different):
                self._clock.tick(1 + len(constraint.scope) // 8)
            else:
                check_time()
            self._lower(constraint)
        self._tasks.finish()
        objective = -1
        #: The objective's variable holds the objective times this power of ten.
        self.unit = 1
        if model._objective is not None and not self.has_empty_domain:
            self._propagators.constraints.append(model._objective.scope)
            if mode == "first":
                objective = self._objective(model._objective.minimized)
        self.layout = Layout(self._variables, self._propagators, objective)
        self.impossible = self._propagators.impossible
        #: Whether any renaming of the values maps solutions to solutions.
        self.interchangeable = (
            model._objective is None
            and len(set(self.domains)) == 1
            and self.domains[0].words > 0
            and all(isinstance(constraint, Different) for constraint in model._constraints)
        )
        del self._propagators, self._poster, self._relations, self._tasks, self._scaler

    def _objective(self, tree: Tree) -> int:
        if (variable := self._poster.objective(tree)) is None and (scaled := self._scaler.scaled(tree)):
            variable, self.unit = self._poster.objective(scaled.tree), scaled.unit
            # The search divides the values by the unit, and the resulting floats must still be distinct.
            if (
                variable is not None
                and max(-self.domains[variable].least, self.domains[variable].most) > LARGEST // 4
            ):
                variable = None
        if variable is None:
            raise InputError(
                "an objective must compute with numbers of at most ten decimals, and of at most 2**50 in "
                "size once those are scaled away; round others, and price values that are no numbers by "
                "conditions, as in 3 * (shift == 'night')"
            )
        return variable

    def _lower(self, constraint: Constraint) -> None:
        if isinstance(constraint, Table | Clause | Sum) and self._needs_bits(constraint):
            constraint = for_bounds(constraint)
        if isinstance(constraint, Formula):
            return self._formula(constraint)
        if isinstance(constraint, NoOverlap):
            return self._machine(constraint)
        scope = tuple(dict.fromkeys(constraint.scope))
        self._propagators.constraints.append(scope)
        if isinstance(constraint, Different):
            self._propagators.add_different(constraint.scope, (0,) * len(constraint.scope))
        elif isinstance(constraint, Clause):
            domains, pairs = self.domains, zip(constraint.scope, constraint.values, strict=True)
            self._propagators.add_clause(
                [(v, number) for v, value in pairs if (number := domains[v].numbers.get(value)) is not None]
            )
        elif isinstance(constraint, Table):
            self._table(constraint, scope)
        elif isinstance(constraint, Sum):
            self._sum(constraint, scope)
        else:
            self._predicate(constraint, scope)

    def _needs_bits(self, constraint: Table | Clause | Sum) -> bool:
        """Whether its propagator would need the value bits of a variable that keeps only bounds."""
        domains = [self.domains[variable] for variable in constraint.scope]
        if all(domain.words for domain in domains):
            return False
        if not isinstance(constraint, Sum):
            return True
        numbers = map(plain, (constraint.total, *constraint.coefficients))
        return not (all(type(number) is int for number in numbers) and all(p.is_integral for p in domains))

    def _formula(self, formula: Formula) -> None:
        for tree in [("and", *formula.conjuncts)] if self._never_decomposes else formula.conjuncts:
            self._clock.tick()
            scope = variables_of(tree)
            if len(scope) == 2 and self._tasks.has_room_for(1) and (order := self._poster.as_order(tree)):
                self._tasks.add_order(*order)
                continue
            self._propagators.constraints.append(scope)
            if self._never_decomposes or not (self._poster.post(tree) or self._post_scaled(tree, scope)):
                self._predicate(Predicate(scope, Intension(tree, scope)), scope)

    def _post_scaled(self, tree: Tree, scope: tuple[int, ...]) -> bool:
        """Post a condition with its decimals scaled to integers.

        Return False if Python must still check it.
        """
        if not self._style.scaling and all(self.domains[variable].words for variable in scope):
            return False
        if (scaled := self._scaler.scaled(tree)) and scaled.unit == 1 and self._poster.post(scaled.tree):
            return True
        if implied := self._scaler.implied(tree):
            self._poster.post(implied)
        return False

    def _machine(self, machine: NoOverlap) -> None:
        """Post a no-overlap: as orders of its pairs, as a resource of capacity 1, or as a formula."""
        tasks = self._tasks
        count = len(machine.starts)
        if not (self._style.orders or self._style.edge_finding) or not all(
            self.domains[variable].is_integral for variable in machine.scope
        ):
            return self._formula(machine.as_formula())
        unit = tasks.constant(1)
        starts = [start for _, start in machine.starts]
        lengths = [
            tasks.constant(length) if kind == "constant" else length for kind, length in machine.lengths
        ]
        least = min(self.domains[length].least for length in lengths)
        if least < 0 or max(self.domains[length].most for length in lengths) > LARGEST:
            return self._formula(machine.as_formula())
        loads = [Task(start, length, unit) for start, length in zip(starts, lengths, strict=True)]
        self._propagators.constraints.append(machine.scope)
        is_resource = self._style.orders and (least > 0 or machine.ignores_empty)
        if is_resource and not tasks.has_room_for(count * (count - 1) // 2):
            return tasks.add_resource(unit, loads)
        tasks.add_energy(unit, loads)
        if not is_resource or any(kind != "constant" for kind, _ in machine.lengths):
            return self._formula(machine.as_formula())
        sized = [
            (start, length) for start, (_, length) in zip(starts, machine.lengths, strict=True) if length
        ]
        for (one, ahead), (other, behind) in itertools.combinations(sized, 2):
            tasks.add_order(one, other, ahead, behind)

    def _signature(self, constraint: Constraint, scope: tuple[int, ...]) -> tuple[tuple[int, ...], Hashable]:
        """The place in `scope` of each of the constraint's variables, and the domains of `scope`.

        Constraints with the same signature and the same rows or function share one relation.
        """
        places = {variable: place for place, variable in enumerate(scope)}
        return tuple(map(places.__getitem__, constraint.scope)), tuple(self.domains[v] for v in scope)

    def _table(self, table: Table, scope: tuple[int, ...]) -> None:
        if not scope:
            return self._propagators.add_constant(bool(len(table.rows)) == table.allowed)
        key = id(table.rows), table.allowed, self._signature(table, scope)
        if (relation := self._relations.get(key)) is None:
            rows = self._numbered_rows(table, scope)
            relation = self._relations[key] = self._propagators.from_rows(scope, rows, allowed=table.allowed)
        self._propagators.add_relation(scope, relation)

    def _numbered_rows(self, table: Table, scope: tuple[int, ...]) -> np.ndarray:
        """The table's possible rows as value numbers, with a column for each distinct variable."""
        rows = np.empty((len(table.rows), len(table.scope)), np.int64)
        columns = table.rows.T if isinstance(table.rows, np.ndarray) else zip(*table.rows, strict=True)
        for place, (variable, column) in enumerate(zip(table.scope, columns, strict=False)):
            domain = self.domains[variable]
            if isinstance(column, np.ndarray):
                rows[:, place] = np.where(column == ANY_NUMBER, -1, domain.numbers_of(column))
            else:
                rows[:, place] = [
                    domain.numbers.get(value, -1 if value is ANY else ABSENT) for value in column
                ]
            check_time()
        rows = rows[(rows > ABSENT).all(axis=1)]
        if len(scope) == len(table.scope):
            return rows
        for place, variable in enumerate(table.scope):  # A repeated variable must agree with itself.
            if (first := table.scope.index(variable)) != place:
                check_time()
                rows = rows[(rows[:, first] == rows[:, place]) | (rows[:, [first, place]].min(axis=1) < 0)]
                rows[:, first] = rows[:, [first, place]].max(axis=1)
        return rows[:, [table.scope.index(variable) for variable in scope]]

    def _sum(self, constraint: Sum, scope: tuple[int, ...]) -> None:
        weights = dict.fromkeys(scope, 0)
        for variable, coefficient in zip(constraint.scope, constraint.coefficients, strict=True):
            weights[variable] += plain(coefficient)
        total, relation = plain(constraint.total), constraint.relation
        if scope and (integral := self._in_integers(weights, total)):
            terms, goal = integral
            low = -UNLIMITED if relation[0] == "<" else goal + (relation == ">")
            high = UNLIMITED if relation[0] == ">" else goal - (relation == "<")
            self._propagators.add_sum(terms, low, high, inside=relation != "!=")
        else:
            self._predicate(Predicate(scope, SumHolds(tuple(weights.values()), relation, total)), scope)

    def _in_integers(self, weights: dict[int, Any], total: Any) -> tuple[dict[int, Any], int] | None:
        """The terms and the total of a sum as integers, scaled by a power of ten if they have decimals.

        Return None if ten decimals are not enough, or if the sum could overflow.
        """
        domains = [self.domains[variable] for variable in weights]
        if all(type(n) is int for n in (total, *weights.values())) and all(p.is_integral for p in domains):
            sizes = (
                abs(w) * max(-p.least, p.most, 1) for w, p in zip(weights.values(), domains, strict=True)
            )
            return (weights, total) if abs(total) + sum(sizes) < UNLIMITED // 2 else None
        lines, size = [], abs(total)
        if not all(domain.words for domain in domains):
            return None
        for weight, domain in zip(weights.values(), domains, strict=True):
            self._clock.tick(domain.count)
            lines.append([weight * plain(value) for value in domain.values])
            size += max(map(abs, lines[-1]))
        for unit in _SUM_UNITS:
            if not size * unit < UNLIMITED // 2:
                break
            tables = []
            for line in [[total], *lines]:
                self._clock.tick(len(line))
                if not all(_is_multiple(term, unit) for term in line):
                    break
                tables.append(np.array([round(term * unit) for term in line], np.int64))
            else:
                return dict(zip(weights, tables[1:], strict=True)), round(total * unit)
        return None

    def _predicate(self, predicate: Predicate, scope: tuple[int, ...]) -> None:
        if not scope:
            return self._propagators.add_constant(predicate.function())
        places, domains = self._signature(predicate, scope)
        function = (
            predicate.function if len(places) == len(scope) else _WithRepeats(predicate.function, places)
        )
        same: Hashable = predicate.function
        try:
            hash(same)
        except TypeError:
            same = len(self._propagators.constraints)
        if (key := (same, places, domains)) not in self._relations:
            self._relations[key] = self._tabulate(function, scope)
        if (relation := self._relations[key]) is not None:
            self._propagators.add_relation(scope, relation)
        else:
            self.python.append(PythonConstraint(len(self._propagators.constraints) - 1, scope, function))
            self._propagators.add(kinds.PYTHON, scope)

    def _tabulate(self, function: Callable[..., object], scope: tuple[int, ...]) -> Relation | None:
        values = [self.domains[variable].values for variable in scope]
        count = math.prod(map(len, values))
        each = _TABULATED_PRUNING if isinstance(function, Pruning) else _TABULATED_EACH
        if not all(self.domains[variable].words for variable in scope):
            return None
        if count > min(each, _TABULATED_EACH, _TABULATED_IN_ALL - self._evaluations) or len(scope) > MAX_AXES:
            return None
        self._evaluations += count
        answers, truth = map(bool, itertools.starmap(function, itertools.product(*values))), bytearray()
        while len(truth) < count:
            check_time()
            try:
                truth.extend(itertools.islice(answers, _CALLS_BETWEEN_CLOCKS))
            except Exception:
                # Another constraint may exclude these values, as `y != 0` does for `x / y`. The predicate
                # stays in Python, where it raises only if the search reaches them.
                return None
        return self._propagators.from_truth(np.frombuffer(truth, bool).reshape(list(map(len, values))))


@attrs.frozen
class _WithRepeats:
    """A predicate whose scope repeats variables, as a function of the distinct ones."""

    function: Callable[..., object]
    places: tuple[int, ...]

    def __call__(self, *values: Hashable) -> object:
        return self.function(*[values[place] for place in self.places])


def _is_multiple(term: Any, unit: int) -> bool:
    scaled = term * unit
    return abs(scaled - round(scaled)) <= (_FLOAT_NOISE * unit if isinstance(scaled, float) else 0)
