"""A sweep: settings × seeds, run into one tidy table and its plots."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from twin.config.values import show
from twin.errors import require
from twin.record.claim import DEFAULT_PARENT
from twin.record.figures import metrics_of
from twin.runner.run import print_notice
from twin.study.drawing import files_of
from twin.study.estimates import estimate
from twin.study.sweeps.batch import Batch, Progress, check_workers, run_points
from twin.study.sweeps.metrics import check_metrics, known_in_advance
from twin.study.sweeps.plots import draw
from twin.study.sweeps.store import Store
from twin.study.sweeps.sweep_file import Design, read_sweep

RESULTS, POINTS = "results.csv", "points.csv"


@dataclass(frozen=True)
class Sweep:
    """A sweep's results, as its folder holds them."""

    folder: Path
    table: pl.DataFrame  # a row per combination and metric: mean, ci_low, ci_high, sd, n
    points: pl.DataFrame  # a row per combination and seed: status, the metrics, error
    plots: tuple[Path, ...]
    reused: int  # points that an earlier call had finished

    @property
    def failed(self) -> pl.DataFrame:
        return self.points.filter(status="failed")


def sweep(
    file: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
) -> Sweep:
    """Run the points of a sweep file that `out` does not hold yet, and tabulate them all.

    A point that fails is listed in `failed`, and is tried again by the next call.

    Args:
        out: The sweep's folder; runs/out/<the file's name> by default.
        workers: Points at once on this machine; one per core by default.
        cluster: The address of a Dask scheduler, to run the points there.
        notify: Takes notices and failures.
        progress: Called after each point.

    Raises:
        ParameterError: Bad input. No point has run, unless a metric of an application or of
            roadside units is unknown: then they are all kept.
        StoppedByUser: Ctrl-C, SIGTERM or SIGHUP. The finished points are kept and tabulated.
        TwinError: The cluster or the disk failed. Likewise.
    """
    check_workers(workers, cluster)
    design = read_sweep(file)
    if design.plots:
        require("matplotlib", extra="figures")
    outputs = [RESULTS, POINTS, *(name for plot in design.plots for name in files_of(plot.name))]
    with Store(DEFAULT_PARENT / Path(file).stem if out is None else out, outputs) as store:
        batch = run_points(
            design.points,
            store,
            workers=workers,
            cluster=cluster,
            notify=notify,
            progress=progress,
            keep_runs={point.key for point in design.points if design.keep_runs},
            check=lambda summaries: check_metrics(known_in_advance(design.metrics), summaries),
        )
        if not (batch.ended_by or batch.errors):
            check_metrics(design.metrics, batch.results.values())
        points = _points_table(design, batch)
        samples = points.unpivot(list(design.metrics), index=design.columns, variable_name="metric")
        table = estimate(samples, [*design.columns, "metric"])
        store.publish({RESULTS: table, POINTS: points})
        for plot in design.plots:
            store.publish(draw(plot, table, design.columns))
    if batch.ended_by:
        raise batch.ended_by
    plots = tuple(store.folder / f"{plot.name}.png" for plot in design.plots)
    return Sweep(store.folder, table, points, plots, batch.reused)


def _points_table(design: Design, batch: Batch) -> pl.DataFrame:
    points = design.points
    keys = [point.key for point in points]
    measured = [
        [numbers.get(metric) for metric in design.metrics]
        for numbers in (metrics_of(batch.results.get(key, {})) for key in keys)
    ]
    status = dict.fromkeys(batch.errors, "failed") | dict.fromkeys(batch.results, "complete")
    return pl.DataFrame(
        [
            *(
                pl.Series(column, [_cell(point.labels[column]) for point in points])
                for column in (*design.columns, "seed")
            ),
            pl.Series("status", [status.get(key, "pending") for key in keys]),
            *pl.DataFrame(measured, dict.fromkeys(design.metrics, pl.Float64), orient="row"),
            pl.Series("point", keys),
            pl.Series("error", [batch.errors.get(key) for key in keys], pl.String),
        ]
    )


def _cell(value: Any) -> Any:
    return show(value) if isinstance(value, tuple) else value
