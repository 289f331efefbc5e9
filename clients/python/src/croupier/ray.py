"""Repartitions a Ray dataset through Croupier, and runs a server on each Ray node."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
import ray
from ray.data import Dataset, Datasink, Datasource, ReadTask
from ray.data.block import BlockAccessor, BlockMetadata
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from .client import Client
from .errors import NotSealedError
from .jobs import Job, Written
from .launch import ServerProcess
from .shuffle import Shuffle

__all__ = ["read", "repartition", "servers", "write"]

Transform = Callable[[pa.Table], Any]


class _Sink(Datasink):
    """Ray fuses a sink with the operators before it, so rows need not pass through the object store."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def get_name(self) -> str:
        return "Croupier"

    def write(self, blocks: Iterable[Any], ctx: Any) -> Written:
        return self._job.write(ctx.task_idx, (BlockAccessor.for_block(block).to_arrow() for block in blocks))

    def on_write_complete(self, write_result: Any) -> None:
        self._job.seal(write_result.write_returns)


def _read_partition(shuffle: Shuffle, partition: int, transform: Transform | None) -> list[Any]:
    table = shuffle.read(partition).read_all()
    return [transform(table) if transform else table]


class _Source(Datasource):
    def __init__(self, shuffle: Shuffle, transform: Transform | None) -> None:
        super().__init__()
        status = shuffle.status()
        if status.state != "sealed":
            raise NotSealedError(f'Shuffle "{shuffle.id}" is still open. Seal it before Ray reads it.')
        self._shuffle = shuffle
        self._transform = transform
        self._sizes = status.partitions
        self._schema = None if transform else shuffle.schema()

    def get_name(self) -> str:
        return "Croupier"

    def estimate_inmemory_data_size(self) -> int:
        return sum(size.bytes for size in self._sizes)

    def get_read_tasks(self, parallelism: int, *_: Any, **__: Any) -> list[ReadTask]:
        return [
            ReadTask(
                partial(_read_partition, self._shuffle, partition, self._transform),
                BlockMetadata(
                    num_rows=None if self._transform else size.rows,
                    size_bytes=size.bytes,
                    input_files=None,
                    exec_stats=None,
                ),
                self._schema,
            )
            for partition, size in enumerate(self._sizes)
        ]


def write(dataset: Dataset, shuffle: Shuffle, **ray_remote_args: Any) -> None:
    """Runs the dataset into an empty shuffle, and seals it."""
    dataset.write_datasink(_Sink(Job(shuffle)), ray_remote_args=ray_remote_args)


def read(shuffle: Shuffle, transform: Transform | None = None, **ray_remote_args: Any) -> Dataset:
    """A lazy dataset with a task for each partition of a sealed shuffle.

    Ray may cut a large partition into several blocks. `transform` runs before that: it gets each partition
    whole, as a table, and gives a table or a pandas frame.
    """
    source = _Source(shuffle, transform)
    return ray.data.read_datasource(source, override_num_blocks=shuffle.partitions, **ray_remote_args)


def repartition(dataset: Dataset, shuffle: Shuffle, transform: Transform | None = None) -> Dataset:
    """`write`, then `read`. The result needs the shuffle for as long as it is used."""
    write(dataset, shuffle)
    return read(shuffle, transform)


class _Host:
    """An actor that owns its node's server."""

    _server: ServerProcess | None = None

    def start(self, command: str | Sequence[str], flags: dict[str, object], token: str) -> str:
        self._server = ServerProcess(command, {"host": ray.util.get_node_ip_address(), **flags}, token)
        return self._server.url

    def stop(self) -> None:
        if self._server:
            self._server.stop()


@contextmanager
def servers(
    command: str | Sequence[str] = "croupier", flags: dict[str, object] | None = None, **options: Any
) -> Iterator[Client]:
    """Starts a server on each live Ray node, gives a client of them all, and stops them at the end.

    `flags` are those of `croupier serve`, and `options` those of `Client`. The servers listen on their
    nodes' addresses and share a token, which is random unless it is among the options.
    """
    if not ray.is_initialized():
        ray.init()
    token = options.pop("token", None) or secrets.token_urlsafe(32)
    host = ray.remote(num_cpus=0)(_Host)
    actors: list[Any] = [
        host.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote()
        for node in ray.nodes()
        if node["Alive"]
    ]
    try:
        yield Client(
            ray.get([actor.start.remote(command, flags or {}, token) for actor in actors]), token, **options
        )
    finally:
        for actor, stopped in [(actor, actor.stop.remote()) for actor in actors]:
            with suppress(ray.exceptions.RayError):
                ray.get(stopped)
            ray.kill(actor)
