"""twin export"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import warn


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    format: Annotated[str, typer.Option(metavar="csv|jsonl", help="The files' format.")] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where they go; default: RUN/export.")
    ] = None,
    tables: Annotated[
        list[str] | None,
        typer.Option("--tables", "--table", metavar="A,B", help="Only these; default: all."),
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
    """Write a run's tables as CSV or JSON Lines."""
    from twin import record

    run = record.Run(folder)
    if run.notice:
        warn(f"warning: {run.notice}")
    written = record.export(
        run,
        out or run.folder / "export",
        format=format,
        tables=" ".join(tables or []).lower().replace(",", " ").split(),
        start_s=start_s,
        end_s=end_s,
        lonlat=lonlat,
        force=force,
    )
    for path, rows in written.items():
        print(f"{path} ({rows:,} rows)")
    timed = [rows for path, rows in written.items() if path.stem != "users"]
    if (start_s, end_s) != (None, None) and timed and not any(timed):
        warn(
            "warning: no row lies in this time range. --start and --end are on the scenario's "
            "clock, as the column time_s is; they do not count from the start of the run"
        )
