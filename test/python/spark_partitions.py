"""Asks a local Spark where it puts keys. They reach it through Parquet, as they would from a user."""

import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from key_columns import ROWS, Column
from pyarrow import types
from pyspark.sql import SparkSession

SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.sql.timeType.enabled": "true",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",  # starts sooner
}


def for_spark(column: Column, name: str) -> tuple[pa.Array, str]:
    """An array that Spark can read, and the expression that gives it the column's type there."""
    kind = column.kind
    if types.is_time(kind) or types.is_timestamp(kind) or types.is_duration(kind):
        nanos = [column.exact(value) for value in column.values]
        micros = pa.array(
            [None if value is None else value // 1000 for value in nanos], pa.int64()
        )
        if types.is_timestamp(kind):
            return micros, f"timestamp_micros({name})"
        if types.is_duration(kind):
            return micros, f"INTERVAL '0.000001' SECOND * {name}"
        if (
            kind.unit == "ns"
        ):  # a TIME is a long of nanoseconds, but SQL makes none that fine
            return column.plain().view(pa.int64()), name
        return micros, f"time_from_micros({name})"
    return column.plain().storage if kind == pa.uuid() else column.plain(), name


def spark_partitions(
    columns: list[Column], keys: list[tuple[list[Column], int]]
) -> list[list[int]]:
    """For each key and partition count, the partition of each row."""
    names = {column.kind: f"c{at}" for at, column in enumerate(columns)}
    inputs = {
        names[column.kind]: for_spark(column, names[column.kind]) for column in columns
    }
    table = pa.table(
        {"row": range(ROWS), **{name: array for name, (array, _) in inputs.items()}}
    )
    builder = SparkSession.builder.master("local[1]")
    for setting, value in SETTINGS.items():
        builder = builder.config(setting, value)

    with tempfile.TemporaryDirectory() as folder, builder.getOrCreate() as spark:
        path = str(Path(folder) / "keys.parquet")
        pq.write_table(table, path)
        frame = spark.read.parquet(path).selectExpr(
            "row", *(f"{sql} AS {name}" for name, (_, sql) in inputs.items())
        )
        named = [([names[column.kind] for column in key], count) for key, count in keys]
        rows = sorted(
            frame.selectExpr(
                "row", *(f"pmod(hash({', '.join(key)}), {n})" for key, n in named)
            ).collect()
        )
        partitions = [[row[at + 1] for row in rows] for at in range(len(keys))]

        key, count = min(named, key=lambda pair: (-len(pair[0]), pair[1]))
        placed = sorted(
            frame.repartition(count, *key)
            .selectExpr("row", "spark_partition_id()")
            .collect()
        )
        assert [row[1] for row in placed] == partitions[named.index((key, count))], (
            "repartition is not pmod(hash)"
        )
        return partitions
