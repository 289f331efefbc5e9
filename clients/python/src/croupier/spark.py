"""Repartitions a PySpark data frame through Croupier."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from .errors import NotFoundError
from .jobs import Job, Written
from .shuffle import Shuffle

__all__ = ["read", "repartition", "write"]


def write(frame: DataFrame, shuffle: Shuffle) -> None:
    """Runs the frame into an empty shuffle, and seals it."""
    job = Job(shuffle)

    def write_task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        task = TaskContext.get()
        assert task is not None
        # attemptNumber() starts again from 0 when a stage is retried, and taskAttemptId() never repeats.
        written = job.write(task.partitionId(), batches, task.taskAttemptId())
        yield pa.RecordBatch.from_pylist([written._asdict()])

    reports = frame.mapInArrow(write_task, "writer string, rows long").collect()
    job.seal(Written(*report) for report in reports)


def read(spark: SparkSession, shuffle: Shuffle, schema: StructType | None = None) -> DataFrame:
    """A lazy frame whose partition i is partition i of a sealed shuffle, with its schema by default."""
    if schema is None:
        held = shuffle.schema()
        if held is None:
            raise NotFoundError(f'Shuffle "{shuffle.id}" has no schema, since it got no rows. Pass one.')
        schema = from_arrow_schema(held, prefer_timestamp_ntz=True)
    names = schema.names

    def read_task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for partitions in batches:
            for partition in partitions.column(0).to_pylist():
                for batch in shuffle.read(partition):
                    yield batch if batch.schema.names == names else batch.select(names)

    return spark.range(0, shuffle.partitions, 1, shuffle.partitions).mapInArrow(read_task, schema)


def repartition(frame: DataFrame, shuffle: Shuffle) -> DataFrame:
    """`write`, then `read`. The result needs the shuffle for as long as it is used."""
    write(frame, shuffle)
    return read(frame.sparkSession, shuffle, frame.schema)
