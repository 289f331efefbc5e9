"""Prints, as JSON, Arrow batches and the partition that another implementation gives each row.

Usage: partition_cases.py hash|modulo|range|kafka|iceberg|spark
"""

import base64
import bisect
import itertools
import json
import math
import struct
import sys
import uuid
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import pyarrow as pa
import reference_hash
from key_columns import (
    NANOS_PER_DAY,
    ROWS,
    TYPES,
    Column,
    is_text,
    nanos_per_step,
    random_column,
)
from nested_key_columns import nested_columns
from pyarrow import types

Case = dict[str, Any]
COLUMNS = [random_column(kind) for kind in TYPES]
COUNTS = itertools.cycle([7, 200, 32, 127, 129])


def cases(
    columns: list[Column], spec: dict[str, Any], expected: list[int]
) -> Iterator[Case]:
    names = [f"k{at}" for at in range(len(columns))]
    for encoding in ("plain", "dictionary"):
        arrays = [getattr(column, encoding)() for column in columns]
        table = pa.table(
            [pa.array(range(ROWS), pa.int32()), *arrays], names=["row", *names]
        )
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        yield {
            "name": f"{encoding} {', '.join(str(column.kind) for column in columns)}",
            "spec": {**spec, "key": names},
            "batch": base64.b64encode(sink.getvalue().to_pybytes()).decode(),
            "expected": expected,
        }


def nulls_to_zero(
    name: str, column: Column, place: Callable[[Column, Any, int], int]
) -> Iterator[Case]:
    count = next(COUNTS)
    expected = [
        0 if value is None else place(column, value, count) for value in column.values
    ]
    return cases([column], {"partitioner": name, "partitions": count}, expected)


def alone_and_together(columns: list[Column]) -> list[list[Column]]:
    return [[column] for column in columns] + [columns[start::9] for start in range(9)]


def fits_jvm(kind: pa.DataType) -> bool:
    return not (
        types.is_float16(kind)
        or types.is_interval(kind)
        or getattr(kind, "precision", 0) > 38
    )


def hash_cases() -> Iterator[Case]:
    for columns in alone_and_together(COLUMNS + nested_columns(COLUMNS)):
        count = next(COUNTS)
        keys = zip(*(column.meanings for column in columns), strict=True)
        yield from cases(
            columns,
            {"partitions": count},
            [reference_hash.partition(key, count) for key in keys],
        )


def modulo_cases() -> Iterator[Case]:
    for column in COLUMNS:
        if types.is_integer(column.kind) or types.is_null(column.kind):
            yield from nulls_to_zero(
                "modulo", column, lambda _, value, count: value % count
            )


def literal(column: Column, value: Any) -> Any:
    """A value as a person would write it."""
    kind = column.kind
    if types.is_decimal(kind):
        return f"{value}e{-kind.scale}"
    if types.is_integer(kind) or types.is_duration(kind):
        return value if abs(value) < 2**53 else str(value)
    if nanos_per_step(kind):
        seconds, nanos = divmod(column.exact(value), 10**9)
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        return f"{(moment.time() if types.is_time(kind) else moment).isoformat()}.{nanos:09}"
    if isinstance(value, bytes):
        return str(uuid.UUID(bytes=value)) if kind == pa.uuid() else "\\x" + value.hex()
    return str(value) if value in (math.inf, -math.inf) else value


def is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def range_cases() -> Iterator[Case]:
    for column in COLUMNS:
        if types.is_interval(column.kind):
            continue
        ordinary = {
            value
            for value in column.values[:40]
            if value is not None and not is_nan(value)
        }
        boundaries = sorted(ordinary)
        # bisect puts NaN last, since it is below no boundary, and code points sort as UTF-8 does.
        expected = [
            0 if value is None else bisect.bisect_right(boundaries, value)
            for value in column.values
        ]
        literals = [literal(column, value) for value in boundaries]
        spec = {
            "partitioner": "range",
            "partitions": len(literals) + 1,
            "boundaries": literals,
        }
        yield from cases([column], spec, expected)


def kafka_bytes(kind: pa.DataType, value: Any) -> bytes:
    if kind == pa.uuid():
        return str(uuid.UUID(bytes=value)).encode()
    if isinstance(value, str | bytes):
        return value.encode() if isinstance(value, str) else value
    if isinstance(value, float):
        return struct.pack(
            ">f" if kind.bit_width == 32 else ">d",
            math.nan if math.isnan(value) else value,
        )
    length = math.ceil(kind.bit_width / 8)
    if types.is_decimal(kind):
        length = max(value, ~value).bit_length() // 8 + 1
    return int(value).to_bytes(length, "big", signed=value < 0)


def kafka_cases() -> Iterator[Case]:
    from kafka.partitioner.default import murmur2

    def place(column: Column, value: Any, count: int) -> int:
        return int(murmur2(kafka_bytes(column.kind, value)) & 0x7FFFFFFF) % count

    for column in COLUMNS:
        if not types.is_float16(column.kind) and not types.is_interval(column.kind):
            yield from nulls_to_zero("kafka", column, place)


def iceberg_cases() -> Iterator[Case]:
    from pyiceberg import types as iceberg
    from pyiceberg.transforms import BucketTransform

    def typed(column: Column, value: Any) -> tuple[iceberg.IcebergType, Any]:
        kind = column.kind
        if types.is_integer(kind):
            return iceberg.LongType(), value - 2**64 if value >= 2**63 else value
        if types.is_decimal(kind):
            return iceberg.DecimalType(kind.precision, max(kind.scale, 0)), Decimal(
                f"{value}e{-kind.scale}"
            )
        if types.is_date(kind):
            return iceberg.DateType(), column.exact(value) // NANOS_PER_DAY
        if types.is_timestamp(kind) and kind.unit == "ns":
            return iceberg.TimestampNanoType(), value
        if nanos_per_step(kind):
            return iceberg.TimeType() if types.is_time(
                kind
            ) else iceberg.TimestampType(), column.exact(value) // 1000
        if kind == pa.uuid():
            return iceberg.UUIDType(), uuid.UUID(bytes=value)
        return iceberg.StringType() if is_text(kind) else iceberg.BinaryType(), value

    def place(column: Column, value: Any, count: int) -> int:
        source, argument = typed(column, value)
        bucket = BucketTransform(count).transform(source)(argument)
        assert bucket is not None
        return int(bucket)

    refused = (types.is_boolean, types.is_floating, types.is_duration)
    for column in COLUMNS:
        if fits_jvm(column.kind) and not any(
            matches(column.kind) for matches in refused
        ):
            yield from nulls_to_zero("iceberg", column, place)


def spark_cases() -> Iterator[Case]:
    from spark_partitions import spark_partitions

    columns = [
        column
        for column in COLUMNS
        if fits_jvm(column.kind) and getattr(column.kind, "scale", 0) >= 0
    ]
    # Spark reads these from Parquet as they are, so they need no conversion inside a struct or a list.
    leaves = [pa.bool_(), pa.int8(), pa.int32(), pa.int64(), pa.uint32(), pa.date32()]
    leaves += [pa.float32(), pa.float64(), pa.decimal128(9, 3), pa.decimal128(38, 11)]
    leaves += [pa.string(), pa.binary(), pa.timestamp("us", "Asia/Tokyo")]
    columns += nested_columns([random_column(kind) for kind in leaves])
    keys = [(key, next(COUNTS)) for key in alone_and_together(columns)]
    for (key, count), expected in zip(
        keys, spark_partitions(columns, keys), strict=True
    ):
        yield from cases(key, {"partitioner": "spark", "partitions": count}, expected)


ORACLES = {
    "hash": hash_cases,
    "modulo": modulo_cases,
    "range": range_cases,
    "kafka": kafka_cases,
    "iceberg": iceberg_cases,
    "spark": spark_cases,
}

if __name__ == "__main__":
    json.dump(list(ORACLES[sys.argv[1]]()), sys.stdout)
