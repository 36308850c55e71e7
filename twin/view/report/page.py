"""The page put together from its template, styles, scripts and data."""

import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from twin.errors import require
from twin.view.report import charts, figures, places, plots, provenance, replay
from twin.view.report.overview import Overview
from twin.view.report.subject import Subject
from twin.view.report.totals import Totals

MAX_BYTES = 24_000_000
SIGNATURE = "v2x-twin report"

_ASSETS = files(__package__) / "assets"
_SCRIPTS = ("page", "frame", "map", "grid", "pool", "panel", "replay", "charts", "start")
_REPLAYS = b'<script type="application/json" id="replays">'
_NOTES_BYTES = 1000  # for each run, beside its frames


class _Drawn(NamedTuple):
    chart: plots.Chart
    figure: dict[str, Any] | None
    absent: dict[str, list[str]]  # why runs have no curve in it, and their names


def render(subjects: Sequence[Subject], overview: Overview | None = None) -> bytes:
    """All but the replay is made first. The replay gets the bytes that are left."""
    plotly = require("plotly.offline", extra="report")
    jinja2 = require("jinja2", extra="report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.from_string(_asset("report.html")).render(
        signature=SIGNATURE,
        styles=_asset("report.css"),
        plotly=plotly.get_plotlyjs(),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
        overview=overview,
        **_contents(subjects),
    )
    # A path that is not valid UTF-8 holds lone surrogates.
    head, tag, tail = text.encode(errors="backslashreplace").partition(_REPLAYS)
    left_bytes = MAX_BYTES - len(head + tag + tail) - _NOTES_BYTES * len(subjects)
    # Base64 and our own words: nothing in it can end the script element.
    replays = json.dumps(replay.replays(subjects, left_bytes)).encode()
    return b"".join((head, tag, replays, tail))


def _contents(subjects: Sequence[Subject]) -> dict[str, Any]:
    totals = [Totals(subject) for subject in subjects]
    sections = {
        section: [_draw(chart, totals) for chart in members if any(map(chart.is_about, totals))]
        for section, members in charts.SECTIONS.items()
        if section != "cells" or any(len(subject.run.cells) > 1 for subject in subjects)
    }
    groups = figures.all_figures(subjects)
    return {
        "subjects": subjects,
        "compares": len(subjects) > 1,
        "no_data": figures.NO_DATA,
        "headline": figures.headline(groups),
        "groups": groups,
        "places": places.maps(subjects),
        "units": [
            (subject.name, unit)
            for subject in subjects
            for unit in subject.run.summary.get("roadside", {}).get("units", ())
        ],
        "sections": {section: drawn for section, drawn in sections.items() if drawn},
        "technologies": set().union(*(subject.technologies for subject in subjects)),
        "bins_s": sorted({round(each.clock.bin_s, 3) for each in totals}),
        "settings": provenance.settings(subjects),
        "versions": provenance.versions(subjects),
        "changed_files": provenance.changed_files(subjects),
        "data": {
            "palette": replay.colours(),
            "time_title": plots.time_title(len(subjects) > 1),
            "runs": [replay.describe(each) for each in totals],
            "charts": {
                drawn.chart.name: drawn.figure
                for section in sections.values()
                for drawn in section
                if drawn.figure
            },
        },
    }


def _draw(chart: plots.Chart, totals: Sequence[Totals]) -> _Drawn:
    absent: dict[str, list[str]] = {}
    for each in totals:
        if chart.is_about(each) and plots.figure(chart, [each]) is None:
            absent.setdefault(charts.why_empty(chart, each), []).append(each.subject.name)
    return _Drawn(chart, plots.figure(chart, totals), absent)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
