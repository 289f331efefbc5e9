"""Connections that are kept alive. The process shares them, so a handle that a task unpickles finds some."""

from __future__ import annotations

import atexit
import functools
import os
import socket
import ssl
import threading
import time
from http.client import HTTPConnection, HTTPSConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from .errors import InvalidRequestError
from .limits import CONNECT_SECONDS, IDLE_SECONDS, MAX_IDLE_CONNECTIONS


class Address(NamedTuple):
    secure: bool
    host: str
    port: int
    prefix: str
    ca_file: str | None


def parse_url(url: str, ca_file: str | None) -> Address:
    try:
        parts = urlsplit(url)
        extras = parts.query or parts.fragment or parts.username or " " in url
        if parts.scheme in ("http", "https") and parts.hostname and not extras:
            secure = parts.scheme == "https"
            return Address(secure, parts.hostname, parts.port or (443 if secure else 80), parts.path, ca_file)
    except ValueError:
        pass
    raise InvalidRequestError(f"{url!r} is not a server's URL. Write it like http://127.0.0.1:7480.")


@functools.cache
def _tls_context(ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InvalidRequestError(
            f"ca_file {ca_file!r} is not a file of PEM certificates: {error}"
        ) from error


def connect(address: Address) -> HTTPConnection:
    host, port = address.host, address.port
    connection = (
        HTTPSConnection(host, port, timeout=CONNECT_SECONDS, context=_tls_context(address.ca_file))
        if address.secure
        else HTTPConnection(host, port, timeout=CONNECT_SECONDS)
    )
    connection.connect()
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return connection


class IdleConnections:
    """Safe for threads. A connection belongs to whoever took it, until it is kept again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[Address, list[tuple[HTTPConnection, float]]] = {}

    def take(self, address: Address) -> HTTPConnection | None:
        with self._lock:
            idle = self._idle.get(address, [])
            while idle:
                connection, since = idle.pop()
                if time.monotonic() - since < IDLE_SECONDS:
                    return connection
                connection.close()
        return None

    def keep(self, address: Address, connection: HTTPConnection) -> None:
        with self._lock:
            idle = self._idle.setdefault(address, [])
            idle.append((connection, time.monotonic()))
            if len(idle) > MAX_IDLE_CONNECTIONS:
                idle.pop(0)[0].close()

    def close(self) -> None:
        """Takes no lock: it runs at exit and in a forked child, where no other thread is left to free one."""
        idle, self._idle, self._lock = self._idle, {}, threading.Lock()
        for connections in idle.values():
            for connection, _ in connections:
                connection.close()


IDLE = IdleConnections()
atexit.register(IDLE.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=IDLE.close)
