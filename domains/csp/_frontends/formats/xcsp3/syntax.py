"""What XCSP3's constraints have in common: parts, lists of terms, values, tables and conditions."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np

from domains.csp._constraints import ANY, ANY_NUMBER
from domains.csp._expressions.expression import COMPARISONS, Expression
from domains.csp._expressions.trees import constant
from domains.csp._expressions.vocabulary import within
from domains.csp._frontends.formats.xcsp3.expressions import parse_expression
from domains.csp._frontends.formats.xcsp3.variables import INTEGER, RANGE, Variables, tuples
from domains.csp._frontends.formats.xcsp3.xml_tree import Element
from treesearch import InputError

#: Python's comparison sign for each of XCSP3's relational operators.
RELATIONS = {name: sign for sign, name in COMPARISONS.items()}
_REMARKS = {"id", "class", "note"}
#: A table of integers with more characters than this is read as an array, which is faster and smaller.
_LONG_TABLE = 2000
_REPEATED = re.compile(rf"{INTEGER.pattern}(x[0-9]+|\.\..*)")


class Syntax:
    def __init__(self) -> None:
        #: The line that is being read, for error messages.
        self.line = 1
        self.variables = Variables()
        self._tables: dict[tuple[str, int], Any] = {}

    def visit(self, element: Element, *known: str) -> None:
        """Note the element's line, and refuse any attribute that is not `known` or a mere remark."""
        self.line = element.line
        for name in sorted(element.attributes.keys() - _REMARKS - set(known)):
            if not name.startswith(("xmlns", "xsi:")):
                raise InputError(f"the attribute '{name}' of <{element.spelling}> is not supported")

    def contents(self, element: Element, *known: str) -> list[Element]:
        self.visit(element, *known)
        if element.text:
            raise InputError(f"<{element.spelling}> holds stray text: '{element.text[:40]}'")
        return element.children

    def parts(
        self, element: Element, needed: str, optional: str = "", attributes: str = ""
    ) -> dict[str, Element]:
        """The children by tag. Bare text stands for the first part.

        Each argument is a list of words. An attribute of a child is written `tag.attribute`.
        """
        tags, known = f"{needed} {optional}".split(), attributes.split()
        self.visit(element, *known)
        parts = {tags[0]: element} if element.text else {}
        for child in element.children:
            if child.tag not in tags or child.tag in parts or (child.children and element.tag != "instance"):
                self.line = child.line
                raise InputError(f"this <{child.spelling}> in <{element.spelling}> is not supported")
            self.visit(child, *(name.partition(".")[2] for name in known if name.startswith(f"{child.tag}.")))
            parts[child.tag] = child
        self.line = element.line
        for tag in needed.split():
            if tag not in parts:
                raise InputError(f"<{element.spelling}> lacks its <{tag}>")
        return parts

    def lists(
        self, element: Element, needed: str, optional: str, *attributes: str
    ) -> tuple[list[Element], dict[str, Element]]:
        """The element's `<list>` children, which may have these attributes, and its other children by tag."""
        lists = [child for child in element.children if child.tag == "list" and not child.children]
        for one in lists:
            self.visit(one, *attributes)
        others = [child for child in element.children if child.tag != "list" or child.children]
        parts = self.parts(attrs.evolve(element, text="", children=others), needed, optional)
        return [element] * bool(element.text) + lists, parts

    def term(self, text: str, *, symbolic: bool = False) -> Expression:
        return Expression(parse_expression(text, self.variables, "eq" if symbolic else ""))

    def terms(self, text: str, *, symbolic: bool = False) -> list[Expression]:
        terms = []
        for word in self.variables.expand(text):
            if _REPEATED.fullmatch(word):
                terms += [Expression(constant(value)) for value in self.variables.integers(word)]
            else:
                terms.append(self.term(word, symbolic=symbolic))
        return terms

    def matrix(self, text: str, *, symbolic: bool = False) -> list[list[Expression]]:
        rows = [self.terms(" ".join(row), symbolic=symbolic) for row in self.variables.matrix(text)]
        if len(set(map(len, rows))) > 1:
            raise InputError("the rows of the matrix differ in length")
        return rows

    def value(self, word: str) -> Hashable:
        if INTEGER.fullmatch(word):
            return int(word)
        if word != "*" and word not in self.variables.symbols:
            raise InputError(f"'{word[:40]}' is not a value")
        return ANY if word == "*" else word

    def values(self, text: str) -> list[Hashable]:
        groups = (
            [self.value(w)] if w[0].isalpha() or w == "*" else self.variables.integers(w)
            for w in text.split()
        )
        return [value for group in groups for value in group]

    def rows(self, text: str, arity: int) -> Any:
        """A table's rows. The constraints of a group get the same object."""
        if (text, arity) not in self._tables:
            self._tables[text, arity] = self._read_rows(text, arity)
        return self._tables[text, arity]

    def _read_rows(self, text: str, arity: int) -> Any:
        if arity == 1 and not text.startswith("("):
            return tuple((value,) for value in self.values(text))
        cell = r"(?:-?[0-9]{1,15}+|\*)"
        if (
            len(text) > _LONG_TABLE
            and arity
            and re.fullmatch(rf"(?:\({cell}(?:,{cell}){{{arity - 1}}}\)\s*+)*+", text)
        ):
            spaced = text.translate(str.maketrans("(),", "   ")).replace("*", str(ANY_NUMBER))
            return np.fromstring(spaced, np.int64, sep=" ").reshape(-1, arity)
        rows = tuple(tuple(map(self.value, row)) for row in tuples(text))
        for row in rows:
            if len(row) != arity:
                raise InputError(f"the row {row} has {len(row)} values for {arity} variables")
        return rows

    def number(self, element: Element, attribute: str, default: int) -> int:
        text = element.attributes.get(attribute, str(default)).strip()
        if not INTEGER.fullmatch(text):
            raise InputError(f"the attribute '{attribute}' must be a whole number, not '{text[:40]}'")
        return int(text)

    def flag(self, element: Element, attribute: str, default: bool) -> bool:
        text = element.attributes.get(attribute, str(default)).strip().lower()
        if text not in ("true", "false"):
            raise InputError(f"the attribute '{attribute}' must be true or false, not '{text[:40]}'")
        return text == "true"

    def order(self, element: Element) -> str:
        if element.text.lower() not in ("lt", "le", "ge", "gt"):
            raise InputError(f"the operator must be lt, le, ge or gt, not '{element.text[:40]}'")
        return RELATIONS[element.text.lower()]

    def split_condition(self, element: Element) -> tuple[str, str]:
        """The operator and the operand of a condition such as `(le,5)`."""
        match = re.fullmatch(r"\((\w+),(.+)\)", "".join(element.text.split()))
        if not match or match[1].lower() not in (*RELATIONS, "in", "notin"):
            raise InputError(f"the condition '{element.text[:40]}' is not supported")
        return match[1].lower(), match[2]

    def condition(self, term: Expression, element: Element, *, symbolic: bool = False) -> Expression:
        operator, operand = self.split_condition(element)
        if operator in RELATIONS:
            other = self.term(operand, symbolic=symbolic and operator in ("eq", "ne"))
            return Expression((operator, term._tree, other._tree))
        if span := RANGE.fullmatch(operand):
            inside = Expression(within(term._tree, range(int(span[1]), int(span[2]) + 1)))
            # Comparing the term with itself keeps `notin` false where the term is undefined.
            return inside if operator == "in" else ~inside & (term == term)
        members = self.values(operand.removeprefix("set").strip("{}()").replace(",", " "))
        return Expression((operator, term._tree, ("set", *map(constant, members))))
