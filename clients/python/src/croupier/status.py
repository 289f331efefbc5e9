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
class ServerStatus:
    url: str
    epoch: str
    state: Literal["open", "sealed"]
    rows: int
    bytes: int


@dataclass(frozen=True)
class Status:
    """Only `Shuffle.status` fills `partitions`."""

    id: str
    state: Literal["open", "sealed", "partial"]
    """Sealed once every server is. Partial, in a list, if the client's servers hold only some of it."""
    spec: dict[str, Any]
    rows: int
    bytes: int
    servers: list[ServerStatus] = field(repr=False)
    partitions: list[PartitionStatus] = field(repr=False)


def shared_spec(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The spec without what is one server's own."""
    return {name: value for name, value in spec.items() if name != "shard"}


def add_up(answers: Sequence[tuple[str, Mapping[str, Any]]]) -> Status:
    """From each server's URL and reply."""
    replies = [reply for _, reply in answers]

    def total(parts: Sequence[Mapping[str, Any]], name: str) -> int:
        return sum(part[name] for part in parts)

    whole = len(replies) == replies[0]["spec"].get("shard", [0, 1])[1]
    sealed = all(reply["state"] == "sealed" for reply in replies)
    return Status(
        id=replies[0]["id"],
        state=("sealed" if sealed else "open") if whole else "partial",
        spec=shared_spec(replies[0]["spec"]),
        rows=total(replies, "rows"),
        bytes=total(replies, "bytes"),
        servers=[ServerStatus(url, r["epoch"], r["state"], r["rows"], r["bytes"]) for url, r in answers],
        partitions=[
            PartitionStatus(total(parts, "rows"), total(parts, "bytes"), total(parts, "pages"))
            for parts in zip(*(reply.get("partitions", []) for reply in replies), strict=True)
        ],
    )
