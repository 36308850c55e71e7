"""The paper's five result figures, and one under traffic lights."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from twin.study.drawing import COLOURS, MARKERS, draw_curve, new_figure, render
from twin.study.estimates import estimate
from twin.study.paper import plan
from twin.study.paper.measure import Variant
from twin.study.paper.plan import Measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMES = {"dvrma": "DV-RMA", "greedy": "greedy", "cluster": "cluster"}
_LABELS = {
    "active": "Active pairs per cycle",
    "served_users": "Distinct users served per cycle",
    "objective": "Objective per cycle",
    "interference_ratio": "Share of the map inside a disc (%)",
    "speed_kmh": "Speed (km/h)",
    "penalty": "Penalty factor λ (1/m²)",
    "threshold_db": "SINR threshold γth (dB)",
    "round": "Iteration (round of proposals)",
}
_HOLLOW: dict[str, Any] = {"linestyle": "--", "markerfacecolor": "white"}


def _estimates(rows: pl.DataFrame, by: Sequence[str], metrics: Sequence[str]) -> pl.DataFrame:
    samples = rows.unpivot(metrics, index=by, variable_name="metric")
    return estimate(samples, [*by, "metric"]).sort("metric", *by)


def _label(axes: "Axes", x: str, y: str) -> None:
    axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
    if x != "threshold_db":  # whose curves lie too close together
        axes.set_ylim(bottom=0)
    if x == "speed_kmh":
        axes.set_xticks(plan.SPEEDS_KMH)
    elif x == "threshold_db":
        axes.set_xticks(plan.THRESHOLDS_DB)
    elif x == "penalty":
        axes.set_xscale("symlog", linthresh=0.001, linscale=0.4)
        axes.set_xlim(-0.0001, 1.15 * max(plan.PENALTIES))
        ticks = (0, 0.001, 0.0026, 0.005, 0.01)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _legend_below(figure: "Figure", columns: int) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=3)


def by_iteration(figure: "Figure", data: Measured) -> pl.DataFrame:
    free = data.by_round.filter(~pl.col("traffic_lights"))
    rows, axes = _estimates(free, ["speed_kmh", "round"], ["active"]), figure.subplots()
    for look, speed_kmh in enumerate(plan.SPEEDS_KMH):
        curve = rows.filter(speed_kmh=speed_kmh)
        x, colour = curve["round"].to_numpy(), COLOURS[look]
        marks: dict[str, Any] = {"marker": MARKERS[look], "markevery": (0.03 * look, 0.12)}
        axes.plot(x, curve["mean"], color=colour, label=f"{speed_kmh} km/h", **marks)
        axes.fill_between(x, curve["ci_low"], curve["ci_high"], color=colour, alpha=0.2, lw=0)
    axes.set(xlabel=_LABELS["round"], ylabel=_LABELS["active"])
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(left=0)
    axes.set_xticks([tick for tick in (0, 1, 3, 10, 30, 100, 300) if tick <= x.max()])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(loc="lower right")
    return rows


def by_speed(figure: "Figure", data: Measured) -> pl.DataFrame:
    curves = {
        **{f"DV-RMA, λ = {p:g}": Variant(penalty=p) for p in plan.PENALTIES_BY_SPEED},
        "DV-RMA, dedicated mode": Variant(mode="dedicated"),
        "greedy": Variant("greedy"),
        f"cluster, λ = {Variant().penalty:g}": Variant("cluster"),
    }
    # The three schedulers look as they do under traffic lights.
    looks = [*map(Variant, plan.SCHEDULERS)]
    looks += [variant for variant in curves.values() if variant not in looks]
    metrics = ("active", "served_users")
    shown = pl.concat(data.where(**variant._asdict()) for variant in curves.values())
    rows = _estimates(shown, [*Variant._fields, "speed_kmh"], metrics)
    for axes, metric in zip(figure.subplots(1, 2), metrics, strict=True):
        for label, variant in curves.items():
            curve = rows.filter(metric=metric, **variant._asdict())
            style = _HOLLOW if variant.mode == "dedicated" else {}
            draw_curve(axes, curve, "speed_kmh", looks.index(variant), label=label, **style)
        _label(axes, "speed_kmh", metric)
    _legend_below(figure, 3)
    return rows


def by_threshold(figure: "Figure", data: Measured) -> pl.DataFrame:
    schedulers = ("dvrma", "greedy")
    shown = data.where(scheduler=schedulers, threshold_db=plan.THRESHOLDS_DB)
    rows = _estimates(shown, ["scheduler", "speed_kmh", "threshold_db"], ["active"])
    axes = figure.subplots()
    for scheduler, style in zip(schedulers, ({}, _HOLLOW), strict=True):
        for look, speed_kmh in enumerate(plan.SPEEDS_KMH):
            curve = rows.filter(scheduler=scheduler, speed_kmh=speed_kmh)
            label = f"{_NAMES[scheduler]}, {speed_kmh} km/h"
            draw_curve(axes, curve, "threshold_db", look, label=label, **style)
    _label(axes, "threshold_db", "active")
    figure.legend(loc="outside right center", handlelength=3)
    return rows


def interference(figure: "Figure", data: Measured) -> pl.DataFrame:
    shown = data.where(penalty=plan.PENALTIES)
    rows = _estimates(shown, ["speed_kmh", "penalty"], ["interference_ratio"])
    axes, percent = figure.subplots(), rows.with_columns(pl.col("mean", "ci_low", "ci_high") * 100)
    for look, speed_kmh in enumerate(plan.SPEEDS_KMH):
        curve = percent.filter(speed_kmh=speed_kmh)
        draw_curve(axes, curve, "penalty", look, label=f"{speed_kmh} km/h")
    _label(axes, "penalty", "interference_ratio")
    axes.legend()
    return rows


def by_band(figure: "Figure", data: Measured) -> pl.DataFrame:
    bands = {"dedicated": {}, "unlicensed": _HOLLOW}
    metrics = [f"{kind}_{band}" for kind in ("v2v", "v2i") for band in bands]
    shown = data.where(penalty=plan.PENALTIES, speed_kmh=plan.BANDS_SPEED_KMH)
    rows, axes = _estimates(shown, ["speed_kmh", "penalty"], metrics), figure.subplots()
    for metric in metrics:
        kind, band = metric.split("_")
        label, look = f"{kind.upper()}, {band}", int(kind == "v2i")
        draw_curve(axes, rows.filter(metric=metric), "penalty", look, label=label, **bands[band])
    _label(axes, "penalty", "active")
    axes.legend(loc="center right", handlelength=3)
    return rows


def traffic_lights(figure: "Figure", data: Measured) -> pl.DataFrame:
    metrics = ("objective", "active", "served_users")
    shown = data.where(scheduler=plan.SCHEDULERS, traffic_lights=[False, True])
    rows = _estimates(shown, ["scheduler", "traffic_lights", "speed_kmh"], metrics)
    for axes, metric in zip(figure.subplots(1, 3), metrics, strict=True):
        for look, scheduler in enumerate(plan.SCHEDULERS):
            for lights, traffic, style in (
                (True, "traffic lights", {}),
                (False, "free flow", _HOLLOW),
            ):
                curve = rows.filter(metric=metric, scheduler=scheduler, traffic_lights=lights)
                label = f"{_NAMES[scheduler]}, {traffic}"
                draw_curve(axes, curve, "speed_kmh", look, label=label, **style)
        _label(axes, "speed_kmh", metric)
        axes.set_xlabel("Speed limit (km/h)")
    _legend_below(figure, len(plan.SCHEDULERS))
    return rows


# By file name, each with its width in inches.
FIGURES: dict[str, tuple[Callable[["Figure", Measured], pl.DataFrame], float]] = {
    "paper-iteration": (by_iteration, 4.6),
    "paper-speed": (by_speed, 7.2),
    "paper-threshold": (by_threshold, 5.8),
    "paper-interference": (interference, 4.6),
    "paper-bands": (by_band, 4.6),
    "paper-traffic-lights": (traffic_lights, 7.2),
}


def draw_all(data: Measured) -> dict[str, bytes | pl.DataFrame]:
    """Each figure's PNG, PDF and CSV, by file name."""
    files: dict[str, bytes | pl.DataFrame] = {}
    for name, (draw, width_in) in FIGURES.items():
        with new_figure(width_in, 3.3) as figure:
            files |= render(figure, name, draw(figure, data))
    return files
