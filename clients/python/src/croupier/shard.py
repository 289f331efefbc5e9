"""One server's share of a shuffle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from http.client import HTTPResponse
from typing import Any, TypeVar

from .errors import LostError, Reason, ServerLostError, share_lost
from .transport import Request, Server, Unreachable, listing, read_json

T = TypeVar("T")


@dataclass(frozen=True)
class Shard:
    """Its requests are relative to the shuffle, and carry the epoch. `writers` are the job's, if known."""

    server: Server
    shuffle_id: str
    epoch: str
    index: int
    count: int
    writers: Sequence[str] | None = None

    def call(self, make: Callable[[int], Request], read: Callable[[HTTPResponse], T]) -> T:
        def addressed(failures: int) -> Request:
            request = make(failures)
            query = {**request.query, "epoch": self.epoch}
            return replace(request, path=f"/{self.shuffle_id}{request.path}", query=query)

        with self._watching():
            return self.server.call(addressed, read)

    def json(self, request: Request) -> Any:
        return self.call(lambda _: request, read_json)

    def listing(self, path: str) -> list[Any]:
        return listing(self.json, path)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except LostError as error:
            raise self._lost(
                f'It no longer holds this epoch of shuffle "{self.shuffle_id}".', "gone"
            ) from error
        except Unreachable as error:
            raise self._lost(str(error), "unreachable") from error

    def _lost(self, cause: str, reason: Reason) -> ServerLostError:
        return share_lost(cause, self.server.url, (self.index, self.count), reason, self.writers)
