"""The threads that the kernels run on."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from twin.numerics.work import Work

_LARGEST_REUSED_BYTES = 31 << 20
_FEWEST_VEHICLES = 300  # with fewer, handing a job to a thread takes longer than the job


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads(Work):
    """Works on `threads` threads, the caller's among them. 0 means as many as pay."""

    def __init__(self, threads: int) -> None:
        self._threads = threads or usable_cores()
        self._always, self._in_use = threads > 0, self._threads
        self._pool = ThreadPoolExecutor(max(self._threads - 1, 1), "twin")
        self._machine_code: dict[Callable[..., Any], Callable[..., Any]] = {}
        # Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Else each
        # step's link tables would be fetched from the system again, page by page.
        np.empty(_LARGEST_REUSED_BYTES, np.uint8)

    def expect(self, vehicles: int) -> None:
        """Say how large the coming jobs are."""
        self._in_use = self._threads if self._always or vehicles >= _FEWEST_VEHICLES else 1

    @property
    def are_several(self) -> bool:
        return self._in_use > 1

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Only the first time does numba check the types, which takes longer than a small job."""
        if machine_code := self._machine_code.get(kernel):
            return machine_code(*arguments)
        result, compiled = kernel(*arguments), list(getattr(kernel, "overloads", {}).values())
        if len(compiled) == 1:
            self._machine_code[kernel] = compiled[0].entry_point
        return result

    def start(self, job: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Begin a job. Returns what to call, once, for its result."""
        future = self._pool.submit(job, *arguments) if self._in_use > 1 else None
        # Rather than wait for a job that no thread has begun, do it here.
        return lambda: job(*arguments) if future is None or future.cancel() else future.result()

    def map(self, job: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self._in_use == 1:
            return list(map(job, items))
        todo = deque(enumerate(items))
        results: list[Any] = [None] * len(todo)

        def work() -> None:
            while True:
                try:
                    place, item = todo.popleft()
                except IndexError:
                    return
                results[place] = job(item)

        others = [self._pool.submit(work) for _ in range(min(self._in_use, len(todo)) - 1)]
        try:
            work()
        finally:
            todo.clear()
            for future in others:
                if not future.cancel():
                    future.result()
        return results

    def in_shares(self, kernel: Callable[..., object], pieces: int, *arguments: Any) -> None:
        if self._in_use == 1 or pieces == 1:
            self.call(kernel, *arguments, 0, 1)
        else:  # more shares than threads, so that the threads end together
            shares = min(pieces, 3 * self._in_use - 2)
            self.map(lambda share: self.call(kernel, *arguments, share, shares), range(shares))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
