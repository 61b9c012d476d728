"""One table of text, shown in a terminal, a notebook or the report."""

from __future__ import annotations

import html
import re
import sys
from collections.abc import Sequence

import attrs

_BAR_CELLS = 30  # The characters of the longest bar in a terminal.
_BAR = (
    '<td style="width:40%"><svg width="100%" height="12" role="presentation">'
    '<rect width="{:.1f}%" height="12" fill="#2166ac"/></svg></td>'
)


def printable(text: object) -> str:
    """Text with control characters spelled out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.1f}".removesuffix(".0") if 100 <= abs(value) < 1e15 else f"{value:.4g}"


def setting_text(value: object) -> str:
    """A setting's value, written as its flag takes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, dict):
        return f"{len(value)} given names"
    return ",".join(map(setting_text, value)) or "none" if isinstance(value, list | tuple) else str(value)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"


def is_interactive() -> bool:
    """Whether someone watches standard error, in a terminal or a notebook."""
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


@attrs.frozen
class Table:
    """The first column holds labels, and the others figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: For one more column: a line of prose for each row, or the length of its bar.
    remarks: Sequence[str] = ()
    bars: Sequence[float] = ()

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in [self.header, *self.rows] if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=False)]
        if not self.header:
            return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        heading = lines[0][len(widths) :] or [""]
        lines.insert(1, ["-" * width for width in widths])
        tails = [*map(printable, self.remarks), *("#" * round(share) for share in self._shares(_BAR_CELLS))]
        tails = [*heading, "-" * len(heading[0]), *(tails or [""] * len(self.rows))]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:]), tail]).rstrip()
            for line, tail in zip(lines, tails, strict=True)
        )

    def html(self) -> str:
        def cells(tag: str, texts: Sequence[str], style: str = "") -> str:
            return "".join(f"<{tag}{style}>{html.escape(printable(text))}</{tag}>" for text in texts)

        left, width = ' style="text-align:left"', len(self.header) - bool(self.remarks)
        head = cells("th", self.header[:width]) + cells("th", self.header[width:], left)
        head += "<th></th>" * bool(self.bars)
        tails = [cells("td", [remark], left) for remark in self.remarks]
        tails += [_BAR.format(share) for share in self._shares(100)]
        rows = zip(self.rows, tails or [""] * len(self.rows), strict=True)
        body = "".join(f"<tr>{cells('td', row)}{tail}</tr>" for row, tail in rows)
        return f"<table>{f'<thead><tr>{head}</tr></thead>' * bool(self.header)}<tbody>{body}</tbody></table>"

    def _shares(self, whole: float) -> list[float]:
        """Each bar's length if the longest is `whole`. None is too short to be seen."""
        longest = max(self.bars, default=0.0)
        return [max(whole * length / longest, 1) if length > 0 else 0 for length in self.bars]


def paragraphs(sentences: Sequence[str]) -> str:
    text = "".join(f"<p>{html.escape(printable(sentence))}</p>" for sentence in sentences)
    return re.sub(r"`([\w -]+)`", r"<code>\1</code>", text)


def blocks_text(blocks: Sequence[Table | list[str]]) -> str:
    return "\n\n".join(b.text() if isinstance(b, Table) else "\n".join(map(printable, b)) for b in blocks)


def blocks_html(blocks: Sequence[Table | list[str]]) -> str:
    return "".join(block.html() if isinstance(block, Table) else paragraphs(block) for block in blocks)
