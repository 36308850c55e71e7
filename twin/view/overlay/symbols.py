"""The marks that the map and its legend have in common."""

import math

from twin.view.overlay.canvas import Point

# In pixels, at any zoom.
LARGE_DOT_PX, MEDIUM_DOT_PX, SMALL_DOT_PX = 4.5, 3.5, 2.5
FRAME_PX, STATION_PX = 7.5, 11.0
V2V_LINK_PX, HAIRLINE_PX, RIM_PX = 2.5, 0.1, 2.0


_ANGLES = [math.tau * k / 32 for k in (*range(32), 0)]
CIRCLE = tuple((math.cos(angle), math.sin(angle)) for angle in _ANGLES)


def around(centre_m: Point, corners: tuple[Point, ...], radius_m: float) -> list[Point]:
    x_m, y_m = centre_m
    return [(x_m + radius_m * x, y_m + radius_m * y) for x, y in corners]
