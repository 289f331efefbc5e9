"""Replies that are asked for with `framed=true`.

    | u32 partition | u64 length | bytes | ... | u32 0xffffffff | u64 0 |

A proxy may cleanly end a reply that the server had cut off. Only the last frame shows that a reply is whole.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from http.client import HTTPResponse, IncompleteRead
from typing import Any, TypeVar

import pyarrow as pa

from .errors import CorruptError
from .limits import MIB

T = TypeVar("T")

FRAMED = {"framed": "true"}

_HEADER = struct.Struct("<IQ")
_END = 0xFFFFFFFF


class Contents:
    """The bytes inside a reply's frames, as a file that pyarrow can read. A cut raises `IncompleteRead`."""

    closed = False

    def __init__(self, response: HTTPResponse) -> None:
        self._response = response
        self.partition = 0
        """The partition of the bytes that were read last."""
        self._left_in_frame = 0
        self._ended = False

    def read_buffer(self, size: int) -> Any:
        """Exactly `size` bytes, in one of Arrow's own buffers."""
        buffer = pa.allocate_buffer(size)
        rest = memoryview(buffer).cast("B") if size else memoryview(b"")
        while len(rest):
            if not self.has_more():
                raise CorruptError("A whole reply ends in the middle of its Arrow stream.")
            count = min(len(rest), self._left_in_frame)
            self._fill(rest[:count])
            self._left_in_frame -= count
            rest = rest[count:]
        return buffer

    def read(self, size: int) -> bytes:
        return bytes(self.read_buffer(size))

    def chunks(self, most_bytes: int = MIB) -> Iterator[bytes]:
        """All that is left."""
        while self.has_more():
            chunk = self._response.read(min(most_bytes, self._left_in_frame))
            if not chunk:
                raise IncompleteRead(b"", self._left_in_frame)
            self._left_in_frame -= len(chunk)
            yield chunk

    def read_all(self) -> bytes:
        # A reply of one frame is mostly read in one piece, which joining does not copy.
        return b"".join(self.chunks(128 * MIB))

    def has_more(self) -> bool:
        while self._left_in_frame == 0 and not self._ended:
            header = bytearray(_HEADER.size)
            self._fill(memoryview(header))
            self.partition, self._left_in_frame = _HEADER.unpack(header)
            self._ended = self.partition == _END
        return not self._ended

    def _fill(self, rest: memoryview) -> None:
        while len(rest):
            count = self._response.readinto(rest)
            if count == 0:
                raise IncompleteRead(b"", len(rest))
            rest = rest[count:]


def read_whole(response: HTTPResponse, read: Callable[[Contents], T]) -> T:
    """What `read` makes of a reply's contents, once the last frame has come."""
    contents = Contents(response)
    result = read(contents)
    if contents.has_more():
        raise CorruptError("A reply goes on after the end of its Arrow stream.")
    return result
