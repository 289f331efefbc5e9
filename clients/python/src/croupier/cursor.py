"""Reads one server's share of a partition, a run of whole pages at a time.

A reply is handed on only once all of it has arrived, and published pages never change. So asking again
from the same page after any failure loses no row and doubles none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from http.client import HTTPResponse
from typing import Generic, NamedTuple, TypeVar

import pyarrow as pa

from .errors import CorruptError
from .frames import FRAMED, Contents, read_whole
from .limits import MIN_READ_BYTES, POLL_MS, READ_BYTES
from .shard import Shard
from .transport import ARROW, Request

T = TypeVar("T")


class Rows(NamedTuple):
    """A server that never got a schema answers with one of no columns."""

    schema: pa.Schema
    batches: list[pa.RecordBatch]


def read_rows(contents: Contents) -> Rows:
    try:
        reader = pa.ipc.open_stream(pa.PythonFile(contents, "r"))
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
        read: Callable[[Contents, int, int], T],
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
            query: dict[str, object] = {
                "from": self._next,
                "maxBytes": max(1, most_bytes >> 2 * failures),
                "waitMs": wait_ms,
            }
            return Request(
                "GET", f"{self._path}/pages", query | FRAMED, accept=self._accept, wait_seconds=wait_ms / 1000
            )

        def read(response: HTTPResponse) -> tuple[T | None, int, bool]:
            following = response.getheader("Croupier-Next-Page", "")
            if not following.isdigit():
                raise CorruptError("A reply lacks Croupier-Next-Page. Let any proxy pass that header on.")
            end = int(following)
            pages = None
            if response.status != 204:
                pages = read_whole(response, lambda contents: self._read(contents, self._next, end))
            return pages, end, response.getheader("Croupier-Complete") == "true"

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
    return Cursor(shard, partition, start, ARROW, lambda contents, *_: read_rows(contents))
