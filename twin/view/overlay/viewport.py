"""The part of the map that the window shows, in metres and in pixels."""

import math
import struct
from pathlib import Path
from typing import Any, NamedTuple

from twin.view.overlay.canvas import Point

VIEW = "View #0"
WINDOW_OPTIONS = ("--window-size", "1400,900", "--window-pos", "20,40")
_LIKELY_HEIGHT_PX = 713  # what the toolbars and the message pane leave of that window
_MARGIN = 1.06


class Viewport(NamedTuple):
    centre_m: Point
    width_px: float
    height_px: float
    m_per_px: float
    angle_deg: float = 0.0

    def to_map(self, right_px: float, down_px: float) -> Point:
        """From the view's top left corner."""
        x_m = (right_px - self.width_px / 2) * self.m_per_px
        y_m = (self.height_px / 2 - down_px) * self.m_per_px
        cos, sin = math.cos(math.radians(self.angle_deg)), math.sin(math.radians(self.angle_deg))
        return self.centre_m[0] + x_m * cos + y_m * sin, self.centre_m[1] - x_m * sin + y_m * cos

    def shows(self, point_m: Point) -> bool:
        x_m, y_m = point_m[0] - self.centre_m[0], point_m[1] - self.centre_m[1]
        cos, sin = math.cos(math.radians(self.angle_deg)), math.sin(math.radians(self.angle_deg))
        right_px, up_px = (
            (x_m * cos - y_m * sin) / self.m_per_px,
            (x_m * sin + y_m * cos) / self.m_per_px,
        )
        return abs(right_px) < self.width_px / 2 and abs(up_px) < self.height_px / 2


class Camera:
    """TraCI tells a view's size in metres only: its pixels are counted on a screenshot."""

    def __init__(self, gui: Any, folder: Path) -> None:
        self._gui, self._probe = gui, folder / "probe.bmp"
        self._height_px = _LIKELY_HEIGHT_PX
        self._probed_aspect = 0.0

    def fit(
        self,
        bounds_m: tuple[float, float, float, float],
        free_left_px: float,
        free_below_px: float = 0,
    ) -> None:
        """Show all within the bounds, beside the strips that stay free."""
        view = self._ask()
        x0, y0, x1, y1 = bounds_m
        free_left_px = min(free_left_px, view.width_px / 2)
        free_below_px = min(free_below_px, view.height_px / 2)
        m_per_px = _MARGIN * max(
            (x1 - x0) / (view.width_px - free_left_px),
            (y1 - y0) / (view.height_px - free_below_px),
            0.05,
        )
        x_m, y_m = (x0 + x1 - free_left_px * m_per_px) / 2, (y0 + y1 - free_below_px * m_per_px) / 2
        dx_m, dy_m = view.width_px * m_per_px / 2, view.height_px * m_per_px / 2
        self._gui.setBoundary(VIEW, x_m - dx_m, y_m - dy_m, x_m + dx_m, y_m + dy_m)

    def look(self) -> Viewport:
        """Call once a step: a screenshot is written in the step after it is asked for."""
        if self._probe.exists():
            with self._probe.open("rb") as file:
                header = file.read(26)
            if len(header) == 26:
                self._height_px = abs(struct.unpack_from("<i", header, 22)[0]) or self._height_px
                self._probe.unlink()
        view = self._ask()
        aspect = view.width_px / view.height_px
        if not math.isclose(aspect, self._probed_aspect, rel_tol=1e-4):  # the window is resized
            self._probed_aspect = aspect
            self._gui.screenshot(VIEW, str(self._probe))
        return view

    def _ask(self) -> Viewport:
        (x0, y0), (x1, y1) = self._gui.getBoundary(VIEW)
        m_per_px = (y1 - y0) / self._height_px
        centre_m, angle_deg = ((x0 + x1) / 2, (y0 + y1) / 2), self._gui.getAngle(VIEW)
        return Viewport(centre_m, (x1 - x0) / m_per_px, self._height_px, m_per_px, angle_deg)
