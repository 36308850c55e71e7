"""libsumo in a child process.

libsumo holds the GIL while it steps, so only another process can step while the radio works.
A crash of SUMO then spares the results, and one program can run several simulations.
"""

import os
import socket
import sys
from collections import deque
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from twin.errors import SumoError, TwinError
from twin.traffic.source import Snapshot
from twin.traffic.sumo.process import SumoProcess
from twin.traffic.sumo.remote import RemoteApi
from twin.traffic.sumo.stepper import Outset

# SUMO steps ahead in bursts: between single steps, the radio would push it out of the cache.
_BURST_STEPS = 10
_RESERVE_STEPS = 2
_BUFFER_BYTES = 4 << 20  # room for the steps made ahead, as far as the system grants it


class LibsumoBackend:
    """A Stepper in the worker program, with the same methods."""

    def __init__(self, process: SumoProcess, *, lookahead: bool) -> None:
        self._process = process
        self._lookahead = lookahead
        self._asked: deque[str] = deque()
        self._socket, theirs = socket.socketpair()
        with theirs:
            for end in (self._socket, theirs):
                end.setblocking(True)  # whatever socket.setdefaulttimeout says
            with suppress(OSError):
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._channel = Connection(os.dup(self._socket.fileno()))
            process.start(
                [sys.executable, "-P", "-m", "twin.traffic.sumo.worker", str(theirs.fileno())],
                {"PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1"},
                pass_fds=[theirs.fileno()],
            )
        self.api = RemoteApi(partial(self._call, "steer"))

    def load(self, words: list[str]) -> None:
        """Returns while SUMO loads. `begin` waits for it."""
        self._ask("load", _as_utf8(words))

    def reload(self, words: list[str]) -> None:
        while self._asked:  # steps made ahead
            self._receive()
        self._ask("reload", _as_utf8(words))

    def begin(self, warmup_s: float, duration_s: float | None, state: str | None = None) -> Outset:
        self._receive()
        return self._call("begin", warmup_s, duration_s, state)

    def warm_up(self) -> bool:
        is_over = self._call("warm_up")
        if is_over and self._lookahead:
            self._ask("advance", times=_BURST_STEPS)
        return is_over

    def advance(self) -> Snapshot | None:
        if not self._lookahead:
            return self._call("advance")
        self._ask("advance", times=_BURST_STEPS * (len(self._asked) <= _RESERVE_STEPS))
        return self._receive()

    def close(self) -> None:
        """The worker closes SUMO as soon as it finds the socket shut."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        self._channel.close()

    def _call(self, method: str, *arguments: Any) -> Any:
        self._ask(method, *arguments)
        return self._receive()

    def _ask(self, method: str, *arguments: Any, times: int = 1) -> None:
        if self._channel.closed:
            raise SumoError("SUMO is closed: steer it only while the run lasts")
        if self._asked and self._asked[0] != method:
            raise SumoError("A call to SUMO was interrupted: start a new run")
        for _ in range(times):
            # A worker that has died may have left good steps to read first.
            with suppress(ConnectionError):
                self._channel.send((method, arguments))
            self._asked.append(method)

    def _receive(self) -> Any:
        try:
            answer = self._channel.recv()
        except (EOFError, OSError):
            raise self._process.failure() from None
        self._asked.popleft()
        if isinstance(answer, TwinError):
            raise answer
        return answer


def _as_utf8(words: list[str]) -> list[str]:
    """libsumo takes UTF-8, whatever this process's locale has made of a file's name."""
    return [os.fsencode(word).decode(errors="replace") for word in words]


def _import_path() -> str:
    """Where the worker finds the very packages that this process uses."""
    folders = [os.path.abspath(folder) for folder in sys.path if folder]
    ours = str(Path(__file__).parents[3])
    return os.pathsep.join(folders if ours in folders else [ours, *folders])
