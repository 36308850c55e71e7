"""A run folder from its claim to its last file."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from twin.config import Resolved
from twin.errors import StoppedByUser, TwinError
from twin.record import layout, manifest
from twin.record.claim import Claim
from twin.record.scene import scene_to_table
from twin.record.writer import TableWriter, to_parquet
from twin.results.tables import SCHEMAS
from twin.simulation import Simulation


class Recorder:
    """Call `announce`, `note_start` when the simulation has started, `open_tables` when its first
    step is ready, and then `finish`; or `abandon` before the tables are open."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        resolved: Resolved,
        summarize: Callable[[], dict[str, Any]],
        *,
        force: bool,
    ) -> None:
        self.manifest = manifest.describe_request(resolved)
        self._tables = tuple(dict.fromkeys(resolved.settings.record.tables))
        self._summarize = summarize
        self._first_files: dict[Path, bytes] = {}
        self._simulation: Simulation | None = None
        self._writer: TableWriter | None = None
        self._claim = Claim(folder, force=force)
        self.folder = self._claim.folder

    @property
    def holds_old_run(self) -> bool:
        return self._claim.holds_old_run

    def announce(self) -> None:
        """Show the run in its folder while SUMO starts and warms up."""
        if not self.holds_old_run:
            layout.publish({self.folder / layout.MANIFEST: layout.to_json(self.manifest)})

    def note_start(self, simulation: Simulation) -> None:
        self._simulation = simulation
        scene = scene_to_table(simulation.traffic.scene, simulation.traffic.lanes())
        self.manifest |= manifest.describe_start(simulation)
        self._first_files = {
            self.folder / layout.SCENE: to_parquet(scene),
            self.folder / layout.SUMMARY: layout.to_json(self._summarize()),
        }
        self.announce()

    def open_tables(self) -> TableWriter:
        """What takes the steps. The first call replaces an old run."""
        return self._writer or self._begin()

    def finish(self, error: BaseException | None) -> BaseException | None:
        """Close the run that `error` ended, if any. Returns the error that decides its status."""
        try:
            try:
                writer = self.open_tables()
                writer.close()
                layout.publish(self._last_files(writer.steps))
            except Exception as failure:
                # The summary of the last whole part stays: it matches the tables.
                error = failure if status_of(error) != "failed" else error
            self._claim.free_reserve()
            self.manifest |= {
                "status": status_of(error),
                "error": cause_of(error) if error else None,
                "ended": manifest.now(),
                "steps": self._writer.steps if self._writer else 0,
            }
            self.announce()
            if self._writer and not self._writer.steps:
                with suppress(layout.DiskError):  # the tables' columns, if the disk took no part
                    TableWriter(self.folder, self._tables, self._summarize).close()
        finally:
            self._claim.release()
        return error

    def abandon(self) -> None:
        """Leave nothing behind, and an old run as it was. Only before the first step."""
        self._claim.abandon()

    def _begin(self) -> TableWriter:
        try:
            self._claim.clear_old_run()
            self.announce()
            for table in self._tables:
                (self.folder / table).mkdir(exist_ok=True)
        except OSError as error:
            raise layout.DiskError(error, self.folder) from None
        layout.publish(self._first_files)
        places = self._simulation.places_table if self._simulation else None
        self._writer = TableWriter(self.folder, self._tables, self._summarize, places)
        return self._writer

    def _last_files(self, steps: int) -> dict[Path, bytes]:
        files = {self.folder / layout.SUMMARY: layout.to_json(self._summarize())}
        if self._simulation and steps:
            files[self.folder / layout.PLACES] = to_parquet(self._simulation.places_table())
        if self._simulation and self._simulation.settings.application.name:
            recorded = self._simulation.application_table()
            files[self.folder / layout.APPLICATION] = to_parquet(recorded)
        if layout.USERS in self._tables:
            if self._simulation and steps:
                users = self._simulation.users_table()
            else:
                users = SCHEMAS[layout.USERS].to_frame()
            files[layout.part_path(self.folder, layout.USERS, steps)] = to_parquet(users)
        return files


def status_of(error: BaseException | None) -> str:
    if error is None:
        return "complete"
    return "interrupted" if isinstance(error, StoppedByUser) else "failed"


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, TwinError) else f"{type(error).__name__}: {error}"
