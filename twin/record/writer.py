"""Tables streamed to Parquet parts on a thread of their own."""

import io
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import polars as pl

from twin.record import layout
from twin.results.tables import SCHEMAS

# A part ends at this many rows over all tables, which keeps memory flat, or at this age, which
# bounds what kill -9 can take.
PART_ROWS = 300_000
PART_AGE_S = 3.0
# If no further step arrives to end the part with a summary, it is written without one.
STALL_AGE_S = 3.8
QUEUE_STEPS = 24


class Step(Protocol):
    def rows(self, name: str) -> int: ...

    @classmethod
    def stack(cls, steps: Sequence[Any], name: str) -> pl.DataFrame: ...


class _SoFar(NamedTuple):
    summary: dict[str, Any]
    places: pl.DataFrame | None


def to_parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="zstd", compression_level=1)
    return buffer.getvalue()


class TableWriter:
    """Writes a part of every table at the same steps, with the summary and the map until then.

    `summarize` and `places` are called on the caller's thread, between steps.
    """

    def __init__(
        self,
        folder: Path,
        tables: Iterable[str],
        summarize: Callable[[], dict[str, Any]],
        places: Callable[[], pl.DataFrame] | None = None,
    ) -> None:
        self.steps = 0  # that are on disk
        self.size_bytes = 0
        self.busy_s = 0.0
        self._folder = folder
        self._summarize, self._places = summarize, places
        self._tables = [table for table in tables if table != layout.USERS]
        self._waiting: list[Step] = []
        self._waiting_rows = 0
        self._waiting_since = 0.0
        self._part_is_due = self._asked_for_summary = False
        self._error: BaseException | None = None
        steps = 1 if "receptions" in self._tables else QUEUE_STEPS  # a step may have millions
        self._queue: queue.Queue[Step | _SoFar | None] = queue.Queue(steps)
        self._thread = threading.Thread(target=self._work, name="twin-record", daemon=True)
        self._thread.start()

    def add(self, step: Step) -> None:
        """Hand over a step. Waits if the disk is behind, and raises if it has failed."""
        if self._error:
            raise self._error
        self._queue.put(step)
        if self._part_is_due:
            self._queue.put(_SoFar(self._summarize(), self._places() if self._places else None))
            self._part_is_due = False

    def close(self) -> None:
        """Write what is left."""
        self._queue.put(None)
        self._thread.join()
        if self._error:
            raise self._error

    def _work(self) -> None:
        closed = False
        try:
            while not closed:
                stall_s = self._waiting_since + STALL_AGE_S - time.monotonic()
                try:
                    item = self._queue.get(timeout=max(stall_s, 0) if self._waiting else None)
                except queue.Empty:
                    self._write_part(None)
                    continue
                closed = item is None
                started = time.thread_time()
                if item is None or isinstance(item, _SoFar):
                    self._write_part(item)
                else:
                    self._take(item)
                self.busy_s += time.thread_time() - started
        except BaseException as error:
            self._error = error
            while not closed:  # so that the run never waits on a full queue
                closed = self._queue.get() is None

    def _take(self, step: Step) -> None:
        if not self._waiting:
            self._waiting_since = time.monotonic()
            self._asked_for_summary = False
        self._waiting.append(step)
        # A waiting step holds the arrays of all its tables, stored or not.
        self._waiting_rows += step.rows("vehicles") + step.rows("allocations") + step.rows("cycles")
        self._waiting_rows += step.rows("receptions") if "receptions" in self._tables else 0
        age_s = time.monotonic() - self._waiting_since
        if (self._waiting_rows >= PART_ROWS or age_s >= PART_AGE_S) and not self._asked_for_summary:
            self._part_is_due = self._asked_for_summary = True

    def _write_part(self, so_far: _SoFar | None) -> None:
        waiting, files = self._waiting, {}
        steps = self.steps + len(waiting)
        if waiting or not steps:  # a run without steps still shows its columns
            for table in self._tables:
                frame = waiting[0].stack(waiting, table) if waiting else SCHEMAS[table].to_frame()
                files[layout.part_path(self._folder, table, steps)] = to_parquet(frame)
        size_bytes = sum(map(len, files.values()))
        if so_far is not None:
            files[self._folder / layout.SUMMARY] = layout.to_json(so_far.summary)
            if so_far.places is not None:
                files[self._folder / layout.PLACES] = to_parquet(so_far.places)
        layout.publish(files)
        self.size_bytes += size_bytes
        self.steps = steps
        self._waiting, self._waiting_rows = [], 0
        if so_far is None:
            self._part_is_due = True  # the summary is behind: renew it with the next step
