"""Curves of one or several runs as a plotly figure."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twin.view.report.totals import Totals

_DASHES = ("solid", "longdash", "dashdot")
_GUIDE = "#666666"


class Curve(NamedTuple):
    """Alone, a run shows all its curves in their colours. In a comparison it shows the `main`
    ones in its own colour."""

    label: str
    colour: str
    x: Iterable[Any]
    y: Iterable[Any]
    main: bool = True
    dash: str = "solid"
    samples: Sequence[int | None] = ()  # behind each point: shown on hover
    halves: Sequence[float | None] = ()  # of the 95 % intervals


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    curves: Callable[[Totals], Iterable[Curve]]
    x_title: str  # empty for `over_time`
    y_title: str
    table: str | None = None  # that it is drawn from; None: the summary
    kind: str = "lines"  # or over_time, points, steps, bars, rows (horizontal bars)
    x_axis: dict[str, Any] = field(default_factory=dict)
    y_axis: dict[str, Any] = field(default_factory=dict)
    technologies: tuple[str, ...] = ("cellular",)  # a run with none of them has no part in it
    guide: tuple[str, str, str] | None = None  # a line: axis, the setting that places it, label

    def is_about(self, totals: Totals) -> bool:
        return not totals.subject.technologies.isdisjoint(self.technologies)


def figure(chart: Chart, runs: Sequence[Totals]) -> dict[str, Any] | None:
    """None if no run has anything to draw."""
    by_run = {totals: list(_traces(chart, totals, len(runs) > 1)) for totals in runs}
    traces = [trace for each in by_run.values() for trace in each]
    if not traces:
        return None
    bars = sum(len(trace["y"]) for trace in traces) if chart.kind == "rows" else 0
    legend_px = 10 * max(len(traces) - 6, 0)
    x_title = time_title(len(runs) > 1) if chart.kind == "over_time" else chart.x_title
    layout = {
        "xaxis": {"title": {"text": x_title}, **chart.x_axis},
        "yaxis": {"title": {"text": chart.y_title}, **chart.y_axis},
        "showlegend": len(traces) > 1 or len(runs) > 1,
        "hovermode": "y unified" if chart.kind == "rows" else "x unified",
        "shapes": _guides(chart, [totals for totals in runs if by_run[totals]]),
        "height": max(300, min(80 + 11 * bars, 520)) + legend_px,
        "uniformtext": {"minsize": 9, "mode": "hide"},
    }
    return {"data": traces, "layout": layout}


def time_title(compares: bool) -> str:
    """Runs may begin at different times of their scenarios: a comparison aligns their starts."""
    return "time since the recording began (s)" if compares else "scenario time (s)"


def _traces(chart: Chart, totals: Totals, compares: bool) -> Iterable[dict[str, Any]]:
    subject = totals.subject
    curves = list(chart.curves(totals)) if chart.is_about(totals) else []
    for curve in (curve for curve in curves if curve.main or not compares):
        x, y = list(curve.x), [_rounded(value) for value in curve.y]
        if all(value is None for value in y):
            continue
        if chart.kind == "over_time":
            start_s, bin_s = totals.clock
            x = [round((0 if compares else start_s) + (k + 0.5) * bin_s, 4) for k in x]
        else:
            x = [_rounded(value) for value in x]
        name, colour, dash = curve.label, curve.colour, curve.dash
        if compares:
            name = subject.name if len(curves) == 1 else f"{subject.name}: {curve.label}"
            colour, dash = subject.colour, _DASHES[subject.lap] if dash == "solid" else dash
        # plotly reads tags in names, and TeX between dollar signs.
        name = html.escape(name, quote=False).replace("$", "&#36;")
        trace = {"name": name, "x": x, "y": y} | _style(chart.kind, colour, dash, x, y)
        if any(curve.halves):
            bars = {"array": list(map(_rounded, curve.halves)), "thickness": 1, "width": 2}
            if chart.kind == "rows":  # a label would lie under the interval
                trace |= {"error_x": bars | {"color": _GUIDE}, "texttemplate": ""}
            else:
                trace["error_y"] = bars | {"color": colour}
        elif curve.samples:
            trace |= {"customdata": curve.samples, "hovertemplate": "%{y:.1f} % of %{customdata:,}"}
        yield trace


def _style(kind: str, colour: str, dash: str, x: list[Any], y: list[Any]) -> dict[str, Any]:
    if kind in ("bars", "rows"):
        pattern = {"shape": "" if dash == "solid" else "/"}
        bar = {"type": "bar", "marker": {"color": colour, "pattern": pattern}}
        if kind == "bars":
            return bar
        labels = {"texttemplate": "%{x:.1f}", "textposition": "outside", "cliponaxis": False}
        return bar | labels | {"orientation": "h", "x": y, "y": x}
    return {
        "type": "scatter",
        "mode": "lines+markers" if kind == "points" or len(x) < 3 else "lines",
        "marker": {"size": 5},
        "line": {
            "color": colour,
            "width": 1.8,
            "dash": dash,
            "shape": "hv" if kind == "steps" else "linear",
        },
    }


def _guides(chart: Chart, runs: Sequence[Totals]) -> list[dict[str, Any]]:
    if chart.guide is None:
        return []
    axis, key, text = chart.guide
    across = "y" if axis == "x" else "x"
    if key == "radio.sinr_threshold_db":  # the adaptive link has none
        runs = [totals for totals in runs if totals.subject.setting("radio.link") == "threshold"]
    levels = sorted({totals.subject.setting(key) for totals in runs})
    text += "s" * (len(levels) > 1)
    label = {"textposition": "end", "textangle": 0, "xanchor": "right"}
    label_style = {
        "yanchor": "top" if axis == "x" else "bottom",
        "font": {"size": 11, "color": _GUIDE},
    }
    return [
        {
            "type": "line",
            f"{axis}0": level,
            f"{axis}1": level,
            f"{across}ref": "paper",
            f"{across}0": 0,
            f"{across}1": 1,
            "line": {"color": _GUIDE, "width": 1, "dash": "dash"},
            "label": label | label_style | {"text": text if level == levels[0] else ""},
        }
        for level in levels
    ]


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    return value
