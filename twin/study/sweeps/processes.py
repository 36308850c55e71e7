"""The processes that points run in. One that dies takes only its own point with it.

The standard library's pools give up all their work when a process dies, and Dask's workers would
retry a fatal point together with its neighbours. So local and Dask workers only wait for these.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe

from twin.config.own_code import own_code
from twin.study.sweeps.points import Job, Outcome

IDLE_S = 60.0  # a process is not reused after this, and ends by itself after twice this
PATIENCE_S = 3.0  # for a process to close its SUMO

_ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class _Process:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self.idle_since_s = time.monotonic()
        program = [sys.executable, "-P", "-m", "twin.study.sweeps.worker"]
        variables = {**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)}
        # Dask's nanny sets this, and every array that is freed then goes back to the system.
        variables.pop("MALLOC_TRIM_THRESHOLD_", None)
        with theirs:
            self.child = subprocess.Popen(
                [*program, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                env=variables,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C reaches only the sweep
            )

    @property
    def is_fresh(self) -> bool:
        return self.child.poll() is None and time.monotonic() - self.idle_since_s < IDLE_S

    def wait(self) -> int:
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(PATIENCE_S)
        self.child.kill()
        return self.child.wait()


class Processes:
    """Lends a process to each thread that calls `run`, and keeps it warm for the next point."""

    def __init__(self, notify: Callable[[str], None] | None = None) -> None:
        self._notify = notify
        self._lock = threading.Lock()
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._closed = False

    def run(self, job: Job) -> Outcome:
        """Notices go to `notify` at once, or without it into the outcome."""
        process = self._take()
        if process is None:
            return Outcome(None, "the sweep has ended")
        notices: list[str] = []
        try:
            process.connection.send(job)
            while isinstance(answer := process.connection.recv(), str):
                (self._notify or notices.append)(answer)
        except (EOFError, OSError):
            return Outcome(None, _cause_of_death(self._retire(process)), tuple(notices))
        # A user's own code may keep state in its modules, which must not reach another point.
        if answer.error or own_code(job.point.settings):
            self._retire(process)
        else:
            process.idle_since_s = time.monotonic()
            self._idle.append(process)
        return answer._replace(notices=tuple(notices))

    def close(self) -> None:
        """End all processes, busy or not."""
        with self._lock:
            self._closed = True
            processes = list(self._all)
        for process in processes:
            process.child.terminate()
        for process in processes:
            process.wait()

    def _take(self) -> _Process | None:
        with self._lock:
            while self._idle:
                if (process := self._idle.pop()).is_fresh:
                    return process
                self._retire(process)
            if self._closed:
                return None
            self._all.add(process := _Process())
            return process

    def _retire(self, process: _Process) -> int:
        process.connection.close()
        status = process.wait()
        self._all.discard(process)
        return status


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"its process ended with exit status {status}"
    hint = ": if memory ran out, use fewer workers" if -status == signal.SIGKILL else ""
    return f"its process was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
