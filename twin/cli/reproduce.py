"""twin reproduce"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import warn
from twin.cli.sweep import Cluster, Workers, counting_points


def reproduce(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; default: runs/out/paper.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds and shorter runs.")] = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Make the paper's result figures, and check its claims against them.

    After an interruption, the same command goes on from the runs that had finished.
    """
    from twin.study.paper import reproduction

    with counting_points() as progress:
        result = reproduction.reproduce(
            out=out, quick=quick, workers=workers, cluster=cluster, notify=warn, progress=progress
        )
    for figure, claim, measured, verdict in result.claims.rows():
        print(f"{verdict:<15}{claim} ({figure})\n{'':<15}{measured}")
    print()
    for path in (result.folder / "claims.md", *result.figures):
        print(path)
