"""The constraints of XCSP3 that are decomposed into simpler ones."""

from __future__ import annotations

import re
from typing import Any

import attrs

from domains.csp._expressions.expression import Expression
from domains.csp._frontends.formats.xcsp3.constraints import Constraints
from domains.csp._frontends.formats.xcsp3.variables import tuples
from domains.csp._frontends.formats.xcsp3.xml_tree import Element
from domains.csp._model import MAX_VALUES
from treesearch import InputError

# Matches an upper limit that an empty bin satisfies, so that it can be posted for unused bins too.
_ROOM = re.compile(r"\(l[et],[1-9][0-9]*\)")


class AllConstraints(Constraints):
    def _read_precedence(self, element: Element) -> None:
        syntax, parts = self._syntax, self._parts(element, "list", "values", "values.covered")
        terms = self._terms(parts["list"].text, symbolic=True)
        values = syntax.values(parts["values"].text) if "values" in parts else self._all_values(terms)
        syntax.variables.charge(len(terms) * len(values))
        is_covered = "values" in parts and syntax.flag(parts["values"], "covered", False)
        self._model.add_precedence(terms, values, covered=is_covered)

    def _read_bin_packing(self, element: Element) -> None:
        syntax, model = self._syntax, self._model
        parts = self._parts(
            element, "list sizes", "condition limits loads conditions", "conditions.startindex"
        )
        terms, sizes = self._terms(parts.pop("list").text), self._terms(parts.pop("sizes").text)
        if len(parts) != 1:
            raise InputError("<binPacking> needs one of <condition>, <limits>, <loads> and <conditions>")
        if len(sizes) != len(terms):
            raise InputError(f"there are {len(sizes)} sizes for {len(terms)} items")
        [(kind, part)] = parts.items()
        texts = [f"({','.join(row)})" for row in tuples(part.text)] if kind == "conditions" else []
        amounts = self._terms(part.text) if kind in ("limits", "loads") else []
        first = syntax.number(part, "startindex", 0)
        bins = self._all_values(terms) if kind == "condition" else range(first, first + len(texts + amounts))
        syntax.variables.charge(len(terms) * len(bins))
        loads = model.loads(terms, sizes, bins)
        if kind != "condition":
            model._add_all(((term >= first) & (term < first + len(bins)))._tree for term in terms)
        for place, load in enumerate(loads):
            if amounts:
                model.add(load <= amounts[place] if kind == "limits" else load == amounts[place])
            elif texts:
                model.add(syntax.condition(load, attrs.evolve(part, text=texts[place])))
            elif _ROOM.fullmatch("".join(part.text.split())):
                model.add(syntax.condition(load, part))
            else:  # The condition applies only to the bins that are used.
                model.add((model.count(terms, [bins[place]]) == 0) | syntax.condition(load, part))
        if kind == "loads":  # A redundant constraint, which propagates more.
            model.add(model.sum(amounts) == model.sum(sizes))

    def _read_knapsack(self, element: Element) -> None:
        conditions = [child for child in element.children if child.tag == "condition"]
        others = [child for child in element.children if child.tag != "condition"]
        parts = self._parts(attrs.evolve(element, children=others), "list weights profits", "limit")
        if len(conditions) + ("limit" in parts) != 2:
            raise InputError("<knapsack> needs a <condition> for its weights, and one for its profits")
        terms = self._terms(parts["list"].text)
        weight, profit = (self._weighted(terms, parts[tag]) for tag in ("weights", "profits"))
        if "limit" in parts:
            self._model.add(weight <= self._syntax.term(parts["limit"].text))
        for total, condition in zip((profit, weight), conditions[::-1], strict=False):
            self._syntax.visit(condition)
            self._model.add(self._syntax.condition(total, condition))

    def _read_flow(self, element: Element) -> None:
        parts = self._parts(element, "list balance arcs", "weights condition")
        terms, balance = self._terms(parts["list"].text), self._terms(parts["balance"].text)
        arcs = [tuple(self._syntax.variables.integers(" ".join(arc))) for arc in tuples(parts["arcs"].text)]
        nodes = {node for arc in arcs for node in arc}
        first = 0 if nodes <= set(range(len(balance))) else min(nodes)
        if max(nodes, default=first - 1) - first >= len(balance):
            raise InputError(f"the arcs have more nodes than the {len(balance)} of the <balance>")
        if ("weights" in parts) != ("condition" in parts):
            raise InputError("a <flow> has <weights> and a <condition>, or neither")
        self._model.add_flow(terms, arcs, dict(enumerate(balance, first)))
        if "weights" in parts:
            self._require(self._weighted(terms, parts["weights"]), parts)

    def _read_mdd(self, element: Element) -> None:
        parts = self._parts(element, "list transitions")
        moves = self._transitions(parts["transitions"])
        sources, targets = ({move[end] for move in moves} for end in (0, 2))
        if len(sources - targets) != 1:
            raise InputError(f"an <mdd> has one root, and this has {len(sources - targets)}")
        word = self._terms(parts["list"].text, symbolic=True)
        self._model.add_regular(word, moves, min(sources - targets), sorted(targets - sources))

    def _read_maximum_arg(self, element: Element) -> None:
        self._add_place(element, 1)

    def _read_minimum_arg(self, element: Element) -> None:
        self._add_place(element, -1)

    def _add_place(self, element: Element, sign: int) -> None:
        syntax, model = self._syntax, self._model
        parts = self._parts(element, "list condition", "", "rank list.startindex")
        terms, first = self._terms(parts["list"].text), syntax.number(parts["list"], "startindex", 0)
        rank = element.attributes.get("rank", "any").lower()
        place_of = model.arg_maximum if sign > 0 else model.arg_minimum
        if rank == "first":
            self._require(first + place_of(terms), parts)
        elif rank == "last":
            self._require(first + len(terms) - 1 - place_of(terms[::-1]), parts)
        elif rank == "any":
            best = (model.maximum if sign > 0 else model.minimum)(terms)
            places = (Expression(("constant", place)) for place in range(first, first + len(terms)))
            ways = [
                (t == best) & syntax.condition(p, parts["condition"])
                for t, p in zip(terms, places, strict=True)
            ]
            model.add(Expression(("or", *[way._tree for way in ways])))
        else:
            raise InputError(f"a rank is first, last or any, not '{rank[:40]}'")

    def _weighted(self, terms: list[Expression], part: Element) -> Expression:
        if len(factors := self._terms(part.text)) != len(terms):
            raise InputError(f"there are {len(factors)} {part.tag} for {len(terms)} variables")
        return self._model.sum(terms, factors)

    def _all_values(self, terms: list[Expression]) -> list[Any]:
        """The union of the variables' domains.

        Numbers are in ascending order, and symbols in their declared order.
        """
        if any(term._tree[0] != "variable" for term in terms):
            raise InputError("this list must hold variables, not expressions")
        domains = {
            id(values): values for values in (self._syntax.variables.values[t._tree[1]] for t in terms)
        }
        if any(len(values) > MAX_VALUES for values in domains.values()):
            raise InputError(f"this constraint takes variables of at most {MAX_VALUES:,} values")
        found = list(dict.fromkeys(value for values in domains.values() for value in values))
        return found if any(isinstance(value, str) for value in found) else sorted(found)  # type: ignore[type-var]
