"""The map of reception: squares over the streets and buildings, as SVG that needs no script."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from twin.numerics.arrays import Floats
from twin.radio.outcomes import OUTCOMES
from twin.record import Run
from twin.results.places import LEAST_MESSAGES, LEAST_RECEPTIONS, worst_places
from twin.view import palette
from twin.view.report.subject import Subject

_WIDTH = 2000  # of a map, in the whole units that its paths are written in
_MOST_CORNERS = 150_000  # of all runs' streets, and of their buildings
_MOST_TOOLTIPS = 6000
_TOO_FEW, _NO_VALUE = "url(#too-few)", "#FFFFFF"
# Lighter is better: ColorBrewer's YlOrRd. The classes are fixed, so that maps compare.
_RAMP = ("#FFFFB2", "#FED976", "#FEB24C", "#FD8D3C", "#F03B20", "#BD0026")
_CAUSE_COLOURS = (
    *palette.SERIES[:6],
    palette.YELLOW,
    palette.GREY,
    "#332288",
    "#44AA99",
    "#882255",
)
_NAMES = {"cellular": "cellular", "vanet": "VANET (802.11p)", "sidelink": "sidelink"}


class Measure(NamedTuple):
    label: str
    unit: str = ""
    scale: float = 1.0
    edges: tuple[float, ...] = ()  # between its classes, from good to bad


MEASURES = {
    "prr_near": Measure("Near reception", "%", 100.0, (98, 95, 90, 80, 60)),
    "cbr": Measure("Busy ratio", "%", 100.0, (10, 20, 35, 50, 65)),
    "age_ms": Measure("Age", "ms", 1.0, (60, 80, 120, 200, 400)),
    "main_cause": Measure("Main cause of loss"),
}


class _View(NamedTuple):
    """What all maps of a page show."""

    west_m: float
    north_m: float
    per_m: float
    height: int

    def units(self, points_m: Floats) -> np.ndarray:
        return np.rint((points_m - (self.west_m, self.north_m)) * (self.per_m, -self.per_m)).astype(
            int
        )


def maps(subjects: Sequence[Subject]) -> dict[str, Any] | None:
    """What the template draws; None if no run has a map."""
    tables = [subject.run.places for subject in subjects]
    everything = pl.concat(tables)
    if everything.is_empty():
        return None
    view, causes = _view_of(everything), everything.filter("enough_samples")["main_cause"]
    ranked = sorted(causes.drop_nulls().unique(), key=OUTCOMES.index)
    colours = {cause: _CAUSE_COLOURS[k % len(_CAUSE_COLOURS)] for k, cause in enumerate(ranked)}
    backgrounds: dict[tuple[str, str], int] = {}  # runs on one network share theirs
    drawn = []
    for subject, table in zip(subjects, tables, strict=True):
        background = backgrounds.setdefault(
            _background(subject.run, view, len(subjects)), len(backgrounds)
        )
        for places in table.partition_by("technology"):
            has_tooltips = everything.height <= _MOST_TOOLTIPS
            drawn.append(
                {
                    "subject": subject,
                    "technology": _NAMES[places["technology"][0]],
                    "background": background,
                    **_squares(places, view, colours, has_tooltips),
                }
            )
    bar_m = 10 ** np.floor(np.log10(_WIDTH / view.per_m / 3))
    return {
        "size": (_WIDTH, view.height),
        "bar": (round(bar_m * view.per_m), f"{bar_m:,.0f} m"),
        "backgrounds": list(backgrounds),
        "drawn": drawn,
        "without": [s.name for s, table in zip(subjects, tables, strict=True) if table.is_empty()],
        "measures": MEASURES,
        "legends": {name: _legend(name, colours) for name in MEASURES},
        "least": (LEAST_MESSAGES, LEAST_RECEPTIONS),
    }


def _view_of(places: pl.DataFrame) -> _View:
    centres_m, margin_m = (
        places.select("x_m", "y_m").to_numpy(),
        1.5 * places["side_m"].to_numpy().max(),
    )
    low_m, high_m = centres_m.min(axis=0) - margin_m, centres_m.max(axis=0) + margin_m
    size_m = np.maximum(high_m - low_m, (high_m - low_m)[::-1] * (0.8, 0.15))
    (x_m, y_m), per_m = (low_m + high_m) / 2, _WIDTH / size_m[0]
    return _View(x_m - size_m[0] / 2, y_m + size_m[1] / 2, per_m, round(size_m[1] * per_m))


def _background(run: Run, view: _View, runs: int) -> tuple[str, str]:
    most = _MOST_CORNERS // runs
    return _path(run.scene.buildings, view, most), _path(
        (lane.shape_m for lane in run.lanes), view, most
    )


def _path(shapes_m: Iterable[Floats], view: _View, most_corners: int) -> str:
    """The shapes in view. Of too many, the largest."""
    shapes = [view.units(shape_m[:, :2]) for shape_m in shapes_m if len(shape_m)]
    shapes = [
        s for s in shapes if (s.max(0) >= 0).all() and (s.min(0) <= (_WIDTH, view.height)).all()
    ]
    pieces = []
    for shape in sorted(shapes, key=lambda shape: -np.ptp(shape, axis=0).sum()):
        moves = np.diff(shape, axis=0)
        moves = moves[moves.any(axis=1)]
        most_corners -= len(moves) + 1
        if most_corners < 0 or not moves.size:
            break
        pieces.append(f"M{shape[0, 0]} {shape[0, 1]}l{' '.join(map(str, moves.ravel()))}")
    return "".join(pieces)


def _squares(
    places: pl.DataFrame, view: _View, colours: dict[str, str], has_tooltips: bool
) -> dict[str, Any]:
    def outline(row: dict[str, Any]) -> str:
        corners_m = np.array([(-0.5, 0.5), (0.5, -0.5)]) * row["side_m"] + (row["x_m"], row["y_m"])
        (left, top), (right, bottom) = view.units(corners_m)
        return f"M{left} {top}H{right}V{bottom}H{left}z"

    rows = places.rows(named=True)
    outlines = list(map(outline, rows))
    layers: dict[str, dict[str, str]] = {name: {} for name in MEASURES}
    for name, paths in layers.items():
        for row, path in zip(rows, outlines, strict=True):
            fill = _fill(name, row[name], colours) if row["enough_samples"] else _TOO_FEW
            paths[fill] = paths.get(fill, "") + path
    return {
        "layers": layers,
        "tooltips": list(zip(outlines, map(_tooltip, rows), strict=True)) if has_tooltips else [],
        "known": (int(places["enough_samples"].sum()), places.height),
        "worst": [
            {"at": view.units(np.array([row["x_m"], row["y_m"]])).tolist(), "cells": _cells(row)}
            for row in worst_places(places).rows(named=True)
        ],
    }


def _fill(name: str, value: Any, colours: dict[str, str]) -> str:
    if value is None:
        return _NO_VALUE
    _, _, scale, edges = MEASURES[name]
    if not edges:
        return colours[value]
    sign = 1 if edges[0] < edges[1] else -1
    return _RAMP[sum(sign * value * scale > sign * edge for edge in edges)]


def _legend(name: str, colours: dict[str, str]) -> list[tuple[str, str]]:
    _, unit, _, edges = MEASURES[name]
    if not edges:
        return [
            *((colour, c.replace("_", " ")) for c, colour in colours.items()),
            (_NO_VALUE, "no loss"),
        ]
    best, worse = ("up to", "over") if edges[0] < edges[1] else ("at least", "under")
    labels = [f"{best} {edges[0]} {unit}", *(f"{worse} {edge} {unit}" for edge in edges)]
    unmeasured = [] if name == "prr_near" else [(_NO_VALUE, "not measured")]
    return [*zip(_RAMP, labels, strict=True), *unmeasured]


def _cells(row: dict[str, Any]) -> list[str]:
    """A square's centre, its four measures and its samples."""
    figures = [
        "–"
        if row[name] is None
        else f"{row[name] * scale:.1f} {unit}"
        if edges
        else row[name].replace("_", " ")
        for name, (_, unit, scale, edges) in MEASURES.items()
    ]
    return [f"{row['x_m']:.0f}, {row['y_m']:.0f}", *figures, f"{row['receptions']:,}"]


def _tooltip(row: dict[str, Any]) -> str:
    centre, *figures, receptions = _cells(row)
    said = " · ".join(figures) if row["enough_samples"] else "too few samples"
    return f"{centre} m: {said} ({row['messages']:,} messages, {receptions} receptions)"
