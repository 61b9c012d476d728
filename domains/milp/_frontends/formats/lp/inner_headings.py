"""Headings in the middle of a line of an LP file, as in `max x st x <= 4 end`.

Indentation is no help there. So a keyword is a heading only where the grammar allows no name, and a file
with such a heading may not have a variable that is named like one.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from domains.milp._frontends.formats.lp.keywords import (
    KEYWORD,
    LISTS,
    OBJECTIVES,
    ROWS,
    heading_or_name,
    section_of,
)
from domains.milp._frontends.formats.lp.words import Line, letter_of, split_words

_START_OF_KEYWORD = re.compile(
    r"(?=[begilpsu])(?<![a-z_])(?:su[bc]|s\.?t|lazy|user|bound|bin|gen|pwl|int|semi|sos|end)", re.IGNORECASE
)
_COMPLETE_ROW = re.compile(r"[vf](?:\+0)*<\+?0$")
# A keyword is classified by this many words on each side, which keeps the work linear in the line's length.
_CONTEXT_WORDS = 12


class InnerHeadings:
    def __init__(self) -> None:
        #: The variables of the lines that may hold a keyword, and the first line of each.
        self._names: dict[str, int] = {}
        self._has_found = False

    def may_be_in(self, text: str) -> bool:
        return bool(_START_OF_KEYWORD.search(text))

    def find(self, line: Line, earlier: str, later: Callable[[], str]) -> Iterator[re.Match[str]]:
        """Yield the headings within a line. `earlier` and `later` give the shapes of the lines around it."""
        text, section, words = line.text, line.section, list(split_words(line.text))
        shape = "".join(letter_of(*word) for word in words)
        before, end, heading_end, last_relation = earlier, 0, 0, shape.rfind("<")
        for place, (kind, word) in enumerate(words):
            start = text.index(word, end)
            end = start + len(word)
            if start < heading_end:
                continue
            is_inner = kind == "name" and text[start - 1 : start].isspace() and (place or line.has_heading)
            keyword = KEYWORD.match(text, start) if is_inner else None
            if keyword and section_of(keyword) not in OBJECTIVES:
                following = place + len(list(split_words(keyword.group())))
                after = shape[following : following + _CONTEXT_WORDS]
                if section in LISTS:
                    is_heading = self._in_list(keyword, line, section, after or later())
                else:
                    if section == "bounds" and not after and (ahead := later()).startswith(("f", "<")):
                        if ahead[0] == "f":
                            raise heading_or_name(word, line.number)
                        after = ahead
                    is_heading = _in_statements(keyword, section, before, after, place < last_relation)
                if is_heading:
                    section, before, heading_end = section_of(keyword), "", keyword.end()
                    self._has_found = True
                    yield keyword
                    continue
            is_stray = section in ROWS and place and before.endswith("v")  # The reader reports this error.
            if kind == "name" and shape[place + 1 : place + 2] != ":" and not is_stray:
                self._names.setdefault(word, line.number)
            before = before[-_CONTEXT_WORDS:] + shape[place]

    def refuse_names_like_headings(self) -> None:
        for name, number in self._names.items() if self._has_found else ():
            if (keyword := KEYWORD.fullmatch(name)) and section_of(keyword) not in OBJECTIVES:
                raise heading_or_name(name, number)

    def _in_list(self, keyword: re.Match[str], line: Line, section: str, after: str) -> bool:
        heading = section_of(keyword)
        first_word = keyword[heading].split()[0]
        if first_word in self._names or (heading == "rows" and first_word.lower() != "lazy"):
            return False
        if line.has_heading or self._has_found or keyword["colon"] or after.strip("vf"):
            return True
        # A list may hold a variable that is in no row, so even an unused word may be a name.
        if after and heading in LISTS and heading != section:
            raise heading_or_name(keyword[heading], line.number)
        return heading == "end" and not after


def _in_statements(
    keyword: re.Match[str], section: str, before: str, after: str, relation_follows: bool
) -> bool:
    heading = section_of(keyword)
    if section in ("", "end") or before.endswith(("+", "<")) or after.startswith("<"):
        return False
    if len(keyword[heading].split()) > 1:
        return True
    if keyword["colon"]:
        return False
    if section in OBJECTIVES:
        if before.endswith(("v", "f")):
            return True
        # At the start or after a number it may be a variable, but an objective cannot contain a relation.
        is_before_heading = KEYWORD.match(keyword.string, keyword.end()) is not None
        return heading in ("rows", "bounds") and relation_follows and not is_before_heading
    if section in ROWS:
        if _COMPLETE_ROW.search(before):  # With a sign after it, it may start the next row.
            return heading != "rows" and (heading == "bounds" or not after.startswith("+"))
        return not before and (after.startswith(("v", "0")) or (heading == "end" and not after))
    return not after.startswith("f") if section == "bounds" else not before
