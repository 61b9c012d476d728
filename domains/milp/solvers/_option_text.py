"""Options that are written as text, as AMPL and Pyomo pass them."""

from __future__ import annotations

import ast
import contextlib
import json
import re
from collections import deque
from collections.abc import Iterable
from typing import Any

from treesearch import InputError

# A quote opens only at the start of a word or a value, so that a path may contain an apostrophe.
_QUOTED = r"""(?<![^\s=])(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)')(?!\S)"""
_PART = re.compile(rf"{_QUOTED}|\\(?P<escaped>[ '\"])|(?P<plain>(?<![^\s=])\{{[^{{}}]*\}}|\S)")
_WORD = re.compile(rf"(?:{_PART.pattern})+")
_ENTRY = re.compile(r"(?P<name>\w+): ?(?P<value>.*)")
_TRUTH_VALUES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def options_in(text: str) -> dict[str, str]:
    """Parse text such as `sec=60 policy="my policy.json"`. As in AMPL, spaces may surround or replace `=`."""
    options, words = {}, deque(_PART.sub(_unquoted, word.group()) for word in _WORD.finditer(text))
    while words:
        word = words.popleft()
        if "=" not in word and words and words[0].startswith("="):
            word += words.popleft()
        name, sign, value = word.partition("=")
        if not value and words and "=" not in words[0]:
            value = words.popleft()
        elif not sign:
            raise _not_a_pair(word)
        options[name] = value
    return options


def options_of(arguments: Iterable[str]) -> dict[str, str]:
    """Parse command-line arguments. Each is one `NAME=VALUE` and needs no quotes."""
    options = {}
    for argument in arguments:
        name, sign, options[name] = argument.partition("=")
        if not sign:
            raise _not_a_pair(argument)
    return options


def value_of(text: str) -> Any:
    """Parse a boolean, a number, or a JSON or Python literal. Any other text is returned unchanged."""
    if (word := text.strip().lower()) in _TRUTH_VALUES:
        return _TRUTH_VALUES[word]
    for parse in (int, float, json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            return parse(text)
    return text


def settings_in(text: str) -> dict[str, Any]:
    """Parse a dict literal, or a mapping as Pyomo prints it, with `name: value` and `- item` lines."""
    if isinstance(literal := value_of(text), dict):
        return literal
    settings: dict[str, Any] = {}
    items: list[Any] | None = None
    for line in text.splitlines():
        if line.startswith("- ") and items is not None:
            items.append(value_of(line[2:]))
        elif entry := _ENTRY.fullmatch(line):
            items = None if entry["value"] else []
            settings[entry["name"]] = value_of(entry["value"]) if items is None else items
        else:
            raise InputError(f"""the option settings is written as in {{"presolve": false}}, not '{text}'""")
    return settings


def _unquoted(part: re.Match[str]) -> str:
    return part[str(part.lastgroup)]


def _not_a_pair(word: str) -> InputError:
    return InputError(f"an option is written NAME=VALUE, not '{word}'")
