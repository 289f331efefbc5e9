"""The client of the Croupier shuffle service. `croupier.ray`, `.spark` and `.dask` hold the adapters."""

from .client import Client
from .errors import (
    BusyError,
    ConflictError,
    CorruptError,
    CroupierError,
    ForbiddenError,
    IncompleteError,
    InternalError,
    InvalidBatchError,
    InvalidRequestError,
    LostError,
    NotFoundError,
    NotSealedError,
    ReleasedError,
    SchemaMismatchError,
    SealedError,
    ServerLostError,
    StorageFullError,
    TooLargeError,
    TooOldError,
    UnauthorizedError,
    UnreachableError,
    UnsupportedError,
)
from .launch import ServerProcess
from .pages import Page, parse_pages
from .sharding import shard_of
from .shuffle import ServerRef, Shuffle
from .status import PartitionStatus, Status, WriterStatus
from .writing import Attempt

__all__ = [
    "Attempt",
    "BusyError",
    "Client",
    "ConflictError",
    "CorruptError",
    "CroupierError",
    "ForbiddenError",
    "IncompleteError",
    "InternalError",
    "InvalidBatchError",
    "InvalidRequestError",
    "LostError",
    "NotFoundError",
    "NotSealedError",
    "Page",
    "PartitionStatus",
    "ReleasedError",
    "SchemaMismatchError",
    "SealedError",
    "ServerLostError",
    "ServerProcess",
    "ServerRef",
    "Shuffle",
    "Status",
    "StorageFullError",
    "TooLargeError",
    "TooOldError",
    "UnauthorizedError",
    "UnreachableError",
    "UnsupportedError",
    "WriterStatus",
    "parse_pages",
    "shard_of",
]
