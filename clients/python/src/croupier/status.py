"""What servers say of a shuffle, added up over all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class PartitionStatus:
    rows: int
    bytes: int
    pages: int


@dataclass(frozen=True)
class WriterStatus:
    """A writer that has committed, with the attempt that won."""

    writer: str
    attempt: str
    batches: int
    rows: int


@dataclass(frozen=True)
class Status:
    """`state` is "sealed" once every server is. Only `Shuffle.status` fills `partitions`."""

    id: str
    state: Literal["open", "sealed"]
    spec: dict[str, Any]
    rows: int
    bytes: int
    partitions: list[PartitionStatus] = field(repr=False)


def shared_spec(specs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The spec without what is one server's own."""
    return {name: value for name, value in specs[0].items() if name != "shard" or len(specs) == 1}


def add_up(replies: Sequence[Mapping[str, Any]]) -> Status:
    def total(parts: Sequence[Mapping[str, Any]], name: str) -> int:
        return sum(part[name] for part in parts)

    return Status(
        id=replies[0]["id"],
        state="sealed" if all(reply["state"] == "sealed" for reply in replies) else "open",
        spec=shared_spec([reply["spec"] for reply in replies]),
        rows=total(replies, "rows"),
        bytes=total(replies, "bytes"),
        partitions=[
            PartitionStatus(total(parts, "rows"), total(parts, "bytes"), total(parts, "pages"))
            for parts in zip(*(reply.get("partitions", []) for reply in replies), strict=True)
        ],
    )
