"""twin report"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import show_size, warn


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run folder, or several to compare.")
    ],
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE.html", help="Default: report.html in the first run's folder."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a file that is not an earlier report.")
    ] = False,
) -> None:
    """Write one HTML file that shows a run, or compares several."""
    import twin

    runs = [twin.Run(folder) for folder in folders]
    for run in runs:
        if run.notice:
            warn(f"warning: {run.notice}")
    path = twin.report(runs, out=out, force=force)
    print(f"{path} ({show_size(path.stat().st_size)})")
