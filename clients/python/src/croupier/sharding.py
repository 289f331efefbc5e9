"""Which server a writer belongs to."""

import zlib


def shard_of(writer: str, servers: int) -> int:
    """The index of the server that takes every batch and attempt of a writer."""
    return zlib.crc32(writer.encode()) % servers
