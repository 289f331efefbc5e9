"""Reads one server's share of a partition, a run of whole pages at a time.

A reply is handed on only once all of it has arrived, and published pages never change. So asking again
from the same page after any failure loses no row and doubles none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from http.client import HTTPResponse, IncompleteRead
from typing import Any, Generic, NamedTuple, TypeVar

import pyarrow as pa

from .errors import CorruptError
from .limits import MIN_READ_BYTES, POLL_MS, READ_BYTES
from .shard import Shard
from .transport import ARROW, Request

T = TypeVar("T")


class Rows(NamedTuple):
    """A server that never got a schema answers with one of no columns."""

    schema: pa.Schema
    batches: list[pa.RecordBatch]


class _Exact:
    """A reply as a file that fills Arrow's own buffers, and never passes a cut for the end."""

    closed = False

    def __init__(self, response: HTTPResponse) -> None:
        self._response = response

    def read_buffer(self, size: int) -> Any:
        buffer = pa.allocate_buffer(size)
        rest = memoryview(buffer).cast("B") if size else memoryview(b"")
        while len(rest):
            count = self._response.readinto(rest)
            if count == 0:
                raise IncompleteRead(b"", len(rest))
            rest = rest[count:]
        return buffer

    def read(self, size: int) -> bytes:
        return bytes(self.read_buffer(size))


def read_rows(response: HTTPResponse) -> Rows:
    try:
        reader = pa.ipc.open_stream(pa.PythonFile(_Exact(response), "r"))
        return Rows(reader.schema, list(reader))
    except pa.ArrowInvalid as error:
        raise CorruptError(f"A reply is no valid Arrow stream: {error}") from error


class Cursor(Generic[T]):
    """`read` is given each reply, the number of its first page, and the number after its last."""

    def __init__(
        self,
        shard: Shard,
        partition: int,
        start: int,
        accept: str,
        read: Callable[[HTTPResponse, int, int], T],
    ) -> None:
        self.shard = shard
        self.complete = False
        self._path = f"/partitions/{partition}"
        self._accept = accept
        self._read = read
        self._next = start

    def step(self, wait_ms: int = 0) -> T | None:
        """The next pages, or None if none came."""
        most_bytes = max(MIN_READ_BYTES, READ_BYTES // self.shard.count)

        def request(failures: int) -> Request:
            # Asking for less gets through a link that keeps breaking, and brings a bad page's error to light.
            query = {"from": self._next, "maxBytes": max(1, most_bytes >> 2 * failures), "waitMs": wait_ms}
            return Request(
                "GET", f"{self._path}/pages", query, accept=self._accept, wait_seconds=wait_ms / 1000
            )

        def read(response: HTTPResponse) -> tuple[T | None, int, bool]:
            following = response.getheader("Croupier-Next-Page", "")
            if not following.isdigit():
                raise CorruptError("A reply lacks Croupier-Next-Page. Let any proxy pass that header on.")
            pages = None if response.status == 204 else self._read(response, self._next, int(following))
            return pages, int(following), response.getheader("Croupier-Complete") == "true"

        pages, self._next, self.complete = self.shard.call(request, read)
        return pages

    def rest(self) -> Iterator[T | None]:
        """Steps to the end. The None of an empty poll lets a thread notice that its reader has gone."""
        while not self.complete:
            yield self.step(POLL_MS)


def check_sealed(shard: Shard, partition: int) -> None:
    """Raises `NotSealedError` unless the shuffle is sealed. It reads a range of no pages."""
    request = Request("GET", f"/partitions/{partition}", {"from": 0, "to": 0})
    shard.call(lambda _: request, HTTPResponse.read)


def row_cursor(shard: Shard, partition: int, start: int) -> Cursor[Rows]:
    return Cursor(shard, partition, start, ARROW, lambda response, *_: read_rows(response))
