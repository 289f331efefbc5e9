"""Seeded random key columns of structs and lists, built from flat ones."""

import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from key_columns import ROWS, Column, random_column


@dataclass
class Nested(Column):
    """Each value is the list of what its fields or items mean."""

    children: list[Column]
    assemble: Callable[[list[pa.Array]], pa.Array]

    def plain(self) -> pa.Array:
        return self.assemble([child.plain() for child in self.children])

    def dictionary(self) -> pa.Array:
        """With a dictionary for each flat column inside it."""
        return self.assemble([child.dictionary() for child in self.children])


def nested(
    stored: list[Any],
    valid: list[bool],
    children: list[Column],
    assemble: Callable[[list[pa.Array]], pa.Array],
) -> Nested:
    kind = assemble([child.plain() for child in children]).type
    return Nested(kind, stored, valid, children, assemble)


def struct_of(*fields: Column) -> Nested:
    rng = random.Random(str([field.kind for field in fields]))
    valid = [rng.random() > 0.1 for _ in range(ROWS)]
    names = [f"f{at}" for at in range(len(fields))]
    nulls = pa.array([not each for each in valid])
    return nested(
        [list(row) for row in zip(*(field.meanings for field in fields), strict=True)],
        valid,
        list(fields),
        lambda arrays: pa.StructArray.from_arrays(arrays, names, mask=nulls),
    )


def list_of(items: Column, layout: Any = pa.ListArray) -> Nested:
    """The last list has half of the items. Many of the others are empty or null."""
    rng = random.Random(f"list of {items.kind}")
    cuts = sorted(rng.choices(range(0, ROWS // 2, 2), k=ROWS - 1))
    offsets, meanings = [0, *cuts, ROWS], items.meanings
    stored = [meanings[start:end] for start, end in itertools.pairwise(offsets)]
    valid = [bool(row) or rng.random() > 0.5 for row in stored]
    nulls = pa.array([not each for each in valid])
    return nested(
        stored,
        valid,
        [items],
        lambda arrays: layout.from_arrays(offsets, arrays[0], mask=nulls),
    )


def singletons_of(items: Column) -> Nested:
    return nested(
        [[item] for item in items.meanings],
        [True] * ROWS,
        [items],
        lambda arrays: pa.FixedSizeListArray.from_arrays(arrays[0], 1),
    )


def nested_columns(leaves: list[Column]) -> list[Column]:
    """A list of each of the leaves, structs of several, and some that nest deeper."""
    number, text = random_column(pa.int32()), random_column(pa.string())
    pair = struct_of(number, text)
    return [
        *(list_of(leaf) for leaf in leaves),
        *(struct_of(*leaves[start::4]) for start in range(4)),
        list_of(text, pa.LargeListArray),
        singletons_of(number),
        list_of(pair),
        list_of(list_of(text)),
        struct_of(pair, list_of(number), text),
    ]
