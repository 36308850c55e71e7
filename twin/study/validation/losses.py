"""The four causes of loss by distance: those of Sepulcre et al., and the twin's beside them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from twin.errors import ParameterError
from twin.radio.outcomes import BIN_M
from twin.study.validation.curves import Configuration, Curve
from twin.study.validation.matlab import read_figure
from twin.study.validation.published import are_ratios, read_figures

# In the order of their figures (PRO, COL, RXB, SEN), with the twin's outcomes that each stands for.
CAUSES = {
    "noise": ("noise",),
    "collision": ("vanet_interference",),
    "receiver_busy": ("receiver_busy", "half_duplex"),
    "too_weak": ("too_weak",),
}

Losses = dict[float, list[float]]  # by distance, and then by cause


def read_losses(
    folder: str | os.PathLike[str], curves: Mapping[Configuration, Curve]
) -> dict[Configuration, Losses]:
    """From the ERRORS_*.fig in and below the folder, at the distances of these curves."""
    found = read_figures(Path(os.path.expanduser(folder)), "ERRORS", _losses_by_distance)
    return {
        given: {d: shares for d, shares in found[given].items() if d in curve.pdr}
        for given, curve in curves.items()
        if given in found
    }


def _losses_by_distance(path: Path) -> Losses:
    plotted = [series for series in read_figure(path) if series.x.size]
    if len(plotted) != len(CAUSES) or not all(
        np.array_equal(series.x, plotted[0].x) and are_ratios(series.y) for series in plotted
    ):
        raise ParameterError(
            f"{path} does not hold four causes of loss at the same distances, as the authors' file "
            "does: restore it with git"
        )
    shares = np.transpose([series.y for series in plotted]).tolist()
    return dict(zip(plotted[0].x.tolist(), shares, strict=True))


def compare_losses(
    published: Mapping[Configuration, Losses], summaries: Mapping[Configuration, Mapping[str, Any]]
) -> pl.DataFrame:
    """A row per configuration, distance and cause. `twin` is null where it has no samples."""
    rows = []
    for given, losses in published.items():
        vanet = summaries[given]["vanet"]
        bins = [vanet["prr_closest"], *vanet["prr_by_distance"]]
        for distance_m, shares in losses.items():
            k = round(distance_m / BIN_M)
            for (cause, outcomes), theirs in zip(CAUSES.items(), shares, strict=True):
                lost = sum(vanet["lost_by_distance"][outcome][k] for outcome in outcomes)
                ours = lost / bins[k]["samples"] if bins[k]["samples"] else None
                rows.append((*given, distance_m, cause, theirs, ours))
    schema = dict.fromkeys((*Configuration._fields, "distance_m"), float)
    return pl.DataFrame(
        rows, schema | {"cause": str, "published": float, "twin": float}, orient="row"
    )


def mean_errors(losses: pl.DataFrame, given: Configuration) -> dict[str, Any]:
    """By cause, or None if none are published. A distance without samples is an error of 1."""
    rows, error = losses.filter(**given._asdict()), (pl.col("twin") - pl.col("published")).abs()
    return {
        f"{cause}_mean_error": rows.filter(cause=cause).select(error.fill_null(1).mean()).item()
        for cause in CAUSES
    }
