"""twin validate"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.output import warn
from twin.cli.sweep import Workers, counting_points
from twin.errors import TwinError


def validate(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="A clone of github.com/msepulcre/IEEE802.11p-model, a folder around or in it, "
            "or the folder of 80211p_pdr.csv and 80211p_cbr.csv.",
        ),
    ],
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Shared settings; default: runs/validate-80211p.toml."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results; default: runs/out/validate.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Compare the twin's 802.11p with published curves of reception by distance.

    The exit status is 1 if a curve is outside the limits.
    """
    from twin.study import validation

    with counting_points() as progress:
        result = validation.validate(
            data, config=config, out=out, workers=workers, notify=warn, progress=progress
        )
    print("veh/km Mbit/s  pkt/s    dBm  bytes   mean error  worst   CBR: published   twin")
    for *given, mean, worst, theirs, ours, within in result.table.iter_rows():
        labels = " ".join(f"{value:6g}" for value in given)
        busy = ["-" if cbr is None else f"{cbr:.3f}" for cbr in (theirs, ours)]
        verdict = "" if within else "  outside the limits"
        print(f"{labels} {mean:12.3f} {worst:6.3f} {busy[0]:>16} {busy[1]:>6}{verdict}")
    print(f"\n{result.folder / validation.RESULTS}\n{result.folder / validation.FIGURE}.png")
    limits = f"a mean error of {validation.PDR_LIMIT}, and {validation.CBR_LIMIT} in the CBR"
    if outside := result.table.filter(within_limits=False).height:
        raise TwinError(f"{outside} of {result.table.height} curves are outside {limits}")
    print(f"Every curve is within {limits}.")
