"""The way in: one server or several."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from . import limits
from .errors import ConflictError, InvalidRequestError, NotFoundError, share_lost
from .ids import check_id, check_prefix
from .literals import literal
from .options import Options
from .shuffle import Shuffle
from .status import Status, add_up, shared_spec
from .threads import each
from .transport import Request, Server, json_body, listing

Partitioner = Literal[
    "hash", "modulo", "spark", "kafka", "iceberg", "range", "column", "round-robin", "broadcast"
]


def _place(reply: Mapping[str, Any]) -> tuple[int, int]:
    index, count = reply["spec"].get("shard", [0, 1])
    return index, count


def _handle(answers: Sequence[tuple[Server, Mapping[str, Any]]]) -> Shuffle:
    first = answers[0][1]
    # Each server chooses a page size that suits its own pool.
    specs = [{**reply["spec"], "shard": None, "pageBytes": None} for _, reply in answers]
    if any(spec != specs[0] for spec in specs):
        raise ConflictError(f'The servers hold different specs for shuffle "{first["id"]}". Delete it.')
    return Shuffle(
        first["id"], shared_spec(first["spec"]), [(server, reply["epoch"]) for server, reply in answers]
    )


class Client:
    """Creates and finds shuffles. It is safe for threads, can be pickled, and needs no closing.

    Args:
        urls: One server, or several. `create` numbers them in this order.
        token: The servers' bearer token.
        batch_bytes: The size that writes are cut to.
        in_flight: How many batches one write keeps on their way.
        retry_seconds: How long a request is tried again while its server cannot be reached.
        busy_seconds: How long it is tried again while its server says `busy`.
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
        busy_seconds: float = limits.BUSY_SECONDS,
        timeout_seconds: float = limits.TIMEOUT_SECONDS,
        ca_file: str | None = None,
    ) -> None:
        options = Options(
            token, batch_bytes, in_flight, retry_seconds, busy_seconds, timeout_seconds, ca_file
        )
        given = [urls] if isinstance(urls, str) else [*urls]
        self._servers = [Server(url, options, (index, len(given))) for index, url in enumerate(given)]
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

        # The first server settles a race between two specs, so that the loser leaves nothing on the others.
        replies = [create(0), *each(range(1, count), create)]
        return _handle([*zip(self._servers, replies, strict=True)])

    def open(self, id: str) -> Shuffle:
        """The shuffle that now has this id. The client's servers may be in any order."""
        request = Request("GET", f"/{check_id('shuffle', id)}")

        def find(server: Server) -> Any:
            try:
                return server.json(request)
            except NotFoundError as error:
                return error

        answers = [*zip(self._servers, each(self._servers, find), strict=True)]
        held = [(server, reply) for server, reply in answers if not isinstance(reply, NotFoundError)]
        if not held:
            raise answers[0][1]
        places = {_place(reply) for _, reply in held}
        wanted = {(index, len(answers)) for index in range(len(answers))}
        # Reading some of a shuffle's servers would give short partitions.
        if len(places) < len(held) or not places <= wanted:
            raise ConflictError(
                f'The client has {len(answers)} servers, which hold shuffle "{id}" as these (index, count): '
                f"{sorted(places)}. Name all its servers, and no others."
            )
        for index, (server, reply) in enumerate(answers):
            if isinstance(reply, NotFoundError):
                vacant = wanted - places
                place = (index, len(answers)) if (index, len(answers)) in vacant else min(vacant)
                raise share_lost(f'It lacks shuffle "{id}", which others hold.', server.url, place, "gone")
        return _handle(sorted(held, key=lambda answer: _place(answer[1])))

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
        return Shuffle(check_id("shuffle", id), shared_spec(spec), [*zip(servers, epochs, strict=True)])

    def list(self, prefix: str | None = None) -> Sequence[Status]:
        """The shuffles of all servers, in order of id: all, or those whose ids start with `prefix`."""
        found: dict[tuple[str, str], Any] = {}
        listings = each(self._servers, lambda server: listing(server.json, "", prefix or None))
        for server, replies in zip(self._servers, listings, strict=True):
            for reply in replies:
                # Servers that are no shards hold a shuffle each, even under one id.
                group = str(_place(reply)[1]) if "shard" in reply["spec"] else server.url
                found.setdefault((reply["id"], group), []).append((server.url, reply))
        return [add_up(found[key]) for key in sorted(found)]

    def delete(self, id: str) -> None:
        """Deletes whatever shuffle has this id, if there is one."""
        request = Request("DELETE", f"/{check_id('shuffle', id)}")
        each(self._servers, lambda server: server.json(request))

    def delete_all(self, prefix: str) -> None:
        """Deletes the shuffles whose ids start with `prefix`."""
        request = Request("DELETE", query={"prefix": check_prefix(prefix)}, patient=True)
        each(self._servers, lambda server: server.json(request))

    def touch_all(self, prefix: str) -> None:
        """Counts as a use of each shuffle whose id starts with `prefix`, so that it does not expire."""
        request = Request("POST", query={"prefix": check_prefix(prefix)}, route="touch")
        each(self._servers, lambda server: server.json(request))

    def __repr__(self) -> str:
        return f"Client({self.urls!r})"
