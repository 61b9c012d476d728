"""Finding the headings of an LP file, in which a variable or a row may be called `gen` or `bounds`.

The grammar decides where it can, and then the indentation. A keyword that is still ambiguous is refused.
The grammar is tested on shapes, strings with one letter for each word: see `words.letter_of`.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from domains.milp._frontends.formats.lp.inner_headings import InnerHeadings
from domains.milp._frontends.formats.lp.keywords import (
    KEYWORD,
    LISTS,
    OBJECTIVES,
    ROWS,
    heading_or_name,
    section_of,
)
from domains.milp._frontends.formats.lp.words import Line, shape_of, split_words
from treesearch.plugins import cached_attribute

_PULP_HEADINGS = ("Minimize", "Maximize", "Subject To", "Bounds", "Generals", "Binaries", "SOS", "End")
# The shape of one bound: `1 <= x`, `1 <= x <= 2`, `x <= 2` or `x free`.
_BOUND = re.compile(r"\+?0<[vf](?:<\+?0)?|[vf]<\+?0|[vf]f")
_FREE = re.compile("free", re.IGNORECASE)
# The most lines that one bound can span, since it has at most this many words.
_STATEMENT_LINES = 7
# The end of a shape whose statement is incomplete: a sign, a relation, a colon or a coefficient.
_OPEN_STATEMENT = re.compile(r"(?:[+<:]|(?<!<)(?<!<\+)0)$")


class _Keyword(NamedTuple):
    """A keyword at the start of a line, which may be a heading or a name."""

    section: str
    words: list[str]
    indent: int
    colon: bool
    rest: str


def split_sections(text: str) -> list[Line]:
    return _Splitter(text).run()


class _Splitter:
    """Each `_in_...` method says whether a keyword is a heading there, or None if it could be either."""

    def __init__(self, text: str) -> None:
        uncommented = (line.partition("\\")[0].rstrip() for line in text.split("\n"))
        self._source = [(number, line) for number, line in enumerate(uncommented, 1) if line]
        self._by_pulp = text.lstrip().startswith("\\*")
        self._margin = _margin_of([line for _, line in self._source])
        self._lines: list[Line] = []
        #: The index in `_source` of the current line.
        self._place = 0
        self._inner = InnerHeadings()
        self._headings: list[_Keyword] = []
        self._is_variable: dict[str, bool] = {}
        #: The smallest indent of the lines under each heading.
        self._body_indents: dict[int, int] = {}

    def run(self) -> list[Line]:
        section = ""
        for place, (number, text) in enumerate(self._source):
            self._place = place
            keyword, indent = _keyword(text), _indent(text)
            verdict = keyword is not None and self._is_heading(keyword, section)
            if keyword and verdict is None:
                raise heading_or_name(" ".join(keyword.words), number)
            if keyword and verdict:
                if self._repeats_heading(keyword):
                    raise heading_or_name(" ".join(keyword.words), number)
                section, text = keyword.section, keyword.rest
                self._headings.append(keyword)
                self._by_pulp &= " ".join(keyword.words) in _PULP_HEADINGS and not keyword.colon
            else:
                under = len(self._headings)
                self._body_indents[under] = min(indent, self._body_indents.get(under, indent))
                if keyword and not keyword.colon:
                    self._is_variable[keyword.words[0]] = True
            section = self._add(Line(number, section, bool(verdict), text), indent)
        self._inner.refuse_names_like_headings()
        return self._lines

    def _add(self, line: Line, indent: int) -> str:
        """Add a line, cut at the headings within it. Returns the section in which it ends."""
        if self._inner.may_be_in(line.text):
            before = "" if line.has_heading else self._shape_before()
            text, start = line.text, 0
            for heading in self._inner.find(
                line, before, lambda: "".join(map(shape_of, self._block_ahead()[0]))
            ):
                self._lines.append(line._replace(text=text[start : heading.start()]))
                section, start = section_of(heading), heading.end()
                line, words = Line(line.number, section, True, text[start:]), heading[section].split()
                self._headings.append(_Keyword(section, words, indent, bool(heading["colon"]), line.text))
                self._is_variable.setdefault(words[0], False)  # Mid-line, it would look like a variable.
                self._by_pulp = False
        self._lines.append(line)
        return line.section

    def _is_heading(self, keyword: _Keyword, section: str) -> bool | None:
        if not section:
            return not (keyword.colon and keyword.rest)
        if keyword.indent == self._margin and not keyword.rest:
            return True
        if section in LISTS:
            return keyword.colon or self._in_list(keyword, section)
        if len(keyword.words) > 1 or "-" in keyword.words[0]:
            return True
        if section in OBJECTIVES:
            return self._in_objective(keyword)
        if section in ROWS:
            return self._in_rows(keyword)
        if section == "bounds":
            return self._in_bounds(keyword)
        return not (keyword.colon and keyword.rest)

    def _repeats_heading(self, keyword: _Keyword) -> bool:
        """Whether a section seems to start twice, and one of the two keywords may really be a variable."""
        twins = [other for other in self._headings if other.section == keyword.section]
        if not twins or keyword.indent == self._margin:
            return False
        # The first may have been a bound, as in `gen free`, or the label of a row.
        if self._has_variable_free or (twins[0].colon and not keyword.colon):
            return True
        return any(len(one.words) == 1 and self._names_variable(one) for one in (twins[0], keyword))

    def _in_objective(self, keyword: _Keyword) -> bool | None:
        before = self._shape_before()
        if before.endswith(("v", "f")) or (keyword.colon and before):
            return True
        if before.endswith("+"):
            return self._stands_like_heading(keyword)
        after, following = self._ahead(keyword)
        if keyword.colon and keyword.rest:
            return False
        if after.startswith("v") and self._may_end_objective(keyword):
            return None
        if "<" in after or after in ("vf", "ff"):
            return True
        rows_follow = following is not None and following.section == "rows"
        if keyword.colon:
            if keyword.section in OBJECTIVES or rows_follow or "+" in after or "0" in after:
                return False
            # A bare keyword that follows may be the objective's one variable.
            return self._by_layout(keyword) if after or (following and not following.colon) else True
        if after or following is None:
            return not after.startswith("+")
        if rows_follow or keyword.section in OBJECTIVES:
            return False
        if self._names_variable(keyword):
            return False if self._is_indented(keyword) else None
        return True if keyword.section == "rows" or keyword.indent <= following.indent else None

    def _may_end_objective(self, keyword: _Keyword) -> bool:
        """Whether the keyword may be the objective's last variable, with the real heading still to come."""
        if keyword.rest or keyword.colon or not self._names_variable(keyword):
            return False
        following = _keyword(self._source[self._place + 1][1])
        return self._is_indented(keyword) or (following is not None and following.section == "rows")

    def _in_rows(self, keyword: _Keyword) -> bool | None:
        if keyword.colon:
            return not keyword.rest and self._in_rows_before_colon(keyword)
        if _OPEN_STATEMENT.search(self._shape_before()):
            return self._stands_like_heading(keyword)
        after, _ = self._ahead(keyword)
        if not after.startswith(("+", "<")) or (
            keyword.section != "rows" and self._stands_like_heading(keyword)
        ):
            return True
        if keyword.section == "bounds":
            return bool(_BOUND.match(after)) or not (keyword.rest or self._names_variable(keyword))
        if keyword.section == "rows" and after[0] == "+" and not self._is_indented(keyword):
            return False if keyword.rest and self._names_variable(keyword) else None
        return False

    def _in_rows_before_colon(self, keyword: _Keyword) -> bool | None:
        after, following = self._ahead(keyword)
        if {"<", "+"}.isdisjoint(after.partition(":")[0]):
            return True
        if keyword.section != "bounds":
            return False
        bounds_follow = following is not None and following.section == "bounds"
        if _BOUND.sub("", after) or bounds_follow or (self._by_pulp and keyword.words != ["Bounds"]):
            return False
        verdict, others_have_colons = self._by_layout(keyword), any(other.colon for other in self._headings)
        if verdict or "vf" in after:
            return True
        if verdict is False:
            return None if others_have_colons else False
        return True if others_have_colons or self._bounds_equal_rows() else None

    def _in_bounds(self, keyword: _Keyword) -> bool | None:
        if keyword.colon:
            return True
        after, _ = self._ahead(keyword)
        if after.startswith("<") or self._shape_before().endswith("<"):
            return self._stands_like_heading(keyword)
        if not after.startswith("f") or after.startswith("f:"):
            return True
        if self._is_indented(keyword):
            return False
        if not keyword.rest:
            if self._has_variable_free:
                return not self._names_variable(keyword) or self._by_layout(keyword) or self._by_pulp or None
            return False if self._names_variable(keyword) else self._by_layout(keyword)
        if not self._has_variable_free:
            return False
        return False if self._names_variable(keyword) and not self._headings_share_lines() else None

    def _in_list(self, keyword: _Keyword, section: str) -> bool | None:
        after, following = self._ahead(keyword)
        is_last = not after and following is None
        frees_follow = keyword.section == "bounds" and "vf" in after and not self._has_variable_free
        if set(after) - {"v", "f"} or frees_follow:
            return True
        if not self._names_variable(keyword):
            return is_last or self._in_list_if_unused(keyword, section, bool(after))
        if self._is_indented(keyword) or keyword.section in OBJECTIVES:
            return False
        if self._by_pulp and " ".join(keyword.words) not in _PULP_HEADINGS:
            return False
        if keyword.section == "end":
            return is_last
        if keyword.section == "nonlinear" and len(keyword.words) > 1 and self._headings_share_lines():
            return None
        if after and keyword.section not in LISTS:
            return False
        list_indent = self._body_indents.get(len(self._headings))
        if keyword.rest:
            return None if self._headings_share_lines() or (list_indent or 0) > keyword.indent else False
        if list_indent is None and after:
            list_indent = _indent(self._source[self._place + 1][1])
        repeats = keyword.section == section
        if list_indent is not None and list_indent > keyword.indent:
            return None if repeats and not after else True
        return False if repeats or keyword.section in (*ROWS, "bounds") else None

    def _in_list_if_unused(self, keyword: _Keyword, section: str, names_follow: bool) -> bool | None:
        """For a keyword that no row uses as a variable. A list of names may still hold such a variable."""
        if not self._is_indented(keyword) or self._by_layout(keyword):
            return True
        changes_their_kind = names_follow and keyword.section in LISTS and keyword.section != section
        return None if changes_their_kind else False

    def _is_indented(self, keyword: _Keyword) -> bool:
        return keyword.indent > self._headings[-1].indent

    def _headings_share_lines(self) -> bool:
        return any(heading.rest for heading in self._headings)

    def _stands_like_heading(self, keyword: _Keyword) -> bool:
        return not (keyword.rest or self._is_indented(keyword) or self._names_variable(keyword))

    def _by_layout(self, keyword: _Keyword) -> bool | None:
        if keyword.indent < next(reversed(self._body_indents.values()), 0):
            return True
        return False if self._is_indented(keyword) else None

    def _names_variable(self, keyword: _Keyword) -> bool:
        return all(map(self._appears_as_variable, keyword.words))

    @cached_attribute
    def _has_variable_free(self) -> bool:
        spellings = {word for _, text in self._source for word in _FREE.findall(text)}
        is_whole_objective = shape_of(self._source[0][1]) == "vf"
        return is_whole_objective or any(map(self._appears_as_variable, spellings))

    def _appears_as_variable(self, name: str) -> bool:
        if name not in self._is_variable:
            self._is_variable[name] = any(
                self._line_uses(index, name) for index, (_, text) in enumerate(self._source) if name in text
            )
        return self._is_variable[name]

    def _line_uses(self, index: int, name: str) -> bool:
        text, *later = (text for _, text in self._source[index : index + 2])
        if text.strip() == name:
            return self._needs_variable(index)
        opens_rows = (keyword := _keyword(text)) is not None and keyword.section == "rows"
        sequels = ("<", "+") if opens_rows else ("<",)
        return _uses(text, name) or (
            text.split()[-1] == name and shape_of("".join(later)).startswith(sequels)
        )

    def _shape_before(self) -> str:
        """The shape of the last few lines of this section."""
        shape = ""
        for line in reversed(self._lines[-3:]):
            shape = shape_of(line.text) + shape
            if line.has_heading:
                break
        return shape

    def _block_ahead(self) -> tuple[list[str], _Keyword | None]:
        """The lines after this one, up to the next that looks like a heading; and that heading."""
        block: list[str] = []
        last = len(self._source) - 1
        for index in range(self._place + 1, last + 1):
            text = self._source[index][1]
            if (keyword := _keyword(text)) and _looks_like_heading(keyword) and not self._is_term(index):
                return block, keyword
            block.append(text)
            if keyword and len(block) > 1:  # Limit the look-ahead, or the work would be quadratic.
                last = min(last, index + _STATEMENT_LINES)
            if index == last or (last < len(self._source) - 1 and not _is_unfinished(block)):
                break
        return block, None

    def _is_term(self, index: int) -> bool:
        """Whether a keyword that is alone on its line must be part of the statement around it."""
        text = self._source[index][1].strip()
        return len(text.split()) == 1 and not text.endswith(":") and self._needs_variable(index)

    def _needs_variable(self, index: int) -> bool:
        """Whether, going by the lines around it, this line's one word can only be a variable."""
        before, own, after = (
            shape_of(self._source[near][1]) if 0 <= near < len(self._source) else ""
            for near in (index - 1, index, index + 1)
        )
        if own == "f":  # After a name, `free` declares a bound.
            return not before.endswith("v")
        is_first_term = before.endswith(":") and after.startswith("+")
        return is_first_term or before.endswith(("+", "<")) or after.startswith("<")

    def _ahead(self, keyword: _Keyword) -> tuple[str, _Keyword | None]:
        block, following = self._block_ahead()
        return "".join(map(shape_of, [keyword.rest, *block])), following

    def _bounds_equal_rows(self) -> bool:
        """Whether the bounds ahead would mean the same as rows: none is negative or replaces another."""
        words = [word for text in self._block_ahead()[0] for word in split_words(text)]
        names = [text for kind, text in words if kind == "name"]
        return ("sign", "-") not in words and len(set(names)) == len(names)


def _keyword(text: str) -> _Keyword | None:
    match = KEYWORD.match(text)
    if match is None:
        return None
    section = section_of(match)
    return _Keyword(section, match[section].split(), _indent(text), bool(match["colon"]), text[match.end() :])


def _margin_of(lines: list[str]) -> int | None:
    """The indent of the headings, in a file that indents all else further."""
    if len(lines) < 2 or _indent(lines[1]) <= (margin := _indent(lines[0])):
        return None
    outer = (_keyword(line) for line in lines if _indent(line) <= margin)
    return margin if all(keyword and not (keyword.colon and keyword.rest) for keyword in outer) else None


def _looks_like_heading(keyword: _Keyword) -> bool:
    if len(keyword.words) > 1 or "-" in keyword.words[0] or not keyword.rest:
        return True
    shape = shape_of(keyword.rest)
    return not keyword.colon and (shape.startswith("f:") or not shape.startswith(("+", "<", "f")))


def _is_unfinished(block: list[str]) -> bool:
    shape = "".join(map(shape_of, block[-_STATEMENT_LINES:]))
    return "<" in shape and shape.endswith(("v", "+", "<"))


def _indent(text: str) -> int:
    return len(text) - len(text.lstrip())


def _uses(text: str, name: str) -> bool:
    """Whether `name` stands in this line where it can only be a variable."""
    shape = shape_of(text)
    for place, (_, word) in enumerate(split_words(text)):
        after = shape[place + 1 : place + 2]
        if word != name or after == ":":
            continue
        if name.lower() == "free":  # After a name, `free` declares a bound.
            if after in ("+", "<") or (len(shape) > 1 and not shape[:place].endswith("v")):
                return True
        elif place or after == "<" or (after in ("+", "f") and not _keyword(text)):
            return True
    return False
