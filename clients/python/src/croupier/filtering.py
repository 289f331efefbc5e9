"""Reads with `columns`, `where`, `sort` or `latest`.

Their replies have no page numbers to resume from. So each is taken whole, in memory or in a temporary file,
before any of its rows is handed on, and one that breaks off is asked for again.
"""

from __future__ import annotations

import itertools
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from http.client import HTTPResponse
from typing import IO, Any
from urllib.parse import urlencode

import pyarrow as pa

from .cursor import check_sealed
from .errors import InvalidRequestError, StorageFullError, UnsupportedError
from .frames import FRAMED, Contents
from .limits import MAX_URL_QUERY_CHARS, MIB, SPOOL_BYTES
from .literals import literal
from .reading import batch_reader
from .schemas import common_schema, shard_schema
from .shard import Shard
from .threads import each
from .transport import ARROW, TUPLES, Request, json_body

Condition = tuple[str, str, Any] | Sequence[Any]

# The options of a query, as its JSON body has them.
Query = dict[str, Any]


def names(columns: str | Sequence[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _condition(condition: Condition) -> list[Any]:
    if isinstance(condition, str) or not isinstance(condition, Sequence) or len(condition) != 3:
        raise InvalidRequestError(f'{condition!r} is no condition. Write where=[("delay", ">=", 10)].')
    column, operator, value = condition
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [column, operator, [literal(item) for item in value] if many else literal(value)]


def filter_query(
    follow: bool,
    columns: str | Sequence[str] | None,
    where: Sequence[Condition] | None,
    sort: str | Sequence[str] | None,
    latest: str | None,
) -> Query:
    """Empty if the read has no filter."""
    query = {
        "columns": None if columns is None else names(columns),
        "where": [_condition(condition) for condition in where] if where else None,
        "sort": names(sort) if sort else None,
        "latest": latest,
    }
    given = {name: value for name, value in query.items() if value is not None}
    if given and follow:
        raise InvalidRequestError(f"{next(iter(given))} reads a sealed shuffle. It does not go with follow.")
    return given


@contextmanager
def _local_disk() -> Iterator[None]:
    """Keeps a full disk here from passing for a failure of the network."""
    try:
        yield
    except OSError as error:
        raise StorageFullError(f"Cannot hold a reply in a temporary file: {error}. Set TMPDIR.") from error


def _spool(response: HTTPResponse, memory_bytes: int) -> IO[bytes]:
    with ExitStack() as unless_whole:
        file = unless_whole.enter_context(tempfile.SpooledTemporaryFile(memory_bytes))
        for chunk in Contents(response).chunks():
            with _local_disk():
                file.write(chunk)
        with _local_disk():
            file.seek(0)
        unless_whole.pop_all()
        return file


def _batches(reader: pa.RecordBatchReader, file: IO[bytes]) -> Iterator[pa.RecordBatch]:
    with file:
        yield from reader


def _has_columns(shard: Shard) -> bool:
    # The seal comes first: an open server may yet get a schema and rows.
    check_sealed(shard, 0)
    return len(shard_schema(shard)) > 0


def queried(shards: Sequence[Shard]) -> Sequence[Shard]:
    """The servers to name columns to. One that no writer went to has no schema, and would refuse any name."""
    if len(shards) == 1:
        return shards
    return list(itertools.compress(shards, each(shards, _has_columns))) or shards


def _request(path: str, start: int, query: Query, accept: str) -> Request:
    """The query goes in the URL if it is short, and otherwise in the body."""
    parameters = {"from": start or None, **FRAMED}
    texts = {name: value if name == "latest" else json.dumps(value) for name, value in query.items()}
    if len(urlencode(texts)) > MAX_URL_QUERY_CHARS:
        return Request("POST", path, parameters, json_body(query), accept=accept, patient=True)
    return Request("GET", path, parameters | texts, accept=accept, patient=True)


def _fetch(
    shards: Sequence[Shard], partition: int, starts: Sequence[int], query: Query, accept: str
) -> list[IO[bytes]]:
    if len(shards) > 1 and (whole := [name for name in ("sort", "latest") if name in query]):
        raise UnsupportedError(
            f"{whole[0]} needs a whole partition, and this one is spread over {len(shards)} servers. "
            "Do that after reading, or create the shuffle on one server."
        )

    def fetch(shard: Shard) -> IO[bytes]:
        request = _request(f"/partitions/{partition}", starts[shard.index], query, accept)
        return shard.call(lambda _: request, lambda reply: _spool(reply, SPOOL_BYTES // shard.count))

    return each(queried(shards), fetch)


def read_filtered(
    shards: Sequence[Shard], partition: int, starts: Sequence[int], query: Query
) -> pa.RecordBatchReader:
    parts = [(pa.ipc.open_stream(file), file) for file in _fetch(shards, partition, starts, query, ARROW)]
    schema = common_schema(reader.schema for reader, _ in parts)
    return batch_reader(schema, (batch for part in parts for batch in _batches(*part)))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(MIB):
            yield chunk


def read_filtered_tuples(
    shards: Sequence[Shard], partition: int, starts: Sequence[int], query: Query
) -> Iterator[bytes]:
    return (chunk for file in _fetch(shards, partition, starts, query, TUPLES) for chunk in _chunks(file))
