"""Arrow streams in, one Arrow stream a partition out, by each peer: repartition.py FOLDER KEY THREADS.

Answers each line {"peer", "partitions"} with the seconds that it took.
"""

import io
import json
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import datafusion
import numpy as np
import polars as pl
import pyarrow as pa

FOLDER, KEY, THREADS = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
STREAMS = [path.read_bytes() for path in sorted(FOLDER.iterdir())]
POOL = ThreadPoolExecutor(THREADS)
pa.set_cpu_count(THREADS)


def read_table() -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(stream).read_all() for stream in STREAMS)


def write_stream(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    sink = pa.BufferOutputStream()
    rows = 0
    with pa.ipc.new_stream(sink, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += batch.num_rows
    return rows


def by_polars(partitions: int) -> int:
    def write(part: pl.DataFrame) -> int:
        part.write_ipc_stream(io.BytesIO())
        return part.height

    frame = pl.concat(POOL.map(pl.read_ipc_stream, STREAMS))
    keyed = frame.with_columns(partition=pl.col(KEY).hash() % partitions)
    parts = keyed.partition_by("partition", include_key=False, maintain_order=False)
    return sum(POOL.map(write, parts))


def by_pyarrow(partitions: int) -> int:
    """Sorts each stream by partition while it is in the cache. pyarrow has no hash, so it gets modulo."""

    def split(batch: pa.RecordBatch) -> list[pa.RecordBatch]:
        ids = (batch[KEY].to_numpy() % partitions).astype(np.uint16)
        ordered = batch.take(np.argsort(ids, kind="stable"))
        counts = np.bincount(ids, minlength=partitions)
        return [
            ordered.slice(end - count, count)
            for count, end in zip(counts, counts.cumsum(), strict=True)
        ]

    table = read_table()
    pieces = list(POOL.map(split, table.to_batches()))
    return sum(
        POOL.map(
            lambda batches: write_stream(table.schema, batches),
            zip(*pieces, strict=True),
        )
    )


def by_datafusion(partitions: int) -> int:
    """Its optimiser drops a repartition that nothing needs, so a join that removes no row asks for one."""
    table = read_table()
    batches = table.to_batches()
    config = datafusion.SessionConfig().with_target_partitions(partitions)
    for threshold in ("threshold", "threshold_rows"):
        config = config.set(
            f"datafusion.optimizer.hash_join_single_partition_{threshold}", "0"
        )
    context = datafusion.SessionContext(
        config.set("datafusion.optimizer.enable_round_robin_repartition", "false")
    )
    frame = context.create_dataframe(
        [batches[share::THREADS] for share in range(THREADS)]
    )
    absent = context.from_pydict({"absent": [-1]})
    parts = frame.join(
        absent, left_on=KEY, right_on="absent", how="anti"
    ).collect_partitioned()
    if len(parts) != partitions:
        raise RuntimeError(f"DataFusion made {len(parts)} partitions")
    return sum(POOL.map(lambda part: write_stream(table.schema, part), parts))


PEERS: dict[str, Callable[[int], int]] = {
    "Polars": by_polars,
    "pyarrow": by_pyarrow,
    "DataFusion": by_datafusion,
}

for line in sys.stdin:
    question = json.loads(line)
    start = time.perf_counter()
    written = PEERS[question["peer"]](question["partitions"])
    seconds = time.perf_counter() - start
    if written != read_table().num_rows:
        raise RuntimeError(f"{question['peer']} wrote {written} rows")
    print(seconds, flush=True)
