"""The threads that the kernels run on, and the clock of each part."""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs jobs on `threads` threads; with one, at once on the caller's."""

    def __init__(self, threads: int) -> None:
        self.threads = threads or usable_cores()
        self.cpu_s: dict[str, float] = defaultdict(float)
        self._pool = ThreadPoolExecutor(self.threads, "twin") if self.threads > 1 else None
        self._lock = threading.Lock()

    def run(self, part: str, job: Callable[..., Result], *arguments: Any) -> Result:
        """Do a job here, and charge its processor time to a part."""
        began_s = time.thread_time()
        result = job(*arguments)
        with self._lock:
            self.cpu_s[part] += time.thread_time() - began_s
        return result

    def start(self, part: str, job: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self._pool is not None:
            return self._pool.submit(self.run, part, job, *arguments)
        return finished(self.run(part, job, *arguments))

    def map(self, part: str, job: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        started = [self.start(part, job, item) for item in items]
        return [future.result() for future in started]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def finished(result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future
