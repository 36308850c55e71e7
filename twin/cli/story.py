"""twin story"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import warn


def story(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    vehicle: Annotated[
        str | None, typer.Option(metavar="ID", help="SUMO's id; default: the one that lost most.")
    ] = None,
    packet: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="From the column packet of any table.")
    ] = None,
) -> None:
    """Tell what became of one vehicle's messages, or of one packet."""
    from twin.record import Run
    from twin.view.story import story as lines_of

    run = Run(folder)
    if run.notice:
        warn(f"warning: {run.notice}")
    for label, text in lines_of(run, vehicle=vehicle, packet=packet):
        print(f"{label:<10} {text}")
