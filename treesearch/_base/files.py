"""Reading text as people save it, and writing files whole."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import gzip
import lzma
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from treesearch._base.atomic import draft_beside, replace_file
from treesearch._errors import InputError

#: The most bytes a file may hold, after decompression.
MAX_FILE_BYTES = 512 * 2**20
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".lzma")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def format_suffix(path: str | os.PathLike[str]) -> str:
    """The lower-case extension under any compression: `.abc` for `model.ABC.gz`."""
    name = Path(Path(path).name.lower())
    return Path(name.stem).suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text with `\\n` line ends, whatever its compression, encoding and line ends."""
    text = _decode(_read_bytes(Path(path)), path).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(
            "this is not text: it has a NUL byte", path, text.count("\n", 0, text.find("\0")) + 1
        )
    return text.rstrip("\x1a")  # The end-of-file mark of DOS.


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as raw, _decompressed(raw, path) as stream:
            chunks, size = [], 0
            while chunk := stream.read(2**22):
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise InputError(f"it holds more than the limit of {MAX_FILE_BYTES >> 20} MiB", path)
                chunks.append(chunk)
            return b"".join(chunks)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged or cut short ({error})"
        raise InputError(f"cannot read it: {cause}", path) from None


def _decompressed(raw: Any, path: Path) -> IO[bytes] | gzip.GzipFile:
    start = raw.peek(6)[:6]
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(raw)
    if start.startswith(b"BZh"):
        return bz2.open(raw)
    if start.startswith((b"\xfd7zXZ", b"\x5d\x00\x00")):
        return lzma.open(raw)
    if start.startswith(b"PK\x03\x04"):
        raise InputError("this is a ZIP archive; unpack it first", path)
    return raw


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # Our formats start in ASCII, so zeros in every other byte mean UTF-16 without a mark.
    if encoding is None and len(data) >= 4:
        if data[1] == data[3] == 0 and data[0] and data[2]:
            encoding = "utf-16-le"
        elif data[0] == data[2] == 0 and data[1] and data[3]:
            encoding = "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"byte {error.start} is not valid {encoding}", path) from None
    # Only names and comments leave ASCII, so any code page that keeps bytes apart reads the same model.
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 whole or not at all, compressed if the extension says so."""
    data, suffix = text.encode(), Path(path).suffix.lower()
    if suffix == ".gz":
        data = gzip.compress(data, mtime=0)
    elif suffix == ".bz2":
        data = bz2.compress(data)
    elif suffix in (".xz", ".lzma"):
        data = lzma.compress(data, lzma.FORMAT_XZ if suffix == ".xz" else lzma.FORMAT_ALONE)
    write_atomically(path, data)


def write_atomically(path: str | os.PathLike[str], data: bytes, *, durable: bool = True) -> None:
    """Replace `path` with `data`, or leave it as it was."""
    with writing(path):
        if is_device(path):
            Path(path).write_bytes(data)
        else:
            replace_file(Path(os.path.realpath(path)), data, durable=durable)


def is_device(path: str | os.PathLike[str]) -> bool:
    """Whether it is a device or a pipe, which must not be replaced by a file."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now if `write_atomically` would fail later."""
    if Path(path).is_dir():
        raise InputError("cannot write it: it is a folder", path)
    if Path(path).exists():
        if not os.access(path, os.W_OK):
            raise InputError("cannot write it: Permission denied", path)
        if not Path(path).is_file():
            return
    with writing(path), draft_beside(Path(os.path.realpath(path))) as draft:
        draft.write_bytes(bytes(4096))


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's errors into ones that name `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror or error}", path) from None
