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
from http.client import HTTPResponse, IncompleteRead
from typing import IO, Any

import pyarrow as pa

from .cursor import check_sealed
from .errors import InvalidRequestError, StorageFullError, UnsupportedError
from .limits import MIB, SPOOL_BYTES
from .literals import literal
from .reading import batch_reader
from .schemas import common_schema, shard_schema
from .shard import Shard
from .threads import each
from .transport import ARROW, Request

Condition = tuple[str, str, Any] | Sequence[Any]


def names(columns: str | Sequence[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _condition(condition: Condition) -> list[Any]:
    if isinstance(condition, str) or not isinstance(condition, Sequence) or len(condition) != 3:
        raise InvalidRequestError(f'{condition!r} is no condition. Write where=[("delay", ">=", 10)].')
    column, operator, value = condition
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [column, operator, [literal(item) for item in value] if many else literal(value)]


def filter_query(
    columns: str | Sequence[str] | None,
    where: Sequence[Condition] | None,
    sort: str | Sequence[str] | None,
    latest: str | None,
) -> dict[str, str]:
    """Empty if the read has no filter."""
    query = {
        "columns": None if columns is None else json.dumps(names(columns)),
        "where": json.dumps([_condition(condition) for condition in where]) if where else None,
        "sort": json.dumps(names(sort)) if sort else None,
        "latest": latest,
    }
    return {name: value for name, value in query.items() if value is not None}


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
        while chunk := response.read(MIB):
            with _local_disk():
                file.write(chunk)
        if response.length:
            raise IncompleteRead(b"", response.length)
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


def _fetch(shard: Shard, partition: int, query: dict[str, str]) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    request = Request("GET", f"/partitions/{partition}", query, accept=ARROW, patient=True)
    file = shard.call(lambda _: request, lambda response: _spool(response, SPOOL_BYTES // shard.count))
    reader = pa.ipc.open_stream(file)
    return reader.schema, _batches(reader, file)


def read_filtered(shards: Sequence[Shard], partition: int, query: dict[str, str]) -> pa.RecordBatchReader:
    if len(shards) > 1 and (whole := [name for name in ("sort", "latest") if name in query]):
        raise UnsupportedError(
            f"{whole[0]} needs a whole partition, and this one is spread over {len(shards)} servers. "
            "Do that after reading, or create the shuffle on one server."
        )
    parts = each(queried(shards), lambda shard: _fetch(shard, partition, query))
    schema = common_schema(schema for schema, _ in parts)
    return batch_reader(schema, (batch for _, batches in parts for batch in batches))
