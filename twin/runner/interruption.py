"""Ctrl-C, SIGTERM and SIGHUP, turned into a stop at the end of a step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from twin.errors import StoppedByUser

# A step that takes longer than this after a signal is not waited for.
PATIENCE_S = 3.0


class Interruption:
    """Notes a signal, so that the run can stop where it chooses.

    Outside the main thread, Python allows no handlers, and nothing is ever noted.
    """

    def __init__(self) -> None:
        self.signal: signal.Signals | None = None
        self._may_break = False
        self._patient = True
        self._previous: dict[signal.Signals, Any] = {}
        self._timer: threading.Timer | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                    continue  # under nohup
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def error(self) -> StoppedByUser:
        name = self.signal.name if self.signal and self.signal != signal.SIGINT else "Ctrl-C"
        return StoppedByUser(f"interrupted by {name}")

    def check(self) -> None:
        """Stop here if a signal has come."""
        if self.signal:
            raise self.error

    @contextmanager
    def waiting(self, *, patient: bool) -> Iterator[None]:
        """Work that a signal may break off with KeyboardInterrupt.

        If `patient`, only a second signal or PATIENCE_S after the first does so.
        """
        self._patient, self._may_break = patient, True
        try:
            self.check()
            yield
        finally:
            self._may_break = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        first = self.signal is None
        if first:
            self.signal = signal.Signals(number)
            self._timer = threading.Timer(
                PATIENCE_S, signal.pthread_kill, (threading.get_ident(), number)
            )
            self._timer.daemon = True
            self._timer.start()
        if self._may_break and not (first and self._patient):
            raise KeyboardInterrupt
