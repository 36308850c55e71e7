"""The twin's sidelink against reference curves: one set of settings for all of a source."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from twin.config import Settings, resolve
from twin.errors import ParameterError, TwinError, require
from twin.record.claim import DEFAULT_PARENT
from twin.runner.run import print_notice
from twin.study.drawing import COLOURS, files_of, new_figure, render
from twin.study.sweeps.batch import Progress, check_workers, run_points
from twin.study.sweeps.points import InputFiles, Point
from twin.study.sweeps.store import Store
from twin.study.validation.comparison import EXPERIMENT, RESULTS, Validation
from twin.study.validation.sidelink_curves import MODE4, WILAB, Reference

FIGURE = "validation-sidelink"
LIMITS = {MODE4: 0.03, WILAB: 0.025}  # of a curve's mean absolute error
MODE4_OVERALL_LIMIT = 0.02
_TITLES = {MODE4: "Mode 4", WILAB: "WiLabV2Xsim"}
_PANELS_ACROSS = 4


def validate_sidelink(
    references: Sequence[Reference],
    *,
    config: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
) -> Validation:
    """Run each curve's configuration, and compare. The results go to `out`/sidelink.

    `config` replaces runs/validate-mode4.toml.
    """
    check_workers(workers, None)
    files, each = InputFiles(), [settings_for(curve, config) for curve in references]
    points = [
        Point({"curve": c.name}, s, files.hashes(s)) for c, s in zip(references, each, strict=True)
    ]
    require("matplotlib", extra="figures")
    folder = Path(out or DEFAULT_PARENT / "validate", "sidelink")
    with Store(folder, [RESULTS, *files_of(FIGURE)]) as store:
        batch = run_points(
            points, store, workers=workers, cluster=None, notify=notify, progress=progress
        )
        if batch.ended_by or batch.errors:
            raise batch.ended_by or TwinError(
                f"{len(batch.errors)} of {len(points)} points failed: the same command tries again"
            )
        table, curves = compare(references, [batch.results[point.key] for point in points])
        store.publish({RESULTS: table, **_draw(curves)})
    return Validation(store.folder, table, curves)


def settings_for(curve: Reference, config: str | os.PathLike[str] | None = None) -> Settings:
    file = EXPERIMENT.with_name(f"validate-{curve.source}.toml")
    if config is None and not file.is_file():
        raise ParameterError(f"this install has no runs/{file.name}: give a checkout's as --config")
    shared = resolve(config=config if config and curve.source == MODE4 else file)
    range_m = max(shared.statistics.range_m, 25 * math.ceil(max(curve.prr) / 25))
    try:
        return resolve(shared, settings={**curve.settings, "statistics.range_m": range_m})
    except ParameterError as error:
        raise ParameterError(f"the curve for {curve.name}: {error}") from None


def compare(
    references: Sequence[Reference], summaries: Sequence[Mapping[str, Any]]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row per curve, and one per curve and distance. A bin without samples counts as 0."""
    table, curves = [], []
    for curve, summary in zip(references, summaries, strict=True):
        bins = [summary["sidelink"]["prr_closest"], *summary["sidelink"]["prr_by_distance"]]
        distance_m, theirs = np.array(sorted(curve.prr.items())).T
        ours = np.interp(distance_m, *np.array([(b["distance_m"], b["prr"] or 0) for b in bins]).T)
        labels, errors = {"source": curve.source, "curve": curve.name}, np.abs(ours - theirs)
        curves.append(
            pl.DataFrame({**labels, "distance_m": distance_m, "published": theirs, "twin": ours})
        )
        table.append(
            {
                **labels,
                "pdr_mean_error": errors.mean(),
                "pdr_worst_error": errors.max(),
                "pdr_bias": (ours - theirs).mean(),
                "within_limits": bool(errors.mean() <= LIMITS[curve.source]),
            }
        )
    return pl.DataFrame(table), pl.concat(curves)


def _draw(curves: pl.DataFrame) -> dict[str, bytes | pl.DataFrame]:
    panels = curves.partition_by("source", "curve", as_dict=True)
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    with new_figure(0.6 + 2.3 * max(across, 2), 0.6 + 1.9 * down) as figure:
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, ((source, name), rows) in zip(grid, panels.items(), strict=False):
            axes.set_title(f"{_TITLES[str(source)]}\n{name}", fontsize=7)
            x = rows["distance_m"]
            axes.plot(
                x, rows["published"], "o", color="0.2", mfc="none", markersize=3, label="reference"
            )
            axes.plot(x, rows["twin"], color=COLOURS[0], label="the twin")
            axes.set_ylim(0, 1.02)
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        grid[0].legend()
        figure.supxlabel("distance (m)", fontsize=9)
        figure.supylabel("reception ratio", fontsize=9)
        return render(figure, FIGURE, curves)
