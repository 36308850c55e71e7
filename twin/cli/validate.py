"""twin validate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.output import warn
from twin.cli.sweep import Workers, counting_points
from twin.errors import ParameterError, TwinError

if TYPE_CHECKING:
    from twin.study.validation import Validation
    from twin.study.validation.sidelink_curves import Reference


def validate(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="A clone of github.com/msepulcre/IEEE802.11p-model or of msepulcre/C-V2X, "
            "a folder around them, or a folder of curves as CSV.",
        ),
    ],
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Shared settings; default: runs/validate-*.toml."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results; default: runs/out/validate.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Compare the twin's 802.11p and sidelink with published curves of reception by distance.

    The exit status is 1 if a curve is outside the limits.
    """
    from twin.config import resolve
    from twin.study.validation.published import has_curves
    from twin.study.validation.sidelink_curves import read_references

    references = read_references(data)
    # A file of settings is for one technology.
    is_for_sidelink = config is not None and resolve(config=config).roles.sidelink > 0
    if is_for_sidelink and not references:
        raise ParameterError(f"{config} is for the sidelink, and {data} has no curves of it")
    faults = []
    if not references or (has_curves(data) and not is_for_sidelink):
        faults += _validate_80211p(data, config, out, workers)
    if references and (config is None or is_for_sidelink):
        faults += _validate_sidelink(references, config, out, workers)
    if faults:
        raise TwinError("; ".join(faults))


def _validate_sidelink(
    references: list["Reference"], config: Path | None, out: Path | None, workers: int | None
) -> list[str]:
    from twin.study.validation import sidelink

    with counting_points() as progress:
        result = sidelink.validate_sidelink(
            references, config=config, out=out, workers=workers, notify=warn, progress=progress
        )
    print(f"{'sidelink':6} {'':42} mean error  worst    bias")
    for source, name, mean, worst, bias, within in result.table.iter_rows():
        verdict = "" if within else f"  over {sidelink.LIMITS[source]}"
        print(f"{source:8} {name:42} {mean:10.3f} {worst:6.3f} {bias:+7.3f}{verdict}")
    faults, errors = [], result.table.filter(source=sidelink.MODE4)["pdr_mean_error"].to_numpy()
    if errors.size > 1:
        print(f"{sidelink.MODE4:8} {'all':42} {errors.mean():10.3f}")
        if errors.mean() > sidelink.MODE4_OVERALL_LIMIT:
            faults.append(f"Mode 4's mean error is over {sidelink.MODE4_OVERALL_LIMIT}")
    print(f"\n{result.folder / sidelink.RESULTS}\n{result.folder / sidelink.FIGURE}.png")
    if outside := result.table.filter(within_limits=False).height:
        faults.append(f"{outside} of {result.table.height} sidelink curves are outside their limit")
    if not faults:
        print("Every sidelink curve is within its limit.")
    return faults


def _validate_80211p(
    data: Path, config: Path | None, out: Path | None, workers: int | None
) -> list[str]:
    from twin.study import validation

    with counting_points() as progress:
        result = validation.validate(
            data, config=config, out=out, workers=workers, notify=warn, progress=progress
        )
    print("veh/km Mbit/s  pkt/s    dBm  bytes   mean error  worst   CBR: published   twin")
    for *given, mean, worst, theirs, ours, within in result.table[:, :"within_limits"].iter_rows():
        labels = " ".join(f"{value:6g}" for value in given)
        busy = ["-" if cbr is None else f"{cbr:.3f}" for cbr in (theirs, ours)]
        verdict = "" if within else "  outside the limits"
        print(f"{labels} {mean:12.3f} {worst:6.3f} {busy[0]:>16} {busy[1]:>6}{verdict}")
    print(f"\n{result.folder / validation.RESULTS}\n{result.folder / validation.FIGURE}.png")
    if result.losses.height:
        _print_causes(result)
    limits = f"a mean error of {validation.PDR_LIMIT}, and {validation.CBR_LIMIT} in the CBR"
    if outside := result.table.filter(within_limits=False).height:
        return [f"{outside} of {result.table.height} curves are outside {limits}"]
    print(f"Every curve is within {limits}.")
    return []


def _print_causes(result: "Validation") -> None:
    """Each cause's share of the receptions, as a mean over the distances."""
    from twin.study import validation
    from twin.study.validation.losses import CAUSES

    names = validation.Configuration._fields
    print(f"{result.folder / validation.LOSS_FIGURE}.png")
    print("\nLost by cause: published, twin, mean error")
    print("veh/km Mbit/s  pkt/s    dBm  bytes" + "".join(f"{cause:>21}" for cause in CAUSES))
    for given, losses in result.losses.partition_by(names, as_dict=True).items():
        row = result.table.filter(**dict(zip(names, given, strict=True))).row(0, named=True)
        line, errors = " ".join(f"{value:6g}" for value in given), []
        for cause in CAUSES:
            theirs, ours = losses.filter(cause=cause)["published", "twin"].mean().row(0)
            errors.append(row[f"{cause}_mean_error"])
            line += f"    {theirs:.3f} {ours or 0:.3f} {errors[-1]:.3f}"
        print(line + f"  over {validation.CAUSE_LIMIT}" * (max(errors) > validation.CAUSE_LIMIT))
