"""A run, read back from its folder."""

import os
import re
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from twin.config import Settings, resolve
from twin.errors import ParameterError
from twin.record import layout
from twin.record.claim import is_being_written
from twin.record.scene import table_to_buildings, table_to_lanes
from twin.results import places
from twin.results.tables import RECORDED, SCHEMAS
from twin.traffic.source import Lane, Projection, Scene


class PartialRunWarning(UserWarning):
    """The run that was opened has not reached its end."""


def load(folder: str | os.PathLike[str]) -> "Run":
    """Open a run folder. Warns if the run is partial."""
    run = Run(folder)
    if run.notice:
        warnings.warn(run.notice, PartialRunWarning, stacklevel=2)
    return run


class Run:
    """A run as it was when it was opened: a run in progress does not grow until opened again.

    Attributes:
        folder: The run folder, as an absolute path.
        manifest: All of run.json.
        summary: All of summary.json; empty if the run has not started SUMO yet.
        status: running, complete, interrupted or failed. A killed run stays at running.
        in_progress: Whether a process was still writing the run.
        tables: The names of the tables that the run has.
        steps: How many steps every table covers.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(os.path.abspath(os.path.expanduser(folder)))
        if self.folder.name == layout.MANIFEST and os.path.isfile(self.folder):
            self.folder = self.folder.parent
        alive = is_being_written(self.folder)  # first: a run that ends now must not seem killed
        self.manifest = layout.read_manifest(self.folder)
        self.status: str = self.manifest.get("status", "running")
        self.in_progress = alive and self.status == "running"
        summary = self.folder / layout.SUMMARY
        self.summary = layout.read_json(summary) if summary.exists() else {}
        asked = self.config.get("record", {}).get("tables", SCHEMAS)
        self.tables = tuple(
            table
            for table in SCHEMAS
            if table in asked and (self.status == "running" or (self.folder / table).is_dir())
        )
        stepwise = [table for table in self.tables if table != layout.USERS]
        self._part_ends = self._whole_parts(stepwise)
        self.steps: int = (
            max(self._part_ends, default=0) if stepwise else self.summary.get("steps", 0)
        )

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.status}, {self.steps} steps>"

    @property
    def config(self) -> dict[str, Any]:
        """The resolved settings, nested as in run.json."""
        return self.manifest["config"]

    @cached_property
    def settings(self) -> Settings:
        """The same as an object, which `twin.run` accepts."""
        return resolve(settings=self.config)

    @property
    def cells(self) -> list[dict[str, Any]]:
        """The base stations: cell, x_m, y_m."""
        return self.manifest.get("cells", [])

    @property
    def partial(self) -> bool:
        """Whether the tables end before the run's planned end."""
        return self.status != "complete" or self.steps < (self.manifest.get("steps") or 0)

    @property
    def notice(self) -> str | None:
        """One sentence on why the run is partial, if it is."""
        if not self.partial:
            return None
        reason = {
            "running": "it is still in progress" if self.in_progress else "it was killed",
            "interrupted": "it was interrupted",
            "complete": "some of its files are missing or damaged",
        }.get(self.status, f"it failed ({self.manifest.get('error')})")
        return f"{self.folder} is partial: {reason}. Its tables hold the first {self.steps} steps"

    @property
    def size_bytes(self) -> int:
        return sum(path.stat().st_size for table in self.tables for path in self._files(table))

    def parts(self, table: str) -> list[Path]:
        """The Parquet files of a table, in order, up to the step that all tables reach."""
        if table not in self.tables:
            cure = "add it to record.tables and run again" if table in SCHEMAS else "choose one"
            raise ParameterError(
                f"{self.folder} has no table {table}, only {', '.join(self.tables) or 'a summary'}"
                f": {cure}"
            )
        if re.search("[\ud800-\udfff]", str(self.folder)):  # polars cannot scan such a path
            raise ParameterError(f"the path {self.folder} is not valid UTF-8: rename the folder")
        return self._files(table)

    def _files(self, table: str) -> list[Path]:
        if table == layout.USERS:
            ends = [end for end in layout.part_ends(self.folder, table) if end == self.steps]
        else:
            ends = self._part_ends
        return [layout.part_path(self.folder, table, end) for end in ends]

    def scan(self, table: str) -> pl.LazyFrame:
        """A table as a lazy frame, for runs larger than memory."""
        return scan_parts(table, self.parts(table))

    def missing_columns(self, table: str) -> list[str]:
        """The columns that a table has gained since this run was made. They read as null."""
        parts = self.parts(table)
        stored = _scan(parts[:1]).collect_schema() if parts else SCHEMAS[table]
        return [name for name in SCHEMAS[table] if name not in stored]

    def table(self, table: str) -> pl.DataFrame:
        """A whole table, read anew."""
        return self.scan(table).collect()

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        return self.table("vehicles")

    @cached_property
    def allocations(self) -> pl.DataFrame:
        return self.table("allocations")

    @cached_property
    def cycles(self) -> pl.DataFrame:
        return self.table("cycles")

    @cached_property
    def duty_cycles(self) -> pl.DataFrame:
        return self.table("duty_cycles")

    @cached_property
    def packets(self) -> pl.DataFrame:
        return self.table("packets")

    @cached_property
    def users(self) -> pl.DataFrame:
        return self.table("users")

    @property
    def sidelink(self) -> pl.DataFrame:
        return self.table("sidelink")

    @property
    def receptions(self) -> pl.DataFrame:
        return self.table("receptions")

    @cached_property
    def places(self) -> pl.DataFrame:
        """The map of reception. It has no rows if the run is older than maps, or has only begun."""
        path = self.folder / layout.PLACES
        return pl.read_parquet(path.read_bytes()) if _is_whole(path) else places.SCHEMA.to_frame()

    @cached_property
    def application(self) -> pl.DataFrame:
        """What the run's application has recorded."""
        path = self.folder / layout.APPLICATION
        return pl.read_parquet(path.read_bytes()) if _is_whole(path) else RECORDED.to_frame()

    @property
    def projection(self) -> Projection | None:
        stored = self.manifest.get("projection")
        return Projection(**stored) if stored else None

    @cached_property
    def scene(self) -> Scene:
        """Bounds, buildings and projection."""
        west, south, east, north = self.manifest.get("bounds_m") or (0.0, 0.0, 0.0, 0.0)
        return Scene(
            bounds_m=(west, south, east, north),
            buildings=[] if self._outlines is None else table_to_buildings(self._outlines),
            projection=self.projection,
            environment=self.manifest.get("environment") or "urban",
        )

    @cached_property
    def lanes(self) -> list[Lane]:
        """The road network's centre lines and widths."""
        return [] if self._outlines is None else table_to_lanes(self._outlines)

    @cached_property
    def _outlines(self) -> pl.DataFrame | None:
        path = self.folder / layout.SCENE
        return pl.read_parquet(path.read_bytes()) if path.exists() else None

    def _whole_parts(self, tables: list[str]) -> list[int]:
        """The parts that every table has, up to the first that one of them lacks."""
        ends = []
        for same in zip(*(layout.part_ends(self.folder, table) for table in tables), strict=False):
            if len(set(same)) > 1:
                break
            ends.append(same[0])
        # A power cut can leave the newest files named but unwritten.
        while ends and not all(
            _is_whole(layout.part_path(self.folder, table, ends[-1])) for table in tables
        ):
            ends.pop()
        return ends


def scan_parts(table: str, parts: Sequence[Path]) -> pl.LazyFrame:
    """Some parts of a table, with all of today's columns: null where an older run has none."""
    if not parts:
        return SCHEMAS[table].to_frame().lazy()
    rows = _scan(parts)
    stored = rows.collect_schema()
    columns = (
        pl.col(name) if name in stored else pl.lit(None, dtype).alias(name)
        for name, dtype in SCHEMAS[table].items()
    )
    return rows.select(*columns, pl.exclude(SCHEMAS[table].names()))


def _scan(parts: Sequence[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(list(parts), glob=False, hive_partitioning=False)


def _is_whole(part: Path) -> bool:
    try:
        with part.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            return file.read() == b"PAR1"
    except OSError:
        return False
