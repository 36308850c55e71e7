"""The twin's 802.11p against published curves: one set of settings for all of them."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from twin.config import Settings, resolve
from twin.errors import ParameterError, TwinError, require
from twin.record.claim import DEFAULT_PARENT
from twin.runner.run import print_notice
from twin.study.drawing import COLOURS, files_of, new_figure, render
from twin.study.sweeps.batch import Progress, check_workers, run_points
from twin.study.sweeps.points import InputFiles, Point
from twin.study.sweeps.store import Store
from twin.study.validation.curves import Configuration, Curve
from twin.study.validation.losses import CAUSES, compare_losses, mean_errors, read_losses
from twin.study.validation.published import read_curves

EXPERIMENT = Path(__file__).parents[3] / "runs" / "validate-80211p.toml"
PDR_LIMIT, CBR_LIMIT = 0.03, 0.04
RESULTS, FIGURE = "results.csv", "validation-80211p"
CAUSE_LIMIT, LOSS_FIGURE = 0.015, "validation-80211p-losses"

_PANELS_ACROSS = 3


@dataclass(frozen=True)
class Validation:
    folder: Path
    table: pl.DataFrame  # a row per curve: its errors, both busy ratios, and `within_limits`
    curves: pl.DataFrame  # a row per curve and distance: `published` and `twin`
    losses: pl.DataFrame = field(default_factory=pl.DataFrame)  # the same, also by `cause`


def validate(
    data: str | os.PathLike[str],
    *,
    config: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
) -> Validation:
    """Run each configuration that the folder `data` has a curve for, and compare.

    Args:
        data: A clone of the authors' repository, or a folder with their curves as CSV.
        config: The settings that all curves share; runs/validate-80211p.toml by default.
        out: The study's folder; runs/out/validate by default. Finished points are reused.

    Raises:
        ParameterError: Bad input. No point has run.
        TwinError: A point failed, or the study was stopped.
    """
    check_workers(workers, None)
    published, files = read_curves(data), InputFiles()
    try:
        losses = read_losses(data, published)
    except ParameterError as error:
        losses = {}
        notify(f"The causes of loss are not compared: {error}")
    if config is None and not EXPERIMENT.is_file():
        raise ParameterError(
            f"this install has no runs/{EXPERIMENT.name}: give a checkout's as --config"
        )
    points = {}
    for given, curve in published.items():
        settings = settings_for(given, curve, config or EXPERIMENT)
        points[given] = Point(given._asdict(), settings, files.hashes(settings))
    require("matplotlib", extra="figures")
    folder = DEFAULT_PARENT / "validate" if out is None else out
    with Store(folder, [RESULTS, *files_of(FIGURE), *files_of(LOSS_FIGURE)]) as store:
        batch = run_points(
            list(points.values()),
            store,
            workers=workers,
            cluster=None,
            notify=notify,
            progress=progress,
        )
        if batch.ended_by or batch.errors:
            raise batch.ended_by or TwinError(
                f"{len(batch.errors)} of {len(points)} points failed: the same command tries again"
            )
        summaries = {given: batch.results[point.key] for given, point in points.items()}
        table, curves = compare(published, summaries)
        by_cause = compare_losses(losses, summaries)
        errors = [mean_errors(by_cause, given) for given in published]
        table = table.hstack(pl.DataFrame(errors, dict.fromkeys(errors[0], float)))
        store.publish({RESULTS: table, **_draw(curves), **_draw_losses(by_cause)})
    return Validation(store.folder, table, curves, by_cause)


def settings_for(given: Configuration, curve: Curve, config: str | os.PathLike[str]) -> Settings:
    shared = resolve(config=config)
    range_m = max(shared.statistics.range_m, *curve.pdr)
    try:
        return resolve(shared, settings={**given.settings, "statistics.range_m": range_m})
    except ParameterError as error:
        raise ParameterError(f"the curve for {given.name}: {error}") from None


def compare(
    published: Mapping[Configuration, Curve], summaries: Mapping[Configuration, Mapping[str, Any]]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The two tables of a `Validation`. A distance without samples is an error of 1."""
    table, curves = [], []
    for given, curve in published.items():
        vanet, labels = summaries[given]["vanet"], given._asdict()
        prr = {b["distance_m"]: b["prr"] for b in [vanet["prr_closest"], *vanet["prr_by_distance"]]}
        points = [(d, pdr, prr[d]) for d, pdr in sorted(curve.pdr.items())]
        curves += [{**labels, "distance_m": d, "published": a, "twin": b} for d, a, b in points]
        errors = [1.0 if ours is None else abs(ours - theirs) for _, theirs, ours in points]
        mean_error = sum(errors) / len(errors)
        cbr_error = 0.0 if curve.cbr is None else abs((vanet["cbr"] or 0.0) - curve.cbr)
        table.append(
            {
                **labels,
                "pdr_mean_error": mean_error,
                "pdr_worst_error": max(errors),
                "cbr_published": curve.cbr,
                "cbr_twin": vanet["cbr"],
                "within_limits": mean_error <= PDR_LIMIT and cbr_error <= CBR_LIMIT,
            }
        )
    return (
        pl.DataFrame(table, infer_schema_length=None),
        pl.DataFrame(curves, infer_schema_length=None),
    )


def _draw(curves: pl.DataFrame) -> dict[str, bytes | pl.DataFrame]:
    """A panel for each density, rate and power; a colour for each load."""
    load = ["pkt_per_s", "payload_bytes"]
    panels = curves.partition_by("veh_per_km", "rate_mbps", "tx_dbm", as_dict=True)
    loads = sorted(set(curves.select(load).rows()))
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    with new_figure(1.2 + 2.2 * max(across, 2), 0.9 + 2.1 * down) as figure:
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        legend = {}
        for axes, (panel, in_panel) in zip(grid, panels.items(), strict=False):
            axes.set_title("{:g} vehicles/km, {:g} Mbit/s, {:g} dBm".format(*panel))
            for key, rows in in_panel.partition_by(load, as_dict=True).items():
                colour, x = COLOURS[loads.index(key) % len(COLOURS)], rows["distance_m"]
                axes.plot(x, rows["published"], "o", color=colour, mfc="none", markersize=3)
                (line,) = axes.plot(x, rows["twin"].to_numpy(), color=colour, linewidth=1)
                legend["{:g}/s, {:g} bytes".format(*key)] = line
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        for axes in grid[::across]:
            axes.set_ylabel("reception ratio")
        for axes in grid[len(panels) - across : len(panels)]:
            axes.set_xlabel("distance (m)")
        title = "lines: the twin; circles: published"
        figure.legend(legend.values(), legend, title=title, loc="outside lower center", ncols=4)
        return render(figure, FIGURE, curves)


def _draw_losses(losses: pl.DataFrame) -> dict[str, bytes | pl.DataFrame]:
    """A panel for each configuration; a colour for each cause."""
    panels = losses.partition_by(*Configuration._fields, as_dict=True)
    if not panels:
        return {}
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    with new_figure(1.2 + 2.6 * max(across, 2), 0.9 + 1.6 * down) as figure:
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        legend = {}
        for axes, (given, in_panel) in zip(grid, panels.items(), strict=False):
            axes.set_title(Configuration(*given).name, fontsize="small")
            for cause, colour in zip(CAUSES, COLOURS, strict=False):
                x, theirs, ours = in_panel.filter(cause=cause)["distance_m", "published", "twin"]
                axes.plot(x, theirs, "o", color=colour, mfc="none", markersize=3)
                (line,) = axes.plot(x, ours.to_numpy(), color=colour, linewidth=1)
                legend[cause.replace("_", " ")] = line
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        for axes in grid[::across]:
            axes.set_ylabel("share lost")
        for axes in grid[len(panels) - across : len(panels)]:
            axes.set_xlabel("distance (m)")
            axes.tick_params(labelbottom=True)
        title = "lines: the twin; circles: published"
        figure.legend(legend.values(), legend, title=title, loc="outside lower center", ncols=4)
        return render(figure, LOSS_FIGURE, losses)
