"""Cuts Arrow data of any size into request bodies, which point at the data's own buffers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from .compaction import compact, dictionary_bytes
from .errors import InvalidBatchError
from .transport import Body

# Pieces are aimed below the limit, so that rows of uneven size seldom need a second cut.
_FILL = 0.9


class _Sink:
    """A file that keeps what it is given. pyarrow hands it a column's buffers without a copy."""

    closed = False

    def __init__(self) -> None:
        self.pieces: list[bytes | memoryview] = []
        self.size = 0

    def write(self, data: Any) -> None:
        piece = memoryview(data).cast("B") if len(data) else b""
        self.pieces.append(piece)
        self.size += len(piece)


class _Stream:
    def __init__(self, schema: pa.Schema) -> None:
        self.schema = schema
        self.sink = _Sink()
        self.writer = pa.ipc.new_stream(self.sink, schema)

    def finish(self) -> Body:
        self.writer.close()
        return self.sink.pieces


def schema_body(schema: pa.Schema) -> Body:
    return _Stream(schema).finish()


def stream_bytes(reader: pa.RecordBatchReader) -> Iterator[bytes]:
    """One Arrow stream, a batch at a time. It gets its end marker only if the reader ends well."""
    stream = _Stream(reader.schema)
    for batch in reader:
        stream.writer.write_batch(batch)
        yield b"".join(stream.sink.pieces)
        stream.sink.pieces.clear()
    yield b"".join(stream.finish())


def record_batches(data: Any) -> Iterator[pa.RecordBatch]:
    """The batches of an Arrow source, or of an iterable of them. An empty source still gives its schema."""
    if isinstance(data, pa.RecordBatch):
        yield data
    elif hasattr(data, "__arrow_c_stream__"):
        if isinstance(data, pa.Table):
            reader = data.to_reader()
        else:
            reader = (
                data if isinstance(data, pa.RecordBatchReader) else pa.RecordBatchReader.from_stream(data)
            )
        empty = True
        for batch in reader:
            empty = False
            yield batch
        if empty:
            yield pa.RecordBatch.from_arrays(
                [pa.nulls(0, f.type) for f in reader.schema], schema=reader.schema
            )
    elif hasattr(data, "__arrow_c_array__"):
        yield pa.record_batch(data)
    elif isinstance(data, Iterable) and not isinstance(data, str | bytes | bytearray | memoryview | Mapping):
        for item in data:
            yield from record_batches(item)
    else:
        raise InvalidBatchError(
            f"A value of type {type(data).__name__} is not Arrow data. Write a table, a data frame, "
            "anything else with __arrow_c_stream__, or an iterable of those."
        )


def _split(batch: pa.RecordBatch, limit_bytes: int) -> Iterator[tuple[pa.RecordBatch, int]]:
    """Pieces of at most `limit_bytes` with their sizes, as far as the batch can be cut."""
    size = _size(batch)
    if size <= limit_bytes:
        yield batch, size
        return
    step = max(1, batch.num_rows // math.ceil(size / (limit_bytes * _FILL)))
    if batch.num_rows <= 1:
        batch = compact(batch, limit_bytes)
        yield batch, _size(batch)
        return
    ends = (batch.slice(0, 1), batch.slice(batch.num_rows - 1))
    if all(_size(compact(row, limit_bytes)) > size * _FILL for row in ends):
        # Its rows share what makes it large, so every piece would be as large as the whole.
        yield batch, size
        return
    step = math.ceil(batch.num_rows / math.ceil(batch.num_rows / step))
    for start in range(0, batch.num_rows, step):
        yield from _split(compact(batch.slice(start, step), limit_bytes), limit_bytes)


def _size(batch: pa.RecordBatch) -> int:
    return int(pa.ipc.get_record_batch_size(batch)) + dictionary_bytes(batch)


def arrow_bodies(batches: Iterable[pa.RecordBatch], limit_bytes: int) -> Iterator[Body]:
    """Arrow streams of about `limit_bytes`: large batches are cut, and small ones share a body."""
    stream = None
    for batch in batches:
        for piece, size in _split(batch, limit_bytes):
            if stream and (stream.sink.size + size > limit_bytes or piece.schema != stream.schema):
                yield stream.finish()
                stream = None
            stream = stream or _Stream(piece.schema)
            stream.writer.write_batch(piece)
    if stream:
        yield stream.finish()


def arrow_halves(body: Body) -> list[Body]:
    """The same rows as two bodies, or as one if they cannot be parted."""
    table = pa.ipc.open_stream(b"".join(body)).read_all()
    if table.num_rows <= 1:
        return [body]
    halves = []
    for half in (table.slice(0, table.num_rows // 2), table.slice(table.num_rows // 2)):
        stream = _Stream(table.schema)
        for batch in half.to_batches():
            stream.writer.write_batch(compact(batch, sum(map(len, body)) // 2))
        halves.append(stream.finish())
    return halves
