"""The handle of a shuffle."""

from __future__ import annotations

import json
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, SupportsIndex

import pyarrow as pa

from .arrow_bodies import schema_body
from .errors import CroupierError, InvalidRequestError, LostError, ServerLostError
from .filtering import Condition, filter_query, names, read_filtered
from .ids import check_id, fresh_id
from .pages import Page
from .reading import read_batches, read_pages
from .schemas import fetch_schema
from .sealing import seal
from .shard import Shard
from .sharding import server_of
from .status import Status, WriterStatus, add_up
from .threads import each
from .transport import ARROW, Request, Server, json_body
from .writing import Attempt, Sender


class ServerRef(NamedTuple):
    url: str
    epoch: str


class Shuffle:
    """A shuffle on one server or several. It comes from a `Client`, and is safe for threads.

    Pickle it to send it to tasks; the pickle holds the client's token. Every call carries the epoch, so a
    server that has lost the shuffle raises `ServerLostError`. As a context manager, it deletes the shuffle
    at the end.
    """

    def __init__(self, id: str, spec: dict[str, Any], servers: Sequence[tuple[Server, str]]) -> None:
        self.id = id
        self.spec = spec
        """As the servers hold it, with their names for its fields."""
        self._shards = [
            Shard(server, id, epoch, index, len(servers)) for index, (server, epoch) in enumerate(servers)
        ]

    @property
    def servers(self) -> list[ServerRef]:
        return [ServerRef(shard.server.url, shard.epoch) for shard in self._shards]

    @property
    def partitions(self) -> int:
        return int(self.spec["partitions"])

    def to_json(self) -> str:
        """The handle without the token, for `Client.attach` in Python or TypeScript."""
        servers = [server._asdict() for server in self.servers]
        return json.dumps({"id": self.id, "servers": servers, "spec": self.spec})

    def set_schema(self, schema: Any) -> None:
        """Fixes the schema on every server. Without it, each takes that of its first batch."""
        request = Request("PUT", "/schema", body=schema_body(pa.schema(schema)), content_type=ARROW)
        self._everywhere(request)

    def schema(self) -> pa.Schema | None:
        """None while no server has one."""
        schema = fetch_schema(self._shards)
        return schema if len(schema) > 0 else None

    def write(self, data: Any, writer: str | int | None = None) -> int:
        """Adds data of any size, and gives its rows once all are taken. Each batch is visible at once.

        `data` is anything with `__arrow_c_stream__`, or an iterable of such. For a tuple shuffle it is a
        buffer, a binary file, or an iterable of buffers or of (key, payload) pairs.

        A named `writer` stands for this one call: the same call again adds nothing.
        """
        name = fresh_id() if writer is None else check_id("writer", writer)
        return Sender(self._shard_of(name), self.spec, name, None).send(data)

    def attempt(self, writer: str | int, attempt: str | int | None = None) -> Attempt:
        """One run of a task that may be run again. Each run needs an id of its own, as the default is."""
        name = check_id("writer", writer)
        run = fresh_id() if attempt is None else check_id("attempt", attempt)
        return Attempt(self._shard_of(name), self.spec, name, run)

    def seal(self, writers: int | Iterable[str | int] | None = None) -> Status:
        """Ends writing. Given a count or the ids, only if exactly those writers have committed an attempt."""
        if writers is None or isinstance(writers, int):
            return add_up(seal(self._shards, writers))
        if isinstance(writers, str):
            raise InvalidRequestError(f"writers is the text {writers!r}. Give a count, or a list of ids.")
        ids = list(dict.fromkeys(check_id("writer", writer) for writer in writers))
        self._shards = [replace(shard, writers=ids) for shard in self._shards]
        return add_up(seal(self._shards, ids))

    def read(
        self,
        partition: SupportsIndex,
        follow: bool = False,
        *,
        columns: str | Sequence[str] | None = None,
        where: Sequence[Condition] | None = None,
        sort: str | Sequence[str] | None = None,
        latest: str | None = None,
    ) -> pa.RecordBatchReader:
        """A partition's rows from all servers. Needs a sealed shuffle, or `follow`."""
        if "tupleBytes" in self.spec:
            raise InvalidRequestError(f'Shuffle "{self.id}" holds tuples, not Arrow. Use tuples or pages.')
        query = filter_query(columns, where, sort, latest)
        if not query:
            return read_batches(self._shards, operator.index(partition), follow)
        if follow:
            raise InvalidRequestError(
                f"{next(iter(query))} needs a sealed shuffle, and cannot go with follow."
            )
        return read_filtered(self._shards, operator.index(partition), query)

    def pages(self, partition: SupportsIndex, follow: bool = False) -> Iterator[Page]:
        """A partition's pages from all servers, each checked. Those of one server come in order."""
        return read_pages(self._shards, operator.index(partition), follow, self.spec.get("keyBytes", 4))

    def tuples(self, partition: SupportsIndex, follow: bool = False) -> Iterator[tuple[int, bytes]]:
        """The key and payload of each tuple in a partition."""
        return (pair for page in self.pages(partition, follow) for pair in page.tuples())

    def status(self) -> Status:
        return add_up(self._everywhere(Request("GET")))

    def writers(self) -> list[WriterStatus]:
        """The writers that have committed, in order of id."""
        listings = each(self._shards, lambda shard: shard.listing("/writers"))
        entries = sorted(
            (entry for listing in listings for entry in listing), key=lambda entry: entry["writer"]
        )
        return [WriterStatus(e["writer"], e["attempt"], e["batches"], e["rows"]) for e in entries]

    def release(
        self, partition: SupportsIndex, before: int | None = None, *, server: int | None = None
    ) -> None:
        """Frees a partition's published pages, or those below `before` on the server of that index."""
        path = f"/partitions/{operator.index(partition)}/pages"
        count = len(self._shards)
        if (before is not None and server is None and count > 1) or not 0 <= (server or 0) < count:
            raise InvalidRequestError(
                f"Each server numbers its own pages. Give server, from 0 to {count - 1}."
            )

        def release(shard: Shard) -> None:
            end = before
            if end is None:
                sizes = shard.json(Request("GET"))["partitions"]
                end = sizes[partition]["pages"] if operator.index(partition) in range(len(sizes)) else 0
            shard.json(Request("DELETE", path, {"before": end}))

        each(self._shards if server is None else [self._shards[server]], release)

    def cluster(self, by: str | Sequence[str]) -> None:
        """Lays a sealed shuffle out for reads that filter on these columns."""
        self._everywhere(Request("POST", "/cluster", body=json_body({"by": names(by)}), patient=True))

    def delete(self) -> None:
        """Frees the shuffle on every server. A newer shuffle of the same id is left alone."""

        def delete(shard: Shard) -> None:
            try:
                shard.json(Request("DELETE"))
            except ServerLostError as error:
                if not isinstance(error.__cause__, LostError):
                    raise

        each(self._shards, delete)

    def _everywhere(self, request: Request) -> list[Any]:
        return each(self._shards, lambda shard: shard.json(request))

    def _shard_of(self, writer: str) -> Shard:
        return self._shards[server_of(writer, len(self._shards))]

    def __enter__(self) -> Shuffle:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            self.delete()
        except CroupierError:
            # A failure to clean up must not hide the failure that led here.
            if failure is None:
                raise

    def __repr__(self) -> str:
        return f"<Shuffle {self.id!r}: {self.partitions} partitions on {[url for url, _ in self.servers]}>"
