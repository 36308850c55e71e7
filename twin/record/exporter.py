"""A run's tables as CSV or JSON Lines, one part at a time."""

import io
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl
import polars.selectors as cs

from twin.errors import ParameterError
from twin.record import layout
from twin.record.figures import SUMMARY_TABLES
from twin.record.geojson import to_geojson
from twin.record.reader import Run, load
from twin.results.tables import SCHEMAS
from twin.traffic.source import Projection

FORMATS = ("csv", "jsonl")
PLACES = "places"  # the map of reception, which also goes as GeoJSON
APPLICATION = "application"  # what an application has recorded
SPREADSHEET_ROWS = 1_048_576  # in Excel and LibreOffice Calc, with the header
_ROWS_AT_ONCE = 10_000  # as text, a whole part would take several times its own memory


def _print_notice(message: str) -> None:
    with suppress(OSError):  # the terminal may have closed
        print(message, file=sys.stderr)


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
    summary: bool = False,
    notify: Callable[[str], None] = _print_notice,
) -> dict[Path, int]:
    """Write `out`/<table>.<format>, and return the number of rows in each file.

    Args:
        tables: The tables to write; by default all that the run has, with `application` if that
            has rows. `summary` and `reception_by_distance` may be named too, and `places`, which
            alone goes as `geojson`.
        start_s, end_s: Keep rows with start_s <= time < end_s, in the scenario's own clock.
            `users` and the summary's two tables have no time, and are written whole.
        lonlat: Add lon_deg and lat_deg to the tables that have positions.
        force: Replace files of the same names.
        summary: Add the summary's two tables, if the run has a summary.
        notify: Takes the notice that a CSV file is too long for a spreadsheet.
    """
    run = run if isinstance(run, Run) else load(run)
    format = format.lower()
    if format == "geojson":
        if tables not in (None, PLACES, [PLACES], []) or (start_s, end_s) != (None, None):
            raise ParameterError(
                "GeoJSON holds the whole run's map: leave out --tables, --start and --end"
            )
        tables, summary = [PLACES], False
    elif format not in FORMATS:
        raise ParameterError(
            f"cannot export as {format}: choose {' or '.join(FORMATS)}, or geojson for the map"
        )
    times_s = (-math.inf if start_s is None else start_s, math.inf if end_s is None else end_s)
    if not times_s[0] < times_s[1]:
        raise ParameterError("the time range is empty: give a start before its end")
    if lonlat and run.projection is None:
        raise ParameterError(
            f"the network of {run.folder} has no geo projection, so its positions have no "
            "longitude and latitude: export without --lonlat"
        )
    out = Path(os.path.expanduser(out))
    names = [tables] if isinstance(tables, str) else tables or _tables_of(run)
    if not names:
        raise ParameterError(
            f"{run.folder} holds no tables: run it again with record.tables, or export its "
            f"figures with --tables {','.join(SUMMARY_TABLES)}"
        )
    if summary and run.summary:
        names = [*names, *SUMMARY_TABLES]
    paths = {table: out / f"{table}.{format}" for table in names}
    for table, path in paths.items():
        _check_has(run, table)  # before anything is written
        if os.path.lexists(path) and not force:
            raise ParameterError(f"{path} exists: choose another --out, or replace it with --force")
    if os.path.isfile(out):
        raise ParameterError(f"{out} is a file: give --out a folder")
    if format == "geojson":
        return {paths[PLACES]: _write_map(paths[PLACES], run, notify)}
    projection = run.projection if lonlat else None
    written = {}
    for table, path in paths.items():
        written[path] = rows = _write(path, _pieces(run, table, times_s, projection), format)
        if format == "csv" and rows >= SPREADSHEET_ROWS:
            notify(
                f"warning: {path} has {rows:,} rows, and a spreadsheet such as Excel opens only "
                f"{SPREADSHEET_ROWS:,}, with the header. For one, export a shorter time with "
                "--start and --end"
            )
    return written


def _tables_of(run: Run) -> list[str]:
    return [*run.tables, *[APPLICATION] * bool(run.application.height)]


def _check_has(run: Run, table: str) -> None:
    if table in SUMMARY_TABLES:
        if not run.summary:
            raise ParameterError(f"{run.folder} has no {layout.SUMMARY}: export without {table}")
    elif table == PLACES:
        if not (run.folder / layout.PLACES).exists():
            raise ParameterError(
                f"{run.folder} has no map of reception, as it is older than maps or had only "
                "begun: run it again"
            )
    elif table == APPLICATION:
        if not (run.folder / layout.APPLICATION).exists():
            raise ParameterError(
                f"{run.folder} has no table {table}: a run with --app writes it when it ends"
            )
    elif table in SCHEMAS:
        run.parts(table)
    else:
        known = ", ".join([*_tables_of(run), PLACES, *SUMMARY_TABLES])
        raise ParameterError(f"{run.folder} has no table {table}, only {known}: choose one")


def defuse_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return frame.with_columns(cs.string().str.replace(r"^([=+\-@\t\r])", "'$1"))


def _pieces(
    run: Run, table: str, times_s: tuple[float, float], projection: Projection | None
) -> Iterator[pl.DataFrame]:
    if table in SUMMARY_TABLES:
        yield SUMMARY_TABLES[table](run.summary)
        return
    if table == PLACES:
        yield _with_lonlat(run.places, projection) if projection else run.places
        return
    # Times are whole microseconds: half of one absorbs their rounding as floats.
    start_s, end_s = (time_s - 5e-7 for time_s in times_s)
    if table == APPLICATION:
        yield run.application.filter(pl.col("time_s").is_between(start_s, end_s))
        return
    clock = next((name for name in ("time_s", "start_s") if name in SCHEMAS[table]), None)
    for part in run.parts(table) or (None,):
        rows = pl.scan_parquet(part, glob=False) if part else run.scan(table)
        if clock:
            rows = rows.filter(pl.col(clock).is_between(start_s, end_s))
        try:
            frame = rows.collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            raise ParameterError(f"cannot read {part} ({error}): restore it") from None
        for first in range(0, max(frame.height, 1), _ROWS_AT_ONCE):
            piece = frame.slice(first, _ROWS_AT_ONCE)
            yield _with_lonlat(piece, projection) if projection and "x_m" in piece else piece


def _with_lonlat(frame: pl.DataFrame, projection: Projection) -> pl.DataFrame:
    from twin.traffic.geo import xy_to_lonlat  # late: pyproj is slow to import

    lon_deg, lat_deg = xy_to_lonlat(projection, frame["x_m"].to_numpy(), frame["y_m"].to_numpy())
    return frame.with_columns(
        pl.Series("lon_deg", lon_deg, pl.Float64), pl.Series("lat_deg", lat_deg, pl.Float64)
    )


def _write_map(path: Path, run: Run, notify: Callable[[str], None]) -> int:
    if run.projection is None:
        notify(
            "warning: the network has no geo projection, so the coordinates are its own metres, "
            "not longitude and latitude. In QGIS, give the layer no CRS"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise layout.DiskError(error, path) from None
    layout.publish({path: json.dumps(to_geojson(run.places, run.projection)).encode()})
    return run.places.height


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
