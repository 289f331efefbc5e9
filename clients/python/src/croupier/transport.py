"""Requests to one server, with retries. Every request that the client makes is safe to repeat."""

from __future__ import annotations

import json
import random
import ssl
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import Any, TypeVar
from urllib.parse import urlencode

from .connections import IDLE, connect, parse_url
from .errors import BusyError, CroupierError, UnreachableError, from_problem
from .limits import FIRST_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS, SEND_BYTES
from .options import Options

T = TypeVar("T")

# A request's body, in pieces that are sent where they lie.
Body = Sequence[bytes | memoryview]

ARROW = "application/vnd.apache.arrow.stream"
PAGES = "application/vnd.croupier.pages"
TUPLES = "application/octet-stream"
JSON = "application/json"

_GATEWAY_FAILURES = (408, 502, 503, 504)


@dataclass(frozen=True)
class Request:
    """`path` follows /v1/shuffles. A `patient` request has no timeout, since its work grows with the data."""

    method: str
    path: str = ""
    query: Mapping[str, object] = field(default_factory=dict)
    body: Body = ()
    content_type: str = JSON
    accept: str = "*/*"
    patient: bool = False
    wait_seconds: float = 0


def json_body(value: object) -> Body:
    return [json.dumps(value).encode()]


def read_json(response: HTTPResponse) -> Any:
    text = response.read()
    try:
        return json.loads(text) if text else None
    except ValueError:
        raise UnreachableError(f"The reply is not Croupier's: {text[:80]!r}. Check the URL.") from None


class _TryAgain(Exception):
    def __init__(self, error: CroupierError, after_seconds: float = 0) -> None:
        self.error = error
        self.after_seconds = after_seconds


def _retry_after(response: HTTPResponse) -> float:
    value = response.getheader("Retry-After", "0").strip()
    try:
        return int(value) if value.isdigit() else parsedate_to_datetime(value).timestamp() - time.time()
    except ValueError:
        return 0


def _joined(body: Body) -> Iterator[bytes | bytearray | memoryview]:
    small = bytearray()
    for piece in body:
        if len(piece) < SEND_BYTES:
            small += piece
            continue
        if small:
            yield small
            small = bytearray()
        yield piece
    if small:
        yield small


class Server:
    """One server. Safe for threads, and can be pickled."""

    def __init__(self, url: str, options: Options) -> None:
        self.url = url.rstrip("/")
        self.options = options
        self._address = parse_url(self.url, options.ca_file)

    def json(self, request: Request) -> Any:
        return self.call(lambda _: request, read_json)

    def call(self, make: Callable[[int], Request], read: Callable[[HTTPResponse], T]) -> T:
        """Tries until `read` has taken a whole reply. `make` is told how many tries have failed."""
        give_up_at = None
        failures = 0
        while True:
            try:
                return self._try(make(failures), read)
            except _TryAgain as failure:
                now = time.monotonic()
                give_up_at = give_up_at or now + self.options.retry_seconds
                if now + failure.after_seconds >= give_up_at:
                    raise failure.error from failure.__cause__
                backoff = min(MAX_BACKOFF_SECONDS, FIRST_BACKOFF_SECONDS * 2 ** min(failures, 16))
                time.sleep(failure.after_seconds + min(backoff * random.uniform(0.5, 1), give_up_at - now))
                failures += 1

    def _try(self, request: Request, read: Callable[[HTTPResponse], T]) -> T:
        try:
            connection, response = self._start(request)
            try:
                if response.status >= 300:
                    raise self._refusal(response)
                result = read(response)
                response.read()
            except BaseException:
                response.close()
                connection.close()
                raise
        except ssl.SSLCertVerificationError as error:
            raise UnreachableError(
                f"{self.url} is not trusted: {error.verify_message}. Set ca_file."
            ) from error
        except (OSError, HTTPException) as error:
            detail = f"{self.url} gave no whole reply within {self.options.retry_seconds:g} s of retries"
            raise _TryAgain(UnreachableError(f"{detail}: {type(error).__name__}: {error}.")) from error
        if not response.will_close:
            IDLE.keep(self._address, connection)
        return result

    def _start(self, request: Request) -> tuple[HTTPConnection, HTTPResponse]:
        if idle := IDLE.take(self._address):
            try:
                return idle, self._send(idle, request)
            except (ConnectionError, ssl.SSLEOFError):
                pass  # The server closed it while it was idle, which is no reason to wait.
        fresh = connect(self._address)
        return fresh, self._send(fresh, request)

    def _send(self, connection: HTTPConnection, request: Request) -> HTTPResponse:
        query = urlencode({name: value for name, value in request.query.items() if value is not None})
        target = f"{self._address.prefix}/v1/shuffles{request.path}{'?' if query else ''}{query}"
        headers = {"Accept": request.accept}
        if self.options.token is not None:
            headers["Authorization"] = f"Bearer {self.options.token}"
        if request.body:
            headers["Content-Type"] = request.content_type
            headers["Content-Length"] = str(sum(map(len, request.body)))
        timeout = None if request.patient else self.options.timeout_seconds + request.wait_seconds
        try:
            connection.sock.settimeout(timeout)
            connection.request(
                request.method, target, _joined(request.body) if request.body else None, headers
            )
            return connection.getresponse()
        except BaseException:
            connection.close()
            raise

    def _refusal(self, response: HTTPResponse) -> Exception:
        text = response.read()
        try:
            error = from_problem(json.loads(text), response.status)
        except (ValueError, KeyError, TypeError):
            detail = f"{self.url} answered {response.status} {response.reason}, and not as Croupier does."
            error = (BusyError if response.status == 429 else UnreachableError)(
                f"{detail} Check the URL and any proxy on the way."
            )
        if response.status == 429 or response.status in _GATEWAY_FAILURES:
            return _TryAgain(error, max(0, _retry_after(response)))
        return error

    def listing(self, path: str, query: Mapping[str, object]) -> list[Any]:
        """Every item of a paged list."""
        items: list[Any] = []
        after = None
        while True:
            page = self.json(Request("GET", path, {**query, "after": after}))
            items += page["items"]
            if (after := page.get("next")) is None:
                return items
