"""Roadside units, and a ring around each station that the application has marked."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from twin.view import palette
from twin.view.overlay import canvas, symbols
from twin.view.overlay.canvas import Drawing, Label, Shape
from twin.view.overlay.frame import Frame
from twin.view.overlay.panel import Mark, Row
from twin.view.overlay.symbols import CIRCLE, around

_RING_PX, _UNIT_PX = 7.0, 8.0


class Programs:
    """A label keeps its colour for the whole run."""

    def __init__(self, units: Mapping[str, canvas.Point], marks: Mapping[str, str]) -> None:
        self.units, self._marks = units, marks
        self._colours: dict[str, str] = {}

    def draw(self, frame: Frame, m_per_px: float) -> Drawing:
        drawing: Drawing = {}
        for name, (x_m, y_m) in self.units.items():
            square_m = around((x_m, y_m), palette.ROADSIDE_SHAPE, _UNIT_PX * m_per_px)
            drawing[f"unit:{name}"] = Shape(square_m, palette.ROADSIDE.colour, canvas.STATIONS)
            start_m = x_m + 10 * m_per_px, y_m + 9 * m_per_px
            drawing[f"unit-name:{name}"] = Label(start_m, name, canvas.STATIONS)
        for name, label in self._marks.items():
            vehicle = frame.vehicles.get(name)
            if point_m := vehicle.point_m if vehicle else self.units.get(name):
                ring_m = around(point_m, CIRCLE, _RING_PX * m_per_px)
                width_m = symbols.RIM_PX * m_per_px
                drawing[f"mark:{name}"] = Shape(ring_m, self._colour(label), canvas.FRAMES, width_m)
        return drawing

    def legend(self, summary: Mapping[str, Any]) -> list[Row]:
        found = []
        if self.units:
            square = Mark(palette.ROADSIDE_SHAPE, _UNIT_PX, palette.ROADSIDE.colour)
            covered = summary["roadside"]["covered_share"] or 0.0
            found.append(Row("units", "ROADSIDE UNITS", is_heading=True))
            found.append(Row("unit", f"in contact for {covered:.0%} of vehicles' time", [square]))
        if self._marks:
            found.append(Row("marks", "MARKED BY THE APPLICATION", is_heading=True))
        for k, (label, count) in enumerate(Counter(self._marks.values()).most_common(8)):
            ring = Mark(CIRCLE, _RING_PX, self._colour(label), symbols.RIM_PX)
            found.append(Row(f"mark:{k}", f"{label} · {count}", [ring]))
        return found

    def _colour(self, label: str) -> str:
        colours = palette.MARKS
        return self._colours.setdefault(label, colours[len(self._colours) % len(colours)])
