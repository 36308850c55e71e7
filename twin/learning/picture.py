"""The map as an array of pixels: streets, buildings, base stations, vehicles and V2V links."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from twin.numerics.arrays import Floats, Indices
from twin.simulation import Simulation
from twin.users.roles import ROLES
from twin.view import palette

_LONG_SIDE_PX, _LEAST_SIDE_PX, _MARGIN_PX = 960, 160, 16


class Picture:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, scene = simulation, simulation.traffic.scene
        corners_m = np.reshape(scene.bounds_m, (2, 2))
        extent_m = np.maximum(corners_m[1] - corners_m[0], 1.0)
        self._centre_m = corners_m.mean(axis=0)
        self._px_per_m = (_LONG_SIDE_PX - 2 * _MARGIN_PX) / extent_m.max()
        # Video encoders want sides that 16 divides.
        sides_px = np.maximum(extent_m * self._px_per_m + 2 * _MARGIN_PX, _LEAST_SIDE_PX)
        self._size_px = 16 * np.round(sides_px / 16).astype(int)
        self._map = Image.new("RGB", tuple(self._size_px.tolist()), palette.BACKGROUND)
        pen = ImageDraw.Draw(self._map)
        for outline_m in scene.buildings:
            pen.polygon(self._pixels(outline_m), palette.BUILDING)
        for shape_m, width_m in simulation.traffic.lanes():
            pen.line(self._pixels(shape_m), palette.ROAD, int(width_m * self._px_per_m) + 1)

    def draw(self, learning: Indices | None) -> NDArray[np.uint8]:
        """`learning` are the users to set off from the others."""
        image = self._map.copy()
        pen, radios = ImageDraw.Draw(image), self._simulation.radios
        if radios is not None:
            at = self._pixels(np.column_stack([radios.nodes.x_m, radios.nodes.y_m]))
            for user in np.flatnonzero(~radios.is_v2i):
                pen.line([at[radios.tx[user]], at[radios.rx[user]]], palette.SKY_BLUE)
            for place, role in zip(at, radios.role.tolist(), strict=False):
                colour = palette.ROLES[ROLES[role]].colour
                pen.circle(place, 2, palette.GREY if colour == palette.BACKGROUND else colour)
            for user in () if learning is None else learning[learning >= 0]:
                ends = [at[radios.tx[user]], at[radios.rx[user]]]
                pen.line(ends, palette.VERMILLION, 2)
                pen.circle(ends[0], 5, outline=palette.VERMILLION, width=2)
            for place in at[radios.nodes.vehicles :]:
                pen.regular_polygon((*place, 7), 3, fill=palette.BASE_STATION.colour)
        return np.array(image)

    def _pixels(self, points_m: Floats) -> list[Any]:
        from_centre_px = (points_m[:, :2] - self._centre_m) * self._px_per_m * (1, -1)
        return list(map(tuple, (from_centre_px + self._size_px / 2).tolist()))
