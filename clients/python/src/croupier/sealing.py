"""Seals every server of a shuffle, or none if the writers that have committed are not the expected ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .errors import IncompleteError, name_some
from .shard import Shard
from .threads import each
from .transport import Request, json_body


def _check(committed: set[str], expected: int | Sequence[str]) -> None:
    remedy = "No server was sealed. Only writers that commit an attempt count."
    if isinstance(expected, int):
        if len(committed) != expected:
            raise IncompleteError(f"{len(committed)} writers have committed, not {expected}. {remedy}")
    elif missing := [writer for writer in expected if writer not in committed]:
        raise IncompleteError(f"These writers have not committed: {name_some(missing)}. {remedy}")
    elif others := sorted(committed.difference(expected)):
        raise IncompleteError(
            f"These writers have committed, and were not named: {name_some(others)}. {remedy}"
        )


def seal(shards: Sequence[Shard], writers: int | Sequence[str] | None) -> list[Any]:
    """Gives each server's status."""
    bodies: list[dict[str, int]]
    if writers is None:
        bodies = [{} for _ in shards]
    elif isinstance(writers, int) and len(shards) == 1:
        bodies = [{"writers": writers}]
    else:
        committed = each(shards, lambda shard: shard.listing("/writers"))
        _check({entry["writer"] for entries in committed for entry in entries}, writers)
        bodies = [{"writers": len(entries)} for entries in committed]
    return each(
        shards,
        lambda shard: shard.json(Request("POST", "/seal", body=json_body(bodies[shard.index]), patient=True)),
    )
