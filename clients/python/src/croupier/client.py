"""The way in: one server or several."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from . import limits
from .errors import ConflictError, InvalidRequestError, NotFoundError, ServerLostError
from .ids import check_id
from .literals import literal
from .options import Options
from .shuffle import Shuffle
from .status import Status, add_up, shared_spec
from .threads import each
from .transport import Request, Server, json_body

Partitioner = Literal[
    "hash", "modulo", "spark", "kafka", "iceberg", "range", "column", "round-robin", "broadcast"
]


class Client:
    """Creates and finds shuffles. It is safe for threads, can be pickled, and needs no closing.

    Args:
        urls: One server, or several in an order that stays the same.
        token: The servers' bearer token.
        batch_bytes: The size that writes are cut to.
        in_flight: How many batches one write keeps on their way.
        retry_seconds: How long a request is tried again, from its first failure.
        timeout_seconds: How long a server may be silent before a try counts as failed.
        ca_file: PEM certificates to trust for HTTPS, in place of the system's.
    """

    def __init__(
        self,
        urls: str | Iterable[str],
        token: str | None = None,
        *,
        batch_bytes: int = limits.BATCH_BYTES,
        in_flight: int = limits.IN_FLIGHT,
        retry_seconds: float = limits.RETRY_SECONDS,
        timeout_seconds: float = limits.TIMEOUT_SECONDS,
        ca_file: str | None = None,
    ) -> None:
        options = Options(token, batch_bytes, in_flight, retry_seconds, timeout_seconds, ca_file)
        self._servers = [Server(url, options) for url in ([urls] if isinstance(urls, str) else urls)]
        self.urls = [server.url for server in self._servers]
        if not self.urls or len(set(self.urls)) < len(self.urls):
            raise InvalidRequestError(f"The servers are {self.urls}. Name one or more, each once.")

    def create(
        self,
        id: str,
        partitions: int,
        key: str | Sequence[str] | None = None,
        *,
        partitioner: Partitioner | None = None,
        boundaries: Iterable[Any] | None = None,
        tuple_bytes: int | Literal["variable"] | None = None,
        key_bytes: Literal[4, 8] | None = None,
        strategy: str | None = None,
        balancer: str | None = None,
        page_bytes: int | None = None,
        linger_ms: int | None = None,
        ttl_seconds: int | None = None,
        durable: bool | None = None,
    ) -> Shuffle:
        """Creates a shuffle on every server, or finds the one that has the same spec.

        Call it once and send the handle to tasks: a task that created the shuffle anew on a restarted server
        would hide the loss of its rows.
        """
        path = f"/{check_id('shuffle', id)}"
        fields = {
            "partitions": literal(partitions),
            "key": key if key is None or isinstance(key, str) else [*key],
            "partitioner": partitioner,
            "boundaries": None if boundaries is None else [literal(value) for value in boundaries],
            "tupleBytes": tuple_bytes,
            "keyBytes": key_bytes,
            "strategy": strategy,
            "balancer": balancer,
            "pageBytes": page_bytes,
            "lingerMs": linger_ms,
            "ttlSeconds": ttl_seconds,
            "durable": durable,
        }
        spec = {name: value for name, value in fields.items() if value is not None}
        count = len(self._servers)

        def create(index: int) -> Any:
            shard = {"shard": [index, count]} if count > 1 else {}
            return self._servers[index].json(Request("PUT", path, body=json_body({**spec, **shard})))

        return self._handle(each(range(count), create))

    def open(self, id: str) -> Shuffle:
        """The handle of a shuffle that exists."""
        request = Request("GET", f"/{check_id('shuffle', id)}")

        def find(server: Server) -> Any:
            try:
                return server.json(request)
            except NotFoundError as error:
                return error

        replies = each(self._servers, find)
        missing = [index for index, reply in enumerate(replies) if isinstance(reply, NotFoundError)]
        if len(missing) == len(replies):
            raise replies[0]
        for index, reply in enumerate(replies):
            if index not in missing:
                self._check_place(index, reply)
        if missing:
            cause = f'It lacks shuffle "{id}", which other servers hold.'
            raise ServerLostError.of(cause, self.urls[missing[0]], missing[0], len(replies), None)
        return self._handle(replies)

    @staticmethod
    def attach(handle: str | bytes | Mapping[str, Any], token: str | None = None, **options: Any) -> Shuffle:
        """The shuffle that `Shuffle.to_json` described, without a request. Takes the options of a client."""
        try:
            fields = handle if isinstance(handle, Mapping) else json.loads(handle)
            urls = [str(server["url"]) for server in fields["servers"]]
            epochs = [str(server["epoch"]) for server in fields["servers"]]
            id, spec = fields["id"], {**fields["spec"], "partitions": int(fields["spec"]["partitions"])}
        except (ValueError, KeyError, TypeError) as error:
            raise InvalidRequestError(
                f"This is not a shuffle's handle ({error!r}). Pass what to_json gave."
            ) from error
        servers = Client(urls, token, **options)._servers
        return Shuffle(check_id("shuffle", id), spec, [*zip(servers, epochs, strict=True)])

    def list(self) -> Sequence[Status]:
        """The shuffles of all servers, in order of id."""
        found: dict[str, Any] = {}
        for listing in each(self._servers, lambda server: server.listing("", {})):
            for reply in listing:
                found.setdefault(reply["id"], []).append(reply)
        return [add_up(found[id]) for id in sorted(found)]

    def delete(self, id: str) -> None:
        """Deletes whatever shuffle has this id, if there is one."""
        request = Request("DELETE", f"/{check_id('shuffle', id)}")
        each(self._servers, lambda server: server.json(request))

    def _check_place(self, index: int, reply: Mapping[str, Any]) -> None:
        """Reading some of a shuffle's servers would give short partitions."""
        place, count = reply["spec"].get("shard", [0, 1])
        if (place, count) != (index, len(self.urls)):
            raise ConflictError(
                f'{self.urls[index]} is server {place} of {count} for shuffle "{reply["id"]}", and server '
                f"{index} of {len(self.urls)} for this client. Name all its servers, in their first order."
            )

    def _handle(self, replies: Sequence[Mapping[str, Any]]) -> Shuffle:
        # Each server chooses a page size that suits its own pool.
        specs = [{**reply["spec"], "shard": None, "pageBytes": None} for reply in replies]
        if any(spec != specs[0] for spec in specs):
            raise ConflictError(f'The servers hold different specs for "{replies[0]["id"]}". Delete it.')
        servers = [(server, reply["epoch"]) for server, reply in zip(self._servers, replies, strict=True)]
        return Shuffle(replies[0]["id"], shared_spec([reply["spec"] for reply in replies]), servers)

    def __repr__(self) -> str:
        return f"Client({self.urls!r})"
