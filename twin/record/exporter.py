"""A run's tables as CSV or JSON Lines, one part at a time."""

import io
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl
import polars.selectors as cs

from twin.errors import ParameterError
from twin.record import layout
from twin.record.reader import Run, load
from twin.tables import SCHEMAS
from twin.traffic.source import Projection

FORMATS = ("csv", "jsonl")


def export(
    run: Run | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    format: str = "csv",
    tables: Sequence[str] | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    lonlat: bool = False,
    force: bool = False,
) -> dict[Path, int]:
    """Write `out`/<table>.<format>, and return the number of rows in each file.

    Args:
        tables: The tables to write; all that the run has by default.
        start_s, end_s: Keep rows with start_s <= time < end_s, in the scenario's own clock.
            The `users` table has no time, and is written whole.
        lonlat: Add lon_deg and lat_deg to the tables that have positions.
        force: Replace files of the same names.
    """
    run = run if isinstance(run, Run) else load(run)
    format = format.lower()
    if format not in FORMATS:
        raise ParameterError(f"cannot export as {format}: choose {' or '.join(FORMATS)}")
    times_s = (-math.inf if start_s is None else start_s, math.inf if end_s is None else end_s)
    if not times_s[0] < times_s[1]:
        raise ParameterError("the time range is empty: give a start before its end")
    if lonlat and run.projection is None:
        raise ParameterError(
            f"the network of {run.folder} has no geo projection, so its positions have no "
            "longitude and latitude: export without --lonlat"
        )
    out = Path(os.path.expanduser(out))
    names = [tables] if isinstance(tables, str) else tables or run.tables
    if not names:
        raise ParameterError(
            f"{run.folder} holds no tables: run it again with record.tables, or read summary.json"
        )
    paths = {table: out / f"{table}.{format}" for table in names}
    for table, path in paths.items():
        run.parts(table)  # refuses a table that the run lacks, before anything is written
        if os.path.lexists(path) and not force:
            raise ParameterError(f"{path} exists: choose another --out, or replace it with --force")
    if os.path.isfile(out):
        raise ParameterError(f"{out} is a file: give --out a folder")
    projection = run.projection if lonlat else None
    return {
        path: _write(path, _pieces(run, table, times_s, projection), format)
        for table, path in paths.items()
    }


def defuse_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return frame.with_columns(cs.string().str.replace(r"^([=+\-@\t\r])", "'$1"))


def _pieces(
    run: Run, table: str, times_s: tuple[float, float], projection: Projection | None
) -> Iterator[pl.DataFrame]:
    clock = next((name for name in ("time_s", "start_s") if name in SCHEMAS[table]), None)
    # Times are whole microseconds: half of one absorbs their rounding as floats.
    start_s, end_s = (time_s - 5e-7 for time_s in times_s)
    for part in run.parts(table) or (None,):
        rows = pl.scan_parquet(part, glob=False) if part else run.scan(table)
        if clock:
            rows = rows.filter(pl.col(clock).is_between(start_s, end_s))
        try:
            frame = rows.collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            raise ParameterError(f"cannot read {part} ({error}): restore it") from None
        yield _with_lonlat(frame, projection) if projection and "x_m" in frame else frame


def _with_lonlat(frame: pl.DataFrame, projection: Projection) -> pl.DataFrame:
    from twin.traffic.geo import xy_to_lonlat  # late: pyproj is slow to import

    lon_deg, lat_deg = xy_to_lonlat(projection, frame["x_m"].to_numpy(), frame["y_m"].to_numpy())
    return frame.with_columns(
        pl.Series("lon_deg", lon_deg, pl.Float64), pl.Series("lat_deg", lat_deg, pl.Float64)
    )


def _write(path: Path, pieces: Iterator[pl.DataFrame], format: str) -> int:
    draft = layout.draft_path(path)
    rows = 0
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            for index, frame in enumerate(pieces):
                text = io.BytesIO()
                if format == "csv":
                    defuse_formulas(frame).write_csv(text, include_header=index == 0)
                else:
                    frame.write_ndjson(text)
                file.write(text.getbuffer())
                rows += frame.height
        draft.replace(path)
    except OSError as error:
        raise layout.DiskError(error, path) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return rows
