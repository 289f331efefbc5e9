"""A slice of views or of a dictionary array drags along all that its parent holds. This sheds it."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

# A dictionary that takes less than this share of a body is sent whole, which keeps its unused entries.
_DICTIONARY_SHARE = 0.5


def without_views(kind: pa.DataType) -> pa.DataType:
    """The type that holds the same values, with offsets in place of string and binary views."""

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(without_views(field.type))

    if pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    if pa.types.is_struct(kind):
        return pa.struct([child(field) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(child(kind.key_field), child(kind.item_field), kind.keys_sorted)
    if pa.types.is_list(kind):
        return pa.list_(child(kind.value_field))
    if pa.types.is_large_list(kind):
        return pa.large_list(child(kind.value_field))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(child(kind.value_field), kind.list_size)
    return kind


def dictionary_bytes(batch: pa.RecordBatch) -> int:
    """What the dictionaries of a batch's columns add to a body."""
    positions = [i for i, kind in enumerate(batch.schema.types) if pa.types.is_dictionary(kind)]
    return sum(batch.column(i).dictionary.get_total_buffer_size() for i in positions)


def _used_entries(column: pa.DictionaryArray) -> pa.DictionaryArray:
    used = pc.unique(column.indices).drop_null().sort()
    indices = pc.index_in(column.indices, used).cast(column.type.index_type)
    kind = column.type.value_type
    entries = column.dictionary.cast(without_views(kind)).take(used).cast(kind)
    return pa.DictionaryArray.from_arrays(indices, entries, ordered=column.type.ordered)


def compact(batch: pa.RecordBatch, limit_bytes: int) -> pa.RecordBatch:
    """The same rows and schema. Only columns that need it are copied."""
    prune = dictionary_bytes(batch) > limit_bytes * _DICTIONARY_SHARE
    columns = []
    for column in batch.columns:
        if prune and pa.types.is_dictionary(column.type):
            column = _used_entries(column)
        elif (plain := without_views(column.type)) != column.type:
            column = pa.concat_arrays([column]).cast(plain).cast(column.type)
        columns.append(column)
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema) if columns else batch
