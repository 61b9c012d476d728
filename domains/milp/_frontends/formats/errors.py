"""A parse error with its line number. The caller adds the file's name."""

from __future__ import annotations


class LineError(Exception):
    def __init__(self, cause: str, line: int) -> None:
        self.cause, self.line = cause, line
