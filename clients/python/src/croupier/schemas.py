"""One schema over several servers. Left alone, each would take that of its own first batch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from http.client import HTTPResponse

import pyarrow as pa

from .arrow_bodies import schema_body
from .casting import WIDEST_LAYOUT
from .errors import CorruptError, NotFoundError, SchemaMismatchError, SealedError
from .shard import Shard
from .threads import each
from .transport import ARROW, Request

NO_COLUMNS = pa.schema([])


def shard_schema(shard: Shard) -> pa.Schema:
    try:
        stream = shard.call(lambda _: Request("GET", "/schema"), HTTPResponse.read)
    except NotFoundError:
        return NO_COLUMNS
    try:
        return pa.ipc.open_stream(stream).schema
    except (pa.ArrowInvalid, OSError) as error:
        raise CorruptError(f"A reply is no valid Arrow schema: {error}") from error


def fetch_schema(shards: Sequence[Shard]) -> pa.Schema:
    return common_schema(each(shards, shard_schema))


def put_schema(shard: Shard, schema: pa.Schema) -> None:
    shard.json(Request("PUT", "/schema", body=schema_body(schema), content_type=ARROW))


def agree_on_schema(first: Shard, own: Shard, proposed: pa.Schema) -> pa.Schema:
    """Gives a writer's server the schema of the first server, which takes `proposed` if it has none."""
    agreed = shard_schema(first)
    if len(agreed) == 0:
        # Another writer may come first. Whether this one's rows fit is for its batches to show.
        with suppress(SchemaMismatchError, SealedError):
            put_schema(first, proposed)
        agreed = shard_schema(first)
    if len(agreed) > 0 and own.index != first.index:
        with suppress(SchemaMismatchError, SealedError):
            put_schema(own, agreed)
    return agreed


def _mismatch(first: object, second: object) -> SchemaMismatchError:
    return SchemaMismatchError(
        f"One server holds {first} and another {second}. Call set_schema before writing to several servers."
    )


def _common_field(first: pa.Field, second: pa.Field) -> pa.Field:
    kinds = [kind for kind in (first.type, second.type) if not pa.types.is_null(kind)] or [pa.null()]
    if kinds[0] != kinds[-1]:
        kinds = [WIDEST_LAYOUT.get(kind, kind) if kind.num_fields == 0 else kind for kind in kinds]
    if kinds[0] != kinds[-1]:
        raise _mismatch(f"column {first.name!r} as {first.type}", f"as {second.type}")
    return first.with_type(kinds[0]).with_nullable(first.nullable or second.nullable)


def common_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """A schema that holds the values of all unchanged. Those with no columns are of servers with no rows."""
    common = NO_COLUMNS
    for schema in schemas:
        if len(common) == 0:
            common = schema
        elif len(schema) > 0 and schema != common:
            if sorted(schema.names) != sorted(common.names) or len(set(schema.names)) < len(schema):
                raise _mismatch(f"the columns {common.names}", schema.names)
            fields = [_common_field(field, schema.field(field.name)) for field in common]
            common = pa.schema(fields, common.metadata)
    return common


def conform(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """The batch under a schema that a reader has already announced."""
    if batch.schema == schema:
        return batch
    common_schema([schema, batch.schema])
    try:
        return batch.select(schema.names).cast(schema)
    except (ValueError, pa.ArrowException) as error:
        raise _mismatch(schema.types, batch.schema.types) from error
