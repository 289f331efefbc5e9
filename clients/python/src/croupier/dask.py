"""Repartitions a Dask data frame through Croupier. The index is not kept."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
from dask.dataframe.utils import has_known_categories

from .errors import NotFoundError, SchemaMismatchError
from .jobs import Job, Written
from .shuffle import Shuffle

__all__ = ["read", "repartition", "write"]


def _write_partition(job: Job, schema: pa.Schema, number: int, frame: pd.DataFrame) -> Written:
    return job.write(number, [pa.Table.from_pandas(frame, schema, preserve_index=False, nthreads=1)])


def _to_pandas(column: pa.ChunkedArray, like: pd.Series) -> Any:
    """Straight to the frame's own type: on a way through floats, large integers would lose digits."""
    if hasattr(like.dtype, "__from_arrow__"):
        return like.dtype.__from_arrow__(column)
    if like.dtype == object:
        return column.to_pandas(integer_object_nulls=True).astype(object)
    unknown = isinstance(like.dtype, pd.CategoricalDtype) and not has_known_categories(like)
    return column.to_pandas().astype("category" if unknown else like.dtype)


def _read_partition(shuffle: Shuffle, like: pd.DataFrame, partition: int) -> pd.DataFrame:
    table = shuffle.read(partition).read_all()
    columns = {name: _to_pandas(table[name], like[name]) for name in like.columns}
    return pd.DataFrame(columns, copy=False)


def write(frame: dd.DataFrame, shuffle: Shuffle, schema: pa.Schema) -> None:
    """Computes the frame into an empty shuffle, and seals it.

    Every partition is converted to `schema`. Types that were inferred would differ from one to the next.
    """
    if set(schema.names) != set(frame.columns):
        raise SchemaMismatchError(
            f"The frame has the columns {list(frame.columns)}, and the schema {schema.names}. Match them."
        )
    job = Job(shuffle)
    shuffle.set_schema(schema)
    task = dask.delayed(partial(_write_partition, job, schema), name="croupier-write", pure=False)
    job.seal(dask.compute(*(task(number, part) for number, part in enumerate(frame.to_delayed()))))


def read(shuffle: Shuffle, meta: pd.DataFrame | None = None) -> dd.DataFrame:
    """A lazy frame whose partition i is partition i of a sealed shuffle.

    `meta` is an empty frame with the pandas types to give. By default they are Arrow's, which hold any null.
    """
    if meta is None:
        schema = shuffle.schema()
        if schema is None:
            raise NotFoundError(f'Shuffle "{shuffle.id}" has no schema, since it got no rows.')
        meta = schema.empty_table().to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    meta = meta.iloc[:0].reset_index(drop=True)
    task = partial(_read_partition, shuffle, meta)
    # Left on, this would turn every column of objects into text: bytes, lists and decimals too.
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(
            task, range(shuffle.partitions), meta=meta, label="croupier-read", enforce_metadata=False
        )


def repartition(frame: dd.DataFrame, shuffle: Shuffle, schema: pa.Schema) -> dd.DataFrame:
    """`write`, then `read` with the frame's own types. The result needs the shuffle while it is used."""
    write(frame, shuffle, schema)
    return read(shuffle, frame._meta)
