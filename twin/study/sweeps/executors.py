"""Where points run: on this machine, or on a Dask cluster. Both take a job and give a future."""

import logging
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial

from twin.errors import ParameterError, require
from twin.study.sweeps.points import Job, Outcome
from twin.study.sweeps.processes import Processes

Submit = Callable[[Job], Future[Outcome]]

CONNECT_TIMEOUT_S = 10

# On a Dask worker: the processes of each sweep that uses it.
_BY_SWEEP: dict[str, Processes] = {}


@contextmanager
def on_this_machine(workers: int, notify: Callable[[str], None]) -> Iterator[Submit]:
    processes, threads = Processes(notify), ThreadPoolExecutor(workers, "twin-point")
    try:
        yield lambda job: threads.submit(processes.run, job)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.close()
        threads.shutdown()


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs a traceback when its scheduler goes; the sweep says so in one line."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def on_cluster(address: str, notify: Callable[[str], None]) -> Iterator[Submit]:
    """Each thread of a Dask worker runs one point at a time."""
    distributed = require("distributed", extra="cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ParameterError(
            f"cannot reach a Dask scheduler at {address} ({error}): "
            "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    sweep = secrets.token_hex(8)
    with _quiet_client(), closing(client):
        if not client.nthreads():
            notify(f"The cluster has no workers yet. Start some with: dask worker {address}")
        try:
            yield partial(client.get_executor(pure=False).submit, run_point, sweep)
        finally:
            if client.status == "running":
                with suppress(Exception):  # the cluster may be gone, and its processes end anyway
                    client.run(_end_sweep, sweep, on_error="ignore")


def run_point(sweep: str, job: Job) -> Outcome:
    return _BY_SWEEP.setdefault(sweep, Processes()).run(job)


def _end_sweep(sweep: str) -> None:
    # It stays listed, closed, to turn away the points that are still queued.
    _BY_SWEEP.setdefault(sweep, Processes()).close()
