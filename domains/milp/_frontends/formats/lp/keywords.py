"""The words that head the sections of an LP file."""

from __future__ import annotations

import re

from domains.milp._frontends.formats.errors import LineError

KEYWORD = re.compile(
    r"""\s*(?:(?P<min>min(?:imi[sz]e|imum)?) | (?P<max>max(?:imi[sz]e|imum)?)
    | (?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(?:\s+[123](?=\s*$))?)
    | (?P<cuts>user\s+cuts) | (?P<bounds>bounds?) | (?P<binary>bin(?:ary|aries)?)
    | (?P<nonlinear>general\s+constraints|pwl(?:obj)?) | (?P<integer>gen(?:erals?)?|int(?:eger)?s?)
    | (?P<semi>semi(?:s|-continuous)?) | (?P<sos>sos[12]?) | (?P<end>end))(?=[\s:]|$)(?P<colon>\s*:)?""",
    re.IGNORECASE | re.VERBOSE,
)
OBJECTIVES = ("min", "max")
ROWS = ("rows", "cuts")
LISTS = ("integer", "binary", "semi")


def section_of(keyword: re.Match[str]) -> str:
    return next(name for name, words in keyword.groupdict().items() if words)


def heading_or_name(keyword: str, line: int) -> LineError:
    cause = f"'{keyword}' could be a heading or a name here"
    return LineError(f"{cause}; rename the variable or row, or spell the heading otherwise", line)
