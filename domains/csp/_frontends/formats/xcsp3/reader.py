"""The frame of an instance: its variables, blocks, groups, slides and objective."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

import attrs

from domains.csp._expressions.vocabulary import windows
from domains.csp._frontends.formats.xcsp3.composites import AllConstraints
from domains.csp._frontends.formats.xcsp3.syntax import Syntax
from domains.csp._frontends.formats.xcsp3.xml_tree import Element, parse_xml
from domains.csp._model import CSP
from treesearch import InputError

_PARAMETER = re.compile(r"%(\.\.\.|[0-9]{1,9})")
_CHARACTERS_PER_ITEM = 8  # This many characters of a filled template count as one expanded item.
_LONG_TABLE = 1000  # A table of this many characters takes no parameters, so that a group can share it.


def read_xcsp3(text: str, path: str | os.PathLike[str]) -> CSP:
    root, syntax = parse_xml(text, path), Syntax()
    try:
        return _Reader(syntax).read(root)
    except InputError as error:
        raise InputError(str(error), path, syntax.line) from None


class _Reader:
    def __init__(self, syntax: Syntax) -> None:
        self._syntax, self._variables, self._model = syntax, syntax.variables, CSP()
        self._constraints = AllConstraints(syntax, self._model)
        self._readers = self._constraints.readers | {
            "block": self._block,
            "group": self._group,
            "slide": self._slide,
        }

    def read(self, root: Element) -> CSP:
        syntax, model = self._syntax, self._model
        syntax.line = root.line
        if root.tag != "instance" or root.attributes.get("format", "").upper() != "XCSP3":
            raise InputError('not XCSP3: the root must be <instance format="XCSP3">')
        if (kind := root.attributes.get("type", "")).upper() not in ("CSP", "COP"):
            raise InputError(f"instances of type '{kind[:40]}' are not supported, only CSP and COP")
        # Annotations are advice on how to search.
        parts = syntax.parts(
            root,
            "variables" + " objectives" * (kind.upper() == "COP"),
            "constraints annotations",
            "format type",
        )
        for element in syntax.contents(parts["variables"]):
            if element.tag not in ("var", "array"):
                raise InputError(f"<{element.spelling}> is not supported among the variables")
            syntax.visit(element, "type", "size", "as")
            self._variables.declare(element)
        for name, values in self._variables.values.items():
            model.add_variable(name, values)
        if "constraints" in parts:
            self._block(parts["constraints"])
        if "objectives" in parts:
            objectives = syntax.contents(parts["objectives"])
            if [objective.tag for objective in objectives] not in (["minimize"], ["maximize"]):
                raise InputError(
                    "<objectives> must hold one <minimize> or <maximize>; several are not supported"
                )
            self._constraints.set_objective(objectives[0])
        # By the format's convention, a variable in no constraint does not multiply the solutions.
        used = {variable for one in (*model._constraints, model._objective) if one for variable in one.scope}
        model._values = [
            values if number in used else tuple(values[:1]) for number, values in enumerate(model._values)
        ]
        return model

    def _add(self, element: Element) -> None:
        self._syntax.line = element.line
        if element.tag not in self._readers:
            raise InputError(f"the constraint <{element.spelling}> is not supported")
        self._readers[element.tag](element)

    def _block(self, element: Element) -> None:
        for child in self._syntax.contents(element):
            self._add(child)

    def _group(self, element: Element) -> None:
        template, *calls = self._syntax.contents(element) or [element]
        if (
            not calls
            or template.tag in ("group", "block")
            or any(c.tag != "args" or c.children for c in calls)
        ):
            raise InputError("a <group> holds one constraint and then its <args>")
        numbered, takes_rest = _parameters(template)
        for call in calls:
            self._syntax.visit(call)
            words = self._variables.expand(call.text)
            if len(words) < numbered or (len(words) > numbered and not takes_rest):
                raise InputError(f"the template takes {numbered} arguments, and these are {len(words)}")
            self._add(self._filled(template, words, numbered, call.line))

    def _slide(self, element: Element) -> None:
        syntax = self._syntax
        *lists, template = syntax.contents(element, "circular") or [element]
        if (
            not lists
            or template.tag not in self._constraints.readers
            or any(one.tag != "list" for one in lists)
        ):
            raise InputError("a <slide> holds lists, and then one constraint")
        numbered, takes_rest = _parameters(template)
        circular = syntax.flag(element, "circular", False)
        tracks = []
        for one in lists:
            syntax.visit(one, "offset", "collect")
            size = syntax.number(one, "collect", numbered if len(lists) == 1 else 1)
            words = self._variables.expand(one.text)
            self._variables.charge(len(words) * abs(size))
            tracks.append(windows(words, size, syntax.number(one, "offset", 1), circular))
        for stretch in zip(*tracks, strict=False):
            words = [word for window in stretch for word in window]
            if len(words) < numbered or (len(words) > numbered and not takes_rest):
                raise InputError(f"the template takes {numbered} arguments, and the lists give {len(words)}")
            self._add(self._filled(template, words, numbered, element.line))

    def _filled(self, template: Element, words: list[str], numbered: int, line: int) -> Element:
        """A copy of the template, with the words in place of its parameters."""

        def argument(match: re.Match[str]) -> str:
            if match[1] != "...":
                text = words[int(match[1])]
            else:
                before = match.string[: match.start()]
                text = ("," if before.count("(") > before.count(")") else " ").join(words[numbered:])
            self._variables.charge(len(text) // _CHARACTERS_PER_ITEM)
            return text

        text = template.text
        if template.tag not in ("supports", "conflicts") or len(text) < _LONG_TABLE:
            self._variables.charge(len(text) // _CHARACTERS_PER_ITEM)
            text = _PARAMETER.sub(argument, text)
        children = [self._filled(child, words, numbered, line) for child in template.children]
        return attrs.evolve(template, text=text, children=children, line=line)


def _parameters(template: Element) -> tuple[int, bool]:
    """How many numbered parameters the template has, and whether it has `%...` for the rest."""
    found = [name for text in _texts(template) for name in _PARAMETER.findall(text)]
    return 1 + max((int(name) for name in found if name != "..."), default=-1), "..." in found


def _texts(element: Element) -> Iterator[str]:
    yield element.text
    for child in element.children:
        yield from _texts(child)
