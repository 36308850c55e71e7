"""twin export"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import warn


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    format: Annotated[
        str, typer.Option(metavar="csv|jsonl|geojson", help="GeoJSON is for the map of reception.")
    ] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where they go; default: RUN/export.")
    ] = None,
    tables: Annotated[
        list[str] | None,
        typer.Option(
            "--tables",
            "--table",
            metavar="A,B",
            help="Only these; default: all, with summary and reception_by_distance.",
        ),
    ] = None,
    start_s: Annotated[
        float | None,
        typer.Option("--start", "--from", metavar="S", help="From this time of the scenario."),
    ] = None,
    end_s: Annotated[
        float | None, typer.Option("--end", "--to", metavar="S", help="Until just before this.")
    ] = None,
    lonlat: Annotated[
        bool, typer.Option("--lonlat", help="Add longitude and latitude to positions.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files of the same names.")
    ] = False,
) -> None:
    """Write a run's tables, summary and reception by distance as CSV or JSON Lines, or its map."""
    from twin import record
    from twin.record.figures import SUMMARY_TABLES

    run = record.Run(folder)
    if run.notice:
        warn(f"warning: {run.notice}")
    has_range = (start_s, end_s) != (None, None)
    written = record.export(
        run,
        out or run.folder / "export",
        format=format,
        tables=" ".join(tables or []).lower().replace(",", " ").split(),
        start_s=start_s,
        end_s=end_s,
        lonlat=lonlat,
        force=force,
        summary=not (tables or has_range),  # it is of the whole run, not of a range
        notify=warn,
    )
    for path, rows in written.items():
        print(f"{path} ({rows:,} rows)")
    timed = [rows for path, rows in written.items() if path.stem not in ("users", *SUMMARY_TABLES)]
    if has_range and timed and not any(timed):
        warn(
            "warning: no row lies in this time range. --start and --end are on the scenario's "
            "clock, as the column time_s is; they do not count from the start of the run"
        )
