"""Telling a name like `New-York`, which Gurobi writes as it is, from a difference."""

from __future__ import annotations

import re
from collections.abc import Sequence

from domains.milp._frontends.formats.errors import LineError
from domains.milp._frontends.formats.lp.words import Line, split_words

_GUROBI_COMMENT = "\\ LP format - for model browsing"
_JOINED = re.compile(r"(?<!\S)[^\W\d][^\s<>=:+\-^*]*[+\-^*][^\s<>=:]*(?!\S)")


def find_joined_names(text: str, lines: Sequence[Line]) -> set[str]:
    """The words with an operator inside that are variables.

    They are so where no sum can stand, and anywhere in a file by Gurobi, which spaces its operators.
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
