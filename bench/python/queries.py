"""The values to query by, and sorting by peers: queries.py FOLDER THREADS.

Answers {"quantiles": column} with the column's 1,001 thousandths as literals, and {"url", "column", "sorter"} with
the seconds until the partition at that address is in memory and in order.
"""

import datetime
import json
import sys
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa

FOLDER, THREADS = Path(sys.argv[1]), int(sys.argv[2])
DATA = pa.concat_tables(
    pa.ipc.open_stream(pa.memory_map(str(path))).read_all()
    for path in sorted(FOLDER.iterdir())
)
DUCKDB = duckdb.connect(config={"threads": THREADS})
LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def quantiles(column: str) -> list[object]:
    ordered = DATA[column].drop_null().sort()
    values = [
        ordered[step * (len(ordered) - 1) // 1000].as_py() for step in range(1001)
    ]
    return [
        value.isoformat() if isinstance(value, datetime.date) else value
        for value in values
    ]


def download(url: str) -> pa.Table:
    with LOOPBACK.open(url) as reply:
        return pa.ipc.open_stream(reply).read_all()


def by_duckdb(url: str, column: str) -> pa.Table:
    return DUCKDB.from_arrow(download(url)).order(column).to_arrow_table()


SORTERS: dict[str, Callable[[str, str], pa.Table | pl.DataFrame]] = {
    "Croupier": lambda url, column: download(f"{url}?sort={column}"),
    "Polars": lambda url, column: pl.DataFrame(download(url)).sort(column),
    "DuckDB": by_duckdb,
}


def time_sort(sorter: str, url: str, column: str) -> float:
    start = time.perf_counter()
    result = SORTERS[sorter](url, column)
    seconds = time.perf_counter() - start
    if len(result) != len(DATA) or not pl.Series(result[column]).is_sorted():
        raise RuntimeError(f"{sorter} did not give all rows in order")
    return seconds


for line in sys.stdin:
    question = json.loads(line)
    print(
        json.dumps(
            quantiles(question["quantiles"])
            if "quantiles" in question
            else time_sort(**question)
        ),
        flush=True,
    )
