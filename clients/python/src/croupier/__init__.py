"""The client of the Croupier shuffle service. `croupier.ray`, `.spark` and `.dask` hold the adapters."""

from .attempt import Attempt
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
    UnsupportedError,
)
from .launch import ServerProcess
from .pages import Page, parse_pages
from .sharding import shard_of
from .shuffle import ServerRef, Shuffle
from .status import PartitionStatus, ServerStatus, Status, WriterStatus
from .writing import WriteSummary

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
    "ServerStatus",
    "Shuffle",
    "Status",
    "StorageFullError",
    "TooLargeError",
    "TooOldError",
    "UnauthorizedError",
    "UnsupportedError",
    "WriteSummary",
    "WriterStatus",
    "parse_pages",
    "shard_of",
]
