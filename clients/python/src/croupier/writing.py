"""Numbered batches, several in flight, and the attempts that make a task's batches count once."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import pyarrow as pa

from .arrow_bodies import arrow_bodies, record_batches
from .errors import CroupierError, IncompleteError, InvalidRequestError
from .schemas import agree_on_schema
from .shard import Shard
from .sharding import shard_of
from .transport import ARROW, TUPLES, Body, Request, Server, json_body
from .tuple_bodies import TupleFormat, tuple_bodies


class Sender:
    """Numbers the batches of one writer or attempt. For one thread at a time."""

    def __init__(
        self, shards: Sequence[Shard], spec: Mapping[str, Any], writer: str, attempt: str | None
    ) -> None:
        self.batches = 0
        self.superseded = False
        self.shard = shards[shard_of(writer, len(shards))]
        self._first_shard = shards[0]
        self._schema_agreed = self.shard.index == 0
        self._tuples = TupleFormat(spec) if "tupleBytes" in spec else None
        self._ids = {"writer": writer, "attempt": attempt}

    def send(self, data: Any) -> int:
        """Gives the rows taken. Nothing is in flight once this returns or raises."""
        options = self.shard.server.options
        requests = self._requests(data, options.batch_bytes)
        first = list(itertools.islice(requests, 2))
        if len(first) < 2:
            return sum(map(self._post, first))
        rows = 0
        # Oldest first, so that no batch falls further behind than the server remembers.
        flying: deque[Future[int]] = deque()
        with ThreadPoolExecutor(options.in_flight, "croupier-write") as pool:
            for request in itertools.chain(first, requests):
                if len(flying) == options.in_flight:
                    rows += flying.popleft().result()
                flying.append(pool.submit(self._post, request))
        return rows + sum(future.result() for future in flying)

    def _requests(self, data: Any, limit_bytes: int) -> Iterator[Request]:
        tuples = self._tuples
        bodies: Iterator[Body] = (
            tuple_bodies(data, tuples, limit_bytes)
            if tuples
            else arrow_bodies(self._batches(data), limit_bytes)
        )
        while not self.superseded and (body := next(bodies, None)) is not None:
            query = {**self._ids, "batch": self.batches}
            self.batches += 1
            yield Request("POST", "/batches", query, body, TUPLES if tuples else ARROW)

    def _batches(self, data: Any) -> Iterator[pa.RecordBatch]:
        for batch in record_batches(data):
            if not self._schema_agreed:
                agree_on_schema(self._first_shard, self.shard, batch.schema)
                self._schema_agreed = True
            yield batch

    def _post(self, request: Request) -> int:
        reply = self.shard.json(request)
        if reply["outcome"] == "superseded":
            self.superseded = True
        return int(reply["rows"])


class Attempt:
    """One run of a writer. Its rows stay hidden until it commits, and a writer's first commit wins.

    As a context manager it commits on success and aborts on failure. For one thread at a time.
    """

    def __init__(self, shards: Sequence[Shard], spec: Mapping[str, Any], writer: str, attempt: str) -> None:
        self.writer = writer
        self.attempt = attempt
        self.outcome: Literal["committed", "superseded", "aborted"] | None = None
        """None while the attempt is open."""
        self.rows = 0
        """The rows that its commit made visible."""
        self._path = f"/writers/{writer}/attempts/{attempt}"
        self._sender = Sender(shards, spec, writer, attempt)
        self._shard = self._sender.shard
        self._broken = False

    def write(self, data: Any) -> int:
        """Stages data, and gives its rows. Stops reading it once another attempt is known to have won."""
        self._check_open()
        self._broken = True
        rows = self._sender.send(data)
        self._broken = False
        return rows

    def commit(self) -> Literal["committed", "superseded"]:
        """Both outcomes are a success: the writer's rows are there once."""
        if self.outcome == "committed" or self.outcome == "superseded":
            return self.outcome
        self._check_open()
        body = json_body({"batches": self._sender.batches})
        reply = self._shard.json(Request("POST", f"{self._path}/commit", body=body, patient=True))
        outcome: Literal["committed", "superseded"] = reply["outcome"]
        self.outcome, self.rows = outcome, reply["rows"]
        return outcome

    def abort(self) -> None:
        """Drops what was staged. Raises `ConflictError` if the attempt has committed."""
        self._shard.json(Request("DELETE", self._path))
        self.outcome = "aborted"

    def _check_open(self) -> None:
        name = f'Attempt "{self.attempt}" of writer "{self.writer}"'
        if self.outcome is not None:
            raise InvalidRequestError(f"{name} is over: {self.outcome}. Start another.")
        if self._broken:
            raise IncompleteError(f"{name} lacks the rows of a write that failed. Start another attempt.")

    def __enter__(self) -> Attempt:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None and self.outcome is None:
                self.commit()
        finally:
            if self.outcome is None:
                self._abandon()

    def _abandon(self) -> None:
        """One try, so that the task's own error is neither hidden nor held up. The seal drops the rest."""
        server = self._shard.server
        hasty = replace(self._shard, server=Server(server.url, replace(server.options, retry_seconds=0)))
        self.outcome = "aborted"
        with suppress(CroupierError):
            hasty.json(Request("DELETE", self._path))
