"""Telling a name like `New-York`, which Gurobi writes verbatim, from a subtraction."""

from __future__ import annotations

import re
from collections.abc import Sequence

from domains.milp._frontends.formats.errors import LineError
from domains.milp._frontends.formats.lp.words import Line, split_words

_GUROBI_COMMENT = "\\ LP format - for model browsing"
_JOINED = re.compile(r"(?<!\S)[^\W\d][^\s<>=:+\-^*]*[+\-^*][^\s<>=:]*(?!\S)")


def find_joined_names(text: str, lines: Sequence[Line]) -> set[str]:
    """The variable names that contain an operator.

    Such a word is a name in the sections that allow no expression. It is also one anywhere in a file by
    Gurobi, which puts spaces around its operators.
    """
    by_gurobi = _GUROBI_COMMENT in text
    first_lines: dict[str, int] = {}
    declared = set()
    for line in lines:
        declares = line.section in ("bounds", "integer", "binary")
        for word in _JOINED.findall(line.text) if declares or by_gurobi else ():
            if len(list(split_words(word))) > 1:
                first_lines.setdefault(word, line.number)
                if declares:
                    declared.add(word)
    joined = set(first_lines)
    if not joined:
        return joined
    variables = {word for line in lines for kind, word in split_words(line.text, joined) if kind == "name"}
    for word, number in first_lines.items():
        known = [part in variables for kind, part in split_words(word) if kind == "name"]
        if (all(known) and word not in declared) if by_gurobi else any(known):
            cause = f"'{word[:40]}' could be one name or an expression"
            raise LineError(f"{cause}; rename the variable, or write a row with spaces in it", number)
    return joined
