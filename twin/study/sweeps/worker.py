"""The program that runs points in turn: `python -m twin.study.sweeps.worker FD PARENT`."""

import json
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from twin.config import Settings, resolve_with_origins, with_changes
from twin.config.own_code import own_code
from twin.errors import ParameterError, TwinError
from twin.record.layout import to_json
from twin.runner.run import execute
from twin.simulation import Simulation
from twin.study.sweeps.points import SUMMARY, Job, Outcome, software_digest
from twin.study.sweeps.processes import IDLE_S, PATIENCE_S
from twin.traffic.scenario import hash_files
from twin.traffic.sumo.outputs import OWN

Notify = Callable[[str], None]


def summarise(
    settings: Settings, notify: Notify, sumo_outputs: Path | None = None
) -> dict[str, Any]:
    """A run's summary.json, without the run folder."""
    began_s = time.perf_counter()
    with Simulation(
        settings, lookahead=settings.threads != 1, sumo_outputs=sumo_outputs, notify=notify
    ) as simulation:
        started_s = time.perf_counter()
        for _ in simulation:
            pass
        timing = {
            "startup_s": started_s - began_s,
            "wall_s": time.perf_counter() - started_s,
            "parts_s": simulation.timing_s,
        }
        return simulation.summary() | {"timing": timing}


def attempt(job: Job, notify: Notify) -> Outcome:
    point = job.point
    try:
        with tempfile.TemporaryDirectory(prefix="twin-") as folder:
            settings = _settings_here(job, Path(folder))
            outputs = job.folder / OWN if job.folder else None
            if job.keep_run:
                resolved = resolve_with_origins(settings)
                run, failure = execute(
                    resolved, out=job.folder, force=True, sumo_outputs=outputs, notify=notify
                )
                if failure:
                    raise failure
                result = run.summary
            elif point.measure == SUMMARY:
                result = summarise(settings, notify, outputs)
            else:
                result = resolve_name(point.measure)(settings, notify, **point.arguments)
        return Outcome(json.loads(to_json(result)))
    except TwinError as error:
        return Outcome(None, str(error), is_bad_input=isinstance(error, ParameterError))
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        return Outcome(None, cause)


def _settings_here(job: Job, folder: Path) -> Settings:
    """The point's settings, once it is sure that this machine has the same inputs."""
    point = job.point
    if job.software != software_digest(point.measure):
        raise ParameterError(
            "the worker has another v2x-twin or SUMO than the sweep began with: "
            "install the same everywhere, and run the sweep again"
        )
    changes: dict[str, Any] = {"threads": job.threads}
    differing = [
        file
        for file, expected in point.file_hashes.items()
        if not (os.path.isfile(file) and expected in hash_files([Path(file)]).values())
    ]
    for file in differing:
        if file not in job.sources:
            raise ParameterError(
                f"{file} has changed since the sweep began, or the worker cannot see it: "
                "keep it on a disk that all workers share, and run the sweep again"
            )
    if differing:
        common = os.path.commonpath([os.path.dirname(file) for file in job.sources])
        copies = {file: folder / Path(file).relative_to(common) for file in job.sources}
        for file, copy in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(job.sources[file])
        for key, name in own_code(point.settings).items():
            own, _, function = name.rpartition(":")
            changes[key] = f"{copies.get(own, own)}:{function}"
    return with_changes(point.settings, changes)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(PATIENCE_S)
    os._exit(1)


def main(connection: Connection, parent: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that SUMO is closed
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(KeyboardInterrupt, EOFError, OSError):
        while connection.poll(2 * IDLE_S):
            connection.send(attempt(connection.recv(), connection.send))
    with suppress(OSError):
        sys.stdout.flush()  # what a user's scheduler printed
    os._exit(0)  # to unload numba would take a while


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])), int(sys.argv[2]))
