"""Taking turns at a file, by the operating system's locks, which end with the process that holds them."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from treesearch._base.files import is_device, writing
from treesearch._errors import TreeSearchWarning

# A lock's name takes only this many characters of its file's name, which may be as long as names can be.
_NAME_CHARACTERS = 50
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextlib.contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Wait until no other process or thread is within this block for the same file.

    The lock is on a hidden file beside it, since the file itself is replaced, and may not exist yet.
    """
    if is_device(path):
        yield
        return
    target = Path(os.path.realpath(path))
    lock = target.parent / f".{target.name[:_NAME_CHARACTERS]}.lock"
    with writing(path):
        descriptor = _acquire(lock, path)
    try:
        yield
    finally:
        _release(lock, descriptor)


def _acquire(lock: Path, shown: str | os.PathLike[str]) -> int:
    while True:
        with contextlib.ExitStack() as opened:
            descriptor = _open(lock)
            opened.callback(os.close, descriptor)
            try:
                _wait_for(descriptor)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                message = f"{shown}: its file system has no locks, so only one process at a time may write it"
                warnings.warn(message, TreeSearchWarning, stacklevel=5)
            with contextlib.suppress(FileNotFoundError):  # The holder before us may have deleted it.
                if os.path.samestat(lock.stat(), os.fstat(descriptor)):
                    opened.pop_all()
                    return descriptor


if sys.platform == "win32":
    import msvcrt
    import time

    _SECONDS_BETWEEN_TRIES = 0.02  # Windows has no lock that waits without limit, so it is polled.
    _TRIES_TO_OPEN = 50  # With the pause above, another process gets a second to delete the lock.

    def _open(lock: Path) -> int:
        for _ in range(_TRIES_TO_OPEN):
            with contextlib.suppress(PermissionError):  # Raised while the file is being deleted.
                return os.open(lock, os.O_RDWR | os.O_CREAT)
            time.sleep(_SECONDS_BETWEEN_TRIES)
        return os.open(lock, os.O_RDWR | os.O_CREAT)

    def _wait_for(descriptor: int) -> None:
        while True:
            with contextlib.suppress(PermissionError):
                return msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            time.sleep(_SECONDS_BETWEEN_TRIES)

    def _release(lock: Path, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with contextlib.suppress(OSError):  # It stays while another process has it open.
            lock.unlink()

else:
    import fcntl

    def _open(lock: Path) -> int:
        while True:
            with contextlib.suppress(FileExistsError):
                descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
                with contextlib.suppress(OSError):  # Other users must be able to wait for it.
                    os.fchmod(descriptor, 0o666)
                return descriptor
            with contextlib.suppress(FileNotFoundError):
                try:
                    return os.open(lock, os.O_RDWR | os.O_NOFOLLOW)
                except PermissionError:  # Only network file systems need it open for writing.
                    return os.open(lock, os.O_RDONLY | os.O_NOFOLLOW)

    def _wait_for(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _release(lock: Path, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            lock.unlink()
        with contextlib.suppress(OSError):  # Closing is not enough if a child was forked meanwhile.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)
