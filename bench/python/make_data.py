"""Writes a benchmark dataset as Arrow streams of about 8 MiB: make_data.py NAME FOLDER."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

PROJECT = Path(__file__).parents[2]
STREAM_BYTES = 8 * 2**20


def load(name: str) -> pa.Table:
    if name == "flights":
        return pq.read_table(
            PROJECT / "node_modules/vega-datasets/data/flights-3m.parquet"
        )
    with tempfile.TemporaryDirectory() as scratch:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        options = ["-s", "0.5", "--tables", "lineitem", "--output-dir", scratch]
        subprocess.run([generator, "parquet", *options], check=True)
        table = pq.read_table(Path(scratch) / "lineitem.parquet")
    # Not every peer can reorder string views.
    types = [
        pa.string() if field.type == pa.string_view() else field.type
        for field in table.schema
    ]
    return table.cast(pa.schema(zip(table.column_names, types, strict=True)))


def main(name: str, folder: Path) -> None:
    table = load(name)
    draft = folder.with_suffix(".draft")
    draft.mkdir(parents=True, exist_ok=True)
    rows = table.num_rows * STREAM_BYTES // table.nbytes
    for number, first in enumerate(range(0, table.num_rows, rows)):
        with pa.ipc.new_stream(draft / f"{number:03}.arrows", table.schema) as stream:
            stream.write_table(table.slice(first, rows).combine_chunks())
    draft.rename(folder)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
