"""XML as plain elements that know their lines. Document types, and so entities, are refused."""

from __future__ import annotations

import os
from xml.parsers import expat

import attrs

from treesearch import InputError

MAX_NESTING = 100  # Elements and expressions may nest this deep, since they are read by recursion.


@attrs.define
class Element:
    #: The tag is in lower case, like the names of attributes. `spelling` has it as written, for errors.
    tag: str
    spelling: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list[Element] = attrs.field(factory=list)


def parse_xml(text: str, path: str | os.PathLike[str]) -> Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack: list[tuple[Element, list[str]]] = [(Element("", "", {}, 0), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_NESTING:
            raise InputError(
                f"elements nest deeper than the limit of {MAX_NESTING}", path, parser.CurrentLineNumber
            )
        element = Element(
            tag.lower(), tag, {k.lower(): v for k, v in attributes.items()}, parser.CurrentLineNumber
        )
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(tag: str) -> None:
        element, texts = stack.pop()
        element.text = "".join(texts).strip()

    def refuse_document_type(*declaration: object) -> None:
        raise InputError(
            "a DOCTYPE, which could declare entities, is not allowed", path, parser.CurrentLineNumber
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: stack[-1][1].append(data)
    parser.StartDoctypeDeclHandler = refuse_document_type
    # XML allows nothing before its declaration, so leading blank lines go behind it.
    body = text.lstrip()
    blank = text[: len(text) - len(body)]
    try:
        parser.Parse(body.replace("?>", "?>" + blank, 1) if body.startswith("<?xml") else text, True)
    except expat.ExpatError as error:
        cut_short = "; is the file cut short?" * (error.lineno >= text.rstrip().count("\n") + 1)
        raise InputError(
            f"not well-formed XML: {expat.ErrorString(error.code)}{cut_short}", path, error.lineno
        ) from None
    return stack[0][0].children[0]
