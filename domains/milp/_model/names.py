"""Stand-ins for names that solvers reject or misread, and the comments that keep the originals."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Callable, Sequence

_LP_NAME = re.compile(r"[A-Za-z_][\w.#(),]*")
_LP_RESERVED = re.compile(
    r"""inf.* | nan.* | e(?:[0-9e.].*)? | (?:min|max)(?:imi[sz]e|imum)? | st\.? | s\.t\. | subject | such
    | lazy | user | bounds? | free | bin(?:ary|aries)? | gen(?:erals?)? | int(?:eger)?s? | semis? | sos[12]?
    | pwl(?:obj)? | end""",
    re.IGNORECASE | re.VERBOSE,
)
_MPS_NAME = re.compile(r"[^\s*$]\S*")
# HiGHS takes these for headings even when indented, since they may have more on their line.
_MPS_RESERVED = re.compile(r"name|objsense|qsection|qcmatrix|csection|'marker'", re.IGNORECASE)
_LONGEST_BYTES = 254  # A longer name is replaced, because solvers limit the length of names.
_LONGEST_STEM = 60  # A stand-in keeps at most this many characters of the original name.
#: The characters of a name in one comment. Even when escaped, they fit CPLEX's limit of 560 per line.
_PIECE = 36
_COMMENT = re.compile(r'^[\\*][ \t]*treesearch-name[ \t]+(\S+)[ \t]+(".*")[ \t]*$', re.MULTILINE)


def lp_names(names: Sequence[str]) -> list[str]:
    return _with_stand_ins(names, lambda name: _is_safe(name, _LP_NAME, _LP_RESERVED))


def mps_names(names: Sequence[str]) -> list[str]:
    return _with_stand_ins(names, lambda name: _is_safe(name, _MPS_NAME, _MPS_RESERVED))


def name_comments(mark: str, written: Sequence[str], originals: Sequence[str]) -> list[str]:
    return [
        f"{mark} treesearch-name {name} {json.dumps(original[start : start + _PIECE])}"
        for name, original in zip(written, originals, strict=True)
        if name != original
        for start in range(0, len(original) or 1, _PIECE)
    ]


def original_names(text: str, written: Sequence[str]) -> list[str]:
    """The names that a file's comments give for those written in it."""
    originals = _originals(text)
    return [originals.get(name, name) for name in written]


def names_as_written(text: str) -> dict[str, str]:
    """A file's stand-ins, by the names that they stand for."""
    return {original: written for written, original in _originals(text).items()}


def _originals(text: str) -> dict[str, str]:
    pieces: dict[str, list[str]] = {}
    for name, quoted in _COMMENT.findall(text) if "treesearch-name" in text else ():
        with contextlib.suppress(ValueError):  # Then it is a comment like any other.
            piece = json.loads(quoted)
            pieces.setdefault(name, []).append(piece)
    return {name: "".join(parts) for name, parts in pieces.items()}


def _is_safe(name: str, allowed: re.Pattern[str], reserved: re.Pattern[str]) -> bool:
    return (
        name.isprintable()
        and len(name.encode()) <= _LONGEST_BYTES
        and bool(allowed.fullmatch(name))
        and not reserved.fullmatch(name)
    )


def _with_stand_ins(names: Sequence[str], is_safe: Callable[[str], bool]) -> list[str]:
    written, taken = list(names), set(names)
    for column, name in enumerate(names):
        if is_safe(name):
            continue
        stem = re.sub(r"[^A-Za-z0-9_.(),]", "_", name[:_LONGEST_STEM].replace("[", "(").replace("]", ")"))
        stand_in = stem if is_safe(stem) else f"_{stem}"
        while stand_in in taken:
            stand_in += f"_{column}"
        written[column] = stand_in
        taken.add(stand_in)
    return written
