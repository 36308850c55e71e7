"""Finds out what a trace's x and y are: network metres, unshifted UTM metres, or degrees.

SUMO gives all three the same names, so the numbers must tell.
"""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twin.errors import ParameterError
from twin.traffic.geo import Coordinates, lonlat_to_xy
from twin.traffic.roster import States
from twin.traffic.source import Scene
from twin.traffic.traces.fcd import Frame

ToMetres = Callable[[NDArray[np.float64], NDArray[np.float64]], Coordinates]

_ENOUGH_DRIVEN_M = 50.0
_LEAST_DRIVEN_M = 0.5
# A metre driven moves a vehicle by 1 in metres, and by about 0.00001 in degrees.
_DEGREES_BELOW_PER_M = 1e-3
_OFF_NETWORK_M = 200.0


def as_written(x: NDArray[np.float64], y: NDArray[np.float64]) -> Coordinates:
    return x, y


def is_in_degrees(frames: Iterable[Frame]) -> bool:
    """Compares how far vehicles move with how fast they say they are. Reads no more than needed."""
    driven_m = moved = 0.0
    before: dict[str, tuple[int, float, float]] = {}
    for time_us, states, _ in frames:
        if (np.abs(states.x_m) > 180).any() or (np.abs(states.y_m) > 90).any():
            return False
        for name, x, y, speed_mps in zip(*states[:4], strict=True):
            if name in before:
                then_us, then_x, then_y = before[name]
                driven_m += abs(speed_mps) * (time_us - then_us) / 1e6
                moved += math.hypot(x - then_x, y - then_y)
            before[name] = time_us, x, y
        if driven_m > _ENOUGH_DRIVEN_M:
            break
    if driven_m > _LEAST_DRIVEN_M:
        return moved < _DEGREES_BELOW_PER_M * driven_m
    # Nobody drives. Vehicles that stand apart, but all within one unit, are not in metres.
    places = np.array([place[1:] for place in before.values()]).reshape(-1, 2)
    return len(places) > 1 and 0 < np.ptp(places, axis=0).max() < 1


def fit_to_network(trace: Path, first: States, in_degrees: bool, scene: Scene) -> ToMetres:
    """The conversion that puts the trace's first vehicles on the network."""
    projection = scene.projection
    candidates: list[ToMetres] = [] if in_degrees else [as_written]
    if projection is not None:
        # --fcd-output.utm leaves out the network's offset.
        if not in_degrees:
            candidates.append(lambda x, y: (x + projection.offset_x_m, y + projection.offset_y_m))
        # Too short a trace may not show its unit; then the network does, so try this first.
        candidates.insert(0, lambda lon, lat: lonlat_to_xy(projection, lon, lat))
    elif in_degrees:
        raise ParameterError(
            f"{trace} holds longitudes and latitudes, but the network of scenario.trace_scenario "
            "has no projection: write the trace without --fcd-output.geo"
        )
    x0, y0, x1, y1 = scene.bounds_m
    for to_metres in candidates:
        x_m, y_m = to_metres(first.x_m, first.y_m)
        beyond_m = np.maximum.reduce([x0 - x_m, x_m - x1, y0 - y_m, y_m - y1])
        if np.median(beyond_m) < _OFF_NETWORK_M:
            return to_metres
    raise ParameterError(
        f"{trace} does not lie on the network of scenario.trace_scenario: its vehicle "
        f"{first.ids[0]!r} is at ({first.x_m[0]:.10g}, {first.y_m[0]:.10g}), and the network spans "
        f"({x0:.10g}, {y0:.10g}) to ({x1:.10g}, {y1:.10g}) m. Give the trace's own scenario"
    )
