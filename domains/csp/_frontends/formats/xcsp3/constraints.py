"""Each of XCSP3's constraints, and its objectives, as calls of the model."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from domains.csp._constraints import Table
from domains.csp._expressions.expression import Expression
from domains.csp._expressions.trees import constant
from domains.csp._expressions.vocabulary import within
from domains.csp._frontends.formats.xcsp3.syntax import RELATIONS, Syntax
from domains.csp._frontends.formats.xcsp3.variables import RANGE, tuples
from domains.csp._frontends.formats.xcsp3.xml_tree import Element
from domains.csp._model import CSP
from treesearch import InputError


class Constraints:
    def __init__(self, syntax: Syntax, model: CSP) -> None:
        self._syntax, self._model = syntax, model
        self._parts, self._lists, self._terms = syntax.parts, syntax.lists, syntax.terms
        #: The method that reads each constraint, by its tag in lower case.
        self.readers: dict[str, Callable[[Element], None]] = {
            name.removeprefix("_read_").replace("_", ""): getattr(self, name)
            for name in dir(self)
            if name.startswith("_read_")
        }

    def _read_extension(self, element: Element) -> None:
        parts = self._parts(element, "list", "supports conflicts")
        scope = self._model._scope(self._syntax.variables.expand(parts.pop("list").text))
        if len(parts) != 1:
            raise InputError("<extension> needs either <supports> or <conflicts>")
        [(kind, table)] = parts.items()
        self._syntax.line = table.line
        self._model._constraints.append(
            Table(scope, self._syntax.rows(table.text, len(scope)), kind == "supports")
        )

    def _read_intension(self, element: Element) -> None:
        condition = self._syntax.term(self._parts(element, "function")["function"].text)
        operator, *operands = condition._tree
        if operator == "ne" and len(operands) == 2:
            self._model.add_all_different(_plain([Expression(operand) for operand in operands]))
        else:
            self._model.add(condition)

    def _read_instantiation(self, element: Element) -> None:
        parts = self._parts(element, "list values")
        self._model.add_table(
            self._syntax.variables.expand(parts["list"].text), [self._syntax.values(parts["values"].text)]
        )

    def _read_clause(self, element: Element) -> None:
        self._model.add(Expression(("or", *(term._tree for term in self._terms(self._list(element))))))

    def _read_all_equal(self, element: Element) -> None:
        self._model.add_all_equal(self._terms(self._list(element), symbolic=True))

    def _read_all_different(self, element: Element) -> None:
        lists, parts = self._lists(element, "", "matrix except")
        if bool(lists) == ("matrix" in parts):
            raise InputError("<allDifferent> needs lists or one matrix")
        lines = [self._terms(one.text, symbolic=True) for one in lists]
        ignored = parts["except"].text if "except" in parts else ""
        if len(lines) > 1:
            return self._add_different_rows(lines, ignored)
        if not lines:
            lines = self._syntax.matrix(parts["matrix"].text, symbolic=True)
            lines += list(map(list, zip(*lines, strict=True)))
        for line in lines:
            self._syntax.variables.charge(len(line) ** 2 * bool(ignored))
            self._model.add_all_different(_plain(line), ignoring=self._syntax.values(ignored))

    def _add_different_rows(self, rows: list[list[Expression]], ignored: str) -> None:
        self._syntax.variables.charge(len(rows) ** 2 * len(rows[0]))
        excepted = [list(map(self._syntax.value, row)) for row in tuples(ignored)]
        if len({*map(len, rows), *map(len, excepted)}) > 1:
            raise InputError("the rows differ in length")
        if not excepted:
            return self._model.add_different_rows(rows)

        def equal(row: Sequence[Expression], other: Sequence[Any]) -> Expression:
            return Expression(("and", *((a == b)._tree for a, b in zip(row, other, strict=True))))

        self._model._add_all(
            ("or", (~equal(first, second))._tree, *(equal(first, row)._tree for row in excepted))
            for first, second in itertools.combinations(rows, 2)
        )

    def _read_sum(self, element: Element) -> None:
        parts = self._parts(element, "list condition", "coeffs")
        terms = self._terms(parts["list"].text)
        factors = self._coefficients(parts, terms)
        operator, operand = self._syntax.split_condition(parts["condition"])
        if operator in RELATIONS:
            [total] = _values([self._syntax.term(operand)])
            self._model.add_sum(_plain(terms), RELATIONS[operator], total, coefficients=factors)
        else:
            self._require(self._model.sum(terms, factors), parts)

    def _read_count(self, element: Element) -> None:
        parts = self._parts(element, "list values condition")
        terms, values = (self._terms(parts[tag].text, symbolic=True) for tag in ("list", "values"))
        self._syntax.variables.charge(len(terms) * len(values))
        self._require(self._model.count(terms, values), parts)

    def _read_n_values(self, element: Element) -> None:
        parts = self._parts(element, "list condition", "except")
        ignored = self._syntax.values(parts["except"].text) if "except" in parts else []
        self._require(
            self._model.n_values(self._terms(parts["list"].text, symbolic=True), ignoring=ignored), parts
        )

    def _read_minimum(self, element: Element) -> None:
        parts = self._parts(element, "list condition")
        self._require(self._model.minimum(self._terms(parts["list"].text)), parts)

    def _read_maximum(self, element: Element) -> None:
        parts = self._parts(element, "list condition")
        self._require(self._model.maximum(self._terms(parts["list"].text)), parts)

    def _read_cardinality(self, element: Element) -> None:
        syntax, parts = self._syntax, self._parts(element, "list values occurs", "", "values.closed")
        terms, values = (self._terms(parts[tag].text, symbolic=True) for tag in ("list", "values"))
        occurs: list[Any] = []
        for word in syntax.variables.expand(parts["occurs"].text):
            span = RANGE.fullmatch(word)
            occurs += [range(int(span[1]), int(span[2]) + 1)] if span else self._terms(word)
        if len(occurs) != len(values):
            raise InputError(f"there are {len(occurs)} occurrences for {len(values)} values")
        syntax.variables.charge(len(terms) * len(values))
        closed, fixed = syntax.flag(parts["values"], "closed", False), _values(values)
        if Expression not in map(type, fixed) and len(set(fixed)) == len(fixed):
            return self._model.add_cardinality(terms, dict(zip(fixed, occurs, strict=True)), closed=closed)
        for value, times in zip(values, occurs, strict=True):
            count = self._model.count(terms, [value])
            self._model.add(
                Expression(within(count._tree, times)) if isinstance(times, range) else count == times
            )
        if closed:
            self._model.add(self._model.count(terms, values) == len(terms))

    def _read_element(self, element: Element) -> None:
        syntax, model = self._syntax, self._model
        starts = "list.startindex matrix.startrowindex matrix.startcolindex index.rank"
        parts = self._parts(element, "", "list matrix index value condition", starts)
        if ("list" in parts) == ("matrix" in parts) or ("value" in parts) == ("condition" in parts):
            raise InputError("<element> needs a <list> or a <matrix>, and a <value> or a <condition>")
        indices = self._terms(parts["index"].text) if "index" in parts else []
        if "index" in parts and parts["index"].attributes.get("rank", "any").lower() != "any":
            raise InputError("of the ranks of an <index>, only 'any' is supported")
        if "list" in parts:
            items = self._terms(parts["list"].text, symbolic=True)
            if not indices and "value" in parts:
                return model.add(model.count(items, [syntax.term(parts["value"].text, symbolic=True)]) >= 1)
            if len(indices) != 1:
                raise InputError("the <index> of a list is one variable")
            index = indices[0] - syntax.number(parts["list"], "startindex", 0)
        else:
            rows = syntax.matrix(parts["matrix"].text, symbolic=True)
            if len(indices) != 2 or not rows:
                raise InputError("the <index> of a matrix is two variables")
            row = indices[0] - syntax.number(parts["matrix"], "startrowindex", 0)
            column = indices[1] - syntax.number(parts["matrix"], "startcolindex", 0)
            model.add(Expression(within(column._tree, range(len(rows[0])))))
            items, index = [item for line in rows for item in line], row * len(rows[0]) + column
        item = model.element(items, index)
        if "value" in parts:
            model.add(item == syntax.term(parts["value"].text, symbolic=True))
        else:
            ordering = syntax.split_condition(parts["condition"])[0] in ("lt", "le", "ge", "gt")
            if ordering and any(map(self._is_symbolic, items)):
                raise InputError("symbolic values have no order")
            model.add(syntax.condition(item, parts["condition"], symbolic=True))

    def _read_channel(self, element: Element) -> None:
        lists, parts = self._lists(element, "", "value", "startindex")
        if not 1 <= len(lists) <= 2 - len(parts):
            raise InputError("<channel> needs one list, two lists, or a list and a <value>")
        lines = [self._terms(one.text) for one in lists]
        starts = [self._syntax.number(one, "startindex", 0) for one in lists]
        if parts:
            value, flags = self._syntax.term(parts["value"].text) - starts[0], lines[0]
            matches = (((flag == 1) == (value == place))._tree for place, flag in enumerate(flags))
            return self._model._add_all([within(value._tree, range(len(flags))), *matches])
        self._syntax.variables.charge(len(lines[0]) * len(lines[-1]))
        self._model.add_channel(
            *([term - start for term in line] for line, start in zip(lines, starts[::-1], strict=True))
        )

    def _read_ordered(self, element: Element) -> None:
        parts = self._parts(element, "list operator", "lengths")
        gaps = self._terms(parts["lengths"].text) if "lengths" in parts else None
        self._model.add_ordered(
            self._terms(parts["list"].text), self._syntax.order(parts["operator"]), gaps=gaps
        )

    def _read_lex(self, element: Element) -> None:
        lists, parts = self._lists(element, "operator", "matrix")
        if bool(lists) == ("matrix" in parts):
            raise InputError("<lex> needs lists or one matrix")
        rows = [self._terms(one.text) for one in lists] or self._syntax.matrix(parts["matrix"].text)
        for lines in [rows] if lists else [rows, zip(*rows, strict=True)]:
            self._model.add_lex(lines, self._syntax.order(parts["operator"]))  # type: ignore[arg-type]

    def _read_regular(self, element: Element) -> None:
        parts = self._parts(element, "list transitions start final")
        transitions = self._transitions(parts["transitions"])
        word = self._terms(parts["list"].text, symbolic=True)
        self._model.add_regular(word, transitions, parts["start"].text, parts["final"].text.split())

    def _read_circuit(self, element: Element) -> None:
        parts = self._parts(element, "list", "size", "list.startindex")
        start = self._syntax.number(parts["list"], "startindex", 0)
        successors = [term - start for term in self._terms(parts["list"].text)]
        self._model.add_circuit(successors)
        if "size" in parts:
            visited = self._model.sum(successor != node for node, successor in enumerate(successors))
            self._model.add(visited == self._syntax.term(parts["size"].text))

    def _read_no_overlap(self, element: Element) -> None:
        parts = self._parts(element, "origins lengths", "", "zeroignored")
        read = (
            self._syntax.matrix if any(part.text.startswith("(") for part in parts.values()) else self._terms
        )
        starts, lengths = read(parts["origins"].text), read(parts["lengths"].text)
        self._syntax.variables.charge(10 * len(starts) ** 2)
        self._model.add_no_overlap(
            starts, lengths, ignore_empty=self._syntax.flag(element, "zeroignored", True)
        )

    def _read_cumulative(self, element: Element) -> None:
        parts = self._parts(element, "origins lengths heights condition", "ends")
        starts, lengths, heights = (self._terms(parts[tag].text) for tag in ("origins", "lengths", "heights"))
        operator, operand = self._syntax.split_condition(parts["condition"])
        if operator not in ("le", "lt"):
            raise InputError(f"a <cumulative> takes the conditions le and lt, not {operator}")
        self._model.add_cumulative(
            starts, lengths, heights, self._syntax.term(operand) - int(operator == "lt")
        )
        if "ends" in parts:
            if len(ends := self._terms(parts["ends"].text)) != len(starts):
                raise InputError(f"there are {len(ends)} ends for {len(starts)} origins")
            self._model._add_all(
                (a + b == end)._tree for a, b, end in zip(starts, lengths, ends, strict=True)
            )

    def set_objective(self, element: Element) -> None:
        model, parts = self._model, self._parts(element, "list", "coeffs", "type")
        kind = element.attributes.get("type", "expression").lower()
        if kind == "expression" and "coeffs" not in parts:
            value = self._syntax.term(parts["list"].text)
        else:
            terms = self._terms(parts["list"].text, symbolic=kind == "nvalues" and "coeffs" not in parts)
            if "coeffs" in parts:
                terms = [term * f for term, f in zip(terms, self._coefficients(parts, terms), strict=True)]
            joins: dict[str, Callable[[Any], Expression]] = {
                "sum": model.sum,
                "minimum": model.minimum,
                "maximum": model.maximum,
                "nvalues": model.n_values,
                "product": lambda factors: Expression(("mul", constant(1), *(f._tree for f in factors))),
            }
            if kind not in joins:
                raise InputError(f"objectives of type '{kind[:40]}' are not supported")
            value = joins[kind](terms)
        (model.minimize if element.tag == "minimize" else model.maximize)(value)

    def _transitions(self, part: Element) -> list[tuple[str, Any, str]]:
        moves = tuples(part.text)
        if any(len(move) != 3 for move in moves):
            raise InputError("a transition is a state, a value and the next state")
        return [(source, self._syntax.value(value), target) for source, value, target in moves]

    def _require(self, term: Expression, parts: dict[str, Element]) -> None:
        self._model.add(self._syntax.condition(term, parts["condition"]))

    def _coefficients(self, parts: dict[str, Element], terms: list[Expression]) -> list[Any]:
        factors = _values(self._terms(parts["coeffs"].text)) if "coeffs" in parts else [1] * len(terms)
        if len(factors) != len(terms):
            raise InputError(f"there are {len(factors)} coefficients for {len(terms)} terms")
        return factors

    def _list(self, element: Element) -> str:
        return self._parts(element, "list")["list"].text

    def _is_symbolic(self, term: Expression) -> bool:
        kind, which = term._tree[:2]
        return isinstance(self._syntax.variables.values[which][0] if kind == "variable" else which, str)


def _plain(terms: list[Expression]) -> list[Any]:
    """The terms, with each bare variable replaced by its name."""
    return [term._tree[1] if term._tree[0] == "variable" else term for term in terms]


def _values(terms: list[Expression]) -> list[Any]:
    """The terms, with each constant replaced by its value."""
    return [term._tree[1] if term._tree[0] == "constant" else term for term in terms]
