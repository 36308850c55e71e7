"""The threads that the kernels run on, and the clock of each part."""

import os
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_LARGEST_REUSED_BYTES = 31 << 20
_FEWEST_VEHICLES = 300  # with fewer, handing a job to a thread takes longer than the job


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs jobs on `threads` threads, the caller's among them. 0 means as many as pay."""

    def __init__(self, threads: int) -> None:
        self.threads = threads or usable_cores()
        self._always, self._pooled = threads > 0, True
        self.spent_s: dict[str, float] = defaultdict(float)
        self._pool = ThreadPoolExecutor(self.threads - 1, "twin") if self.threads > 1 else None
        self._lock = threading.Lock()
        # Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Else each
        # step's link tables would be fetched from the system again, page by page.
        np.empty(_LARGEST_REUSED_BYTES, np.uint8)

    def expect(self, vehicles: int) -> None:
        """Say how large the coming jobs are."""
        self._pooled = self._always or vehicles >= _FEWEST_VEHICLES

    @property
    def in_use(self) -> int:
        """The threads that would share a job now."""
        return self.threads if self._pooled else 1

    def run(self, part: str, job: Callable[..., Result], *arguments: Any) -> Result:
        """Do a job here, and charge its time to a part."""
        # Not the thread's own clock: Linux takes that call as its chance to switch threads, and
        # this one would be put aside with the GIL in hand.
        began_s = time.perf_counter()
        result = job(*arguments)
        with self._lock:
            self.spent_s[part] += time.perf_counter() - began_s
        return result

    def start(self, part: str, job: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Begin a job. Returns what to call, once, for its result."""
        if self._pool is None or not self._pooled:
            return finished(self.run(part, job, *arguments))
        future = self._pool.submit(self.run, part, job, *arguments)
        # Rather than wait for a job that no thread has begun, do it here.
        return lambda: self.run(part, job, *arguments) if future.cancel() else future.result()

    def map(self, part: str, job: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        """The results in order. This thread takes jobs too, in place of one of the pool's."""
        todo = deque(enumerate(items))
        results: dict[int, Result] = {}

        def work() -> None:
            while True:
                try:
                    place, item = todo.popleft()
                except IndexError:
                    return
                results[place] = job(item)

        started = []
        if self._pool is not None and self._pooled:
            others = range(min(self.threads, len(todo)) - 1)
            started = [self._pool.submit(self.run, part, work) for _ in others]
        try:
            self.run(part, work)
        finally:
            todo.clear()
            for future in started:
                if not future.cancel():
                    future.result()
        return [results[place] for place in range(len(results))]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def finished(result: Result) -> Callable[[], Result]:
    return lambda: result
