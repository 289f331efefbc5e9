"""Runs `croupier serve` as a child process."""

from __future__ import annotations

import ctypes
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future

from .errors import InternalError, InvalidRequestError

# A server's first start may compile its addon.
_START_SECONDS = 600
# A server gives requests in flight eight seconds.
_STOP_SECONDS = 15
_KEPT_LOG_LINES = 20
_PR_SET_PDEATHSIG = 1
_WARN_LEVEL = 40


def _start(words: Sequence[str], token: str | None) -> subprocess.Popen[bytes]:
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    return subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        # Other users can read a command line, but not the environment.
        env={**os.environ, **({"CROUPIER_TOKEN": token} if token else {})},
        preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))) if prctl else None,
    )


class ServerProcess:
    """A server on a free port, ready once this returns. As a context manager, it stops it at the end.

    `flags` are those of `croupier serve`, as in {"memory": "2GiB"}. On Linux the server also stops when
    this process ends, even by a kill.
    """

    def __init__(
        self,
        command: str | Sequence[str] = "croupier",
        flags: Mapping[str, object] | None = None,
        token: str | None = None,
    ) -> None:
        program, *words = [command] if isinstance(command, str) else command
        if shutil.which(program) is None:
            raise InvalidRequestError(
                f"There is no program {program!r}. Install Croupier here, or give its command."
            )
        words.append("serve")
        for name, value in {"port": 0, **(flags or {}), "log-level": "info"}.items():
            flag = f"--{name.replace('_', '-')}"
            words += (
                [] if value is None or value is False else [flag] if value is True else [flag, str(value)]
            )
        self._log: deque[str] = deque(maxlen=_KEPT_LOG_LINES)
        self._ready: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        started: Future[subprocess.Popen[bytes]] = Future()

        # Linux ties a child to the thread that started it, so that has to last as long as the server.
        def run() -> None:
            try:
                started.set_result(_start([program, *words], token))
            except Exception as error:
                started.set_exception(error)
            else:
                self._read_log(started.result())

        threading.Thread(target=run, name="croupier-server", daemon=True).start()
        self.process = started.result()
        try:
            self.url = self._wait_for_url()
        except BaseException:
            self.stop()
            raise

    def _wait_for_url(self) -> str:
        try:
            url = self._ready.get(timeout=_START_SECONDS)
        except queue.Empty:
            url = None
        if url is None:
            raise InternalError("The server did not start. Its last words:\n" + "\n".join(self._log))
        return url

    def _read_log(self, process: subprocess.Popen[bytes]) -> None:
        """Finds the URL, passes warnings on, and keeps the pipe from filling."""
        assert process.stdout is not None
        with process.stdout as lines:
            for line in lines:
                text = line.decode(errors="replace").rstrip()
                self._log.append(text)
                try:
                    entry = dict(json.loads(text))
                except (ValueError, TypeError):
                    continue
                if "url" in entry and "memoryBytes" in entry:
                    self._ready.put(entry["url"])
                elif entry.get("level", 0) >= _WARN_LEVEL:
                    print(text, file=sys.stderr)
        self._ready.put(None)

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> ServerProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
