"""Messages on the pipes to and from a local worker."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO

#: The kinds of frame. A session's number tells its messages from those of the session before.
BEGIN, MESSAGE, END = range(3)
_HEADER = struct.Struct("<BQQ")  # The kind, the session's number, and the length of the content in bytes.


def write_frame(stream: IO[bytes], kind: int, session: int, content: bytes) -> None:
    stream.write(_HEADER.pack(kind, session, len(content)))
    stream.write(content)
    stream.flush()


def read_frames(stream: IO[bytes]) -> Iterator[tuple[int, int, bytes]]:
    """Until the other process is gone."""
    while len(header := stream.read(_HEADER.size)) == _HEADER.size:
        kind, session, length = _HEADER.unpack(header)
        if len(content := stream.read(length)) < length:
            return
        yield kind, session, content
