"""The index of Arrow data that came from pandas. It needs no pandas."""

from __future__ import annotations

import itertools
from collections.abc import Collection


def index_column_name(name: str | None, level: int, taken: Collection[str]) -> str:
    """The column in which an index level travels, as pyarrow names it."""
    if name is not None and name not in taken:
        return name
    generated = (f"__index_level_{number}__" for number in itertools.count(level))
    return next(each for each in generated if each not in taken)
