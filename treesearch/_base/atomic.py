"""Replacing a file in one step, so that readers see all of the old one or all of the new."""

from __future__ import annotations

import contextlib
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_TRIES = 100 if sys.platform == "win32" else 1  # Windows cannot replace a file while a process reads it.
_SECONDS_BETWEEN_TRIES = 0.05  # With the tries above, a reader gets five seconds to finish.
_ACCESS_LIST = "system.posix_acl_access"  # The extended attribute in which Linux keeps a file's ACL.


def replace_file(target: Path, data: bytes, *, durable: bool) -> None:
    """The new file has the old one's mode and, as far as this user may set them, its owner and group."""
    try:
        old = target.stat()
    except FileNotFoundError:
        old = None
    mode = 0o666 if old is None else 0o600  # Nobody may open the draft who cannot open the old file.
    with draft_beside(target) as draft:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            if old is not None:
                _copy_access(target, old, stream.fileno())
            stream.write(data)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        for _ in range(_TRIES - 1):
            with contextlib.suppress(PermissionError):
                draft.replace(target)
                return
            time.sleep(_SECONDS_BETWEEN_TRIES)
        draft.replace(target)


@contextlib.contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """An unused name. Whatever has it at the end is deleted."""
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


def _copy_access(source: Path, status: os.stat_result, descriptor: int) -> None:
    """Each step may fail alone: only root gives files away, and some file systems have no modes."""
    if sys.platform == "win32":  # A file there takes its rights from its folder.
        return
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, group)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(status.st_mode))
