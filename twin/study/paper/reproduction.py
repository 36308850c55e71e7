"""The paper's figures and claims, from the runs to the files."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from twin.errors import TwinError, require
from twin.record.claim import DEFAULT_PARENT
from twin.runner.run import print_notice
from twin.study.drawing import files_of
from twin.study.paper import plan
from twin.study.paper.claims import as_markdown, judge
from twin.study.paper.figures import FIGURES, draw_all
from twin.study.sweeps.batch import Progress, check_workers, run_points
from twin.study.sweeps.store import Store

_TABLES = ("claims.csv", "claims.md", "samples.csv", "traffic.csv")


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` found, as its folder holds it."""

    folder: Path
    claims: pl.DataFrame  # figure, claim, measured, verdict
    samples: pl.DataFrame  # a row per curve, point on it, and seed
    figures: tuple[Path, ...]  # as PNG; each has its PDF and CSV beside it


def reproduce(
    *,
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
) -> Reproduction:
    """Make the paper's result figures from SUMO traffic, and judge its claims.

    Args:
        out: The folder; runs/out/paper or runs/out/paper-quick by default.
        quick: Fewer seeds and shorter runs.
        workers, cluster, notify, progress: As for `twin.sweep`.

    Raises:
        StoppedByUser: Ctrl-C, SIGTERM or SIGHUP. The next call goes on from the finished runs.
        TwinError: A run failed. Likewise.
    """
    check_workers(workers, cluster)
    require("matplotlib", extra="figures")
    points = list(plan.plan(plan.QUICK if quick else plan.FULL))
    folder = DEFAULT_PARENT / ("paper-quick" if quick else "paper") if out is None else out
    outputs = [*_TABLES, *(file for name in FIGURES for file in files_of(name))]
    with Store(folder, outputs) as store:
        batch = run_points(
            points, store, workers=workers, cluster=cluster, notify=notify, progress=progress
        )
        if batch.ended_by:
            raise batch.ended_by
        if batch.errors:
            raise TwinError(
                f"{len(batch.errors)} of {len(points)} runs failed, so no figure was made: "
                "the same command tries them again"
            )
        data = plan.tabulate(points, batch.results)
        claims = judge(data)
        tables = (claims, as_markdown(claims).encode(), data.variants, data.traffic)
        store.publish(draw_all(data) | dict(zip(_TABLES, tables, strict=True)))
    figures = tuple(store.folder / f"{name}.png" for name in FIGURES)
    return Reproduction(store.folder, claims, data.variants, figures)
