"""The plots that a sweep file asks for."""

import math
import os
from collections.abc import Sequence
from typing import Any

import polars as pl

from twin.config import KEYS
from twin.config.keys import unit_of
from twin.config.values import show
from twin.study.drawing import draw_curve, new_figure, render
from twin.study.sweeps.plot_requests import Plot

_PANELS_ACROSS = 3
# A line of one point is often a baseline, on which the other lines end.
_ALONE: dict[str, Any] = {"linestyle": "", "markersize": 9, "markerfacecolor": "none", "zorder": 3}


def draw(
    plot: Plot, table: pl.DataFrame, columns: Sequence[str]
) -> dict[str, bytes | pl.DataFrame]:
    """A plot's files by name, from the sweep's table."""
    rows = shown = _rows(plot, table, columns)
    x, categories = (plot.x if plot.x in columns else "x"), None
    if not rows[x].dtype.is_numeric():
        categories = rows[x].unique(maintain_order=True).to_list()
        places = [categories.index(value) for value in rows[x]]
        shown = rows.with_columns(pl.Series(x, places, pl.Int64))
    shown = shown.drop_nulls(["mean", x])
    lines = _telling(shown, plot.lines)
    looks = list(dict.fromkeys(shown.select(lines).rows())) if lines else [()]
    panels = _groups(shown, [plot.panels] if plot.panels else [])
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    options = plot.options
    with new_figure(2.4 + 2.4 * across, 0.9 + 2.4 * down + 0.1 * len(looks)) as figure:
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (panel, in_panel) in zip(grid, panels.items(), strict=False):
            for line, curve in _groups(in_panel, lines).items():
                label = ", ".join(map(_text, line))
                curve = curve.sort(x) if plot.x in columns else curve
                style = _ALONE if curve.height == 1 else {"linestyle": ""} if categories else {}
                draw_curve(axes, curve, x, looks.index(line), label=label, **style)
            for axis, values in (axes.xaxis, shown[x]), (axes.yaxis, shown["mean"]):
                if (values.abs() >= 10_000).any():
                    axis.set_major_formatter("{x:,.10g}")
                    axis.get_major_locator().set_params(nbins=5)
            if plot.panels and panel:
                axes.set_title(f"{plot.panels} = {_text(panel[0])}")
            if categories:
                axes.set_xticks(range(len(categories)), map(_text, categories))
                axes.set_xlim(-0.5, len(categories) - 0.5)
            elif options.get("log_x"):
                _logarithmic(axes, "x", shown[x])
            if options.get("log_y"):
                _logarithmic(axes, "y", shown["mean"])
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        for axes in grid[::across]:
            axes.set_ylabel(options.get("y_label", plot.y))
        for axes in grid[len(panels) - across : len(panels)]:
            axes.set_xlabel(options.get("x_label", _with_unit(plot.x)))
            axes.tick_params(labelbottom=True)
        if lines:
            legend = {c.get_label(): c for axes in grid for c in axes.containers}
            figure.legend(
                legend.values(),
                legend,
                title=", ".join(lines),
                loc="outside lower center",
                ncols=min(len(legend), 2 + across),
            )
        if "title" in options:
            figure.suptitle(options["title"])
        return render(figure, plot.name, rows)


def _rows(plot: Plot, table: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    rows = table.filter(metric=plot.y)
    if plot.x in columns:
        return rows
    # Each metric has a row for each combination, in the same order.
    return rows.hstack(
        table.filter(metric=plot.x).select(x="mean", x_low="ci_low", x_high="ci_high")
    )


def _telling(rows: pl.DataFrame, columns: Sequence[str]) -> list[str]:
    """The columns without those that split no line further, as a named case's settings."""
    kept: list[str] = []
    for column in columns:
        if rows.n_unique([*kept, column]) > (rows.n_unique(kept) if kept else 1):
            kept.append(column)
    return kept


def _groups(rows: pl.DataFrame, by: Sequence[str]) -> dict[tuple[Any, ...], pl.DataFrame]:
    return rows.partition_by(by, as_dict=True) if by and rows.height else {(): rows}


def _logarithmic(axes: Any, axis: str, values: pl.Series) -> None:
    """Linear near 0, if 0 is among the values: λ = 0 has its place on the axis."""
    positive = values.filter(values > 0)
    if positive.len() == values.len():
        getattr(axes, f"set_{axis}scale")("log")
    elif positive.len():
        getattr(axes, f"set_{axis}scale")("symlog", linthresh=positive.min(), linscale=0.4)
    getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")
    getattr(axes, f"{axis}axis").set_minor_formatter("")


def _text(value: Any) -> str:
    if isinstance(value, str):
        return os.path.basename(value) if os.path.isabs(value) else value
    return show(value)


def _with_unit(key: str) -> str:
    return f"{key} ({unit_of(key)})" if key in KEYS and unit_of(key) else key
