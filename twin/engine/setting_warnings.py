"""Warnings for settings that are valid but unlikely on this network."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from twin.config.settings import Receptions, Settings
from twin.traffic.source import Scene

FAR_M = 10_000


def setting_warnings(
    settings: Settings, scene: Scene, cells: Sequence[Mapping[str, float]]
) -> Iterator[str]:
    left, bottom, right, top = scene.bounds_m
    positions_m = np.array([(cell["x_m"], cell["y_m"]) for cell in cells])
    outside_m = np.hypot(*(positions_m - positions_m.clip((left, bottom), (right, top))).T)
    if outside_m.max() > FAR_M:
        cure = (
            "write cells.positions_lonlat with the longitude first"
            if settings.cells.positions_lonlat
            else "write cells.positions_m in the network's own metres, "
            f"x from {left:.0f} to {right:.0f} and y from {bottom:.0f} to {top:.0f}"
        )
        yield (
            f"the base station of cell {outside_m.argmax()} stands "
            f"{outside_m.max() / 1000:,.0f} km outside the network: {cure}"
        )
    if settings.receptions != Receptions() and "receptions" not in settings.record.tables:
        yield "receptions.* limits a table that is not recorded: add receptions to record.tables"
    margin_m, half_m = settings.statistics.margin_m, max(right - left, top - bottom) / 2
    if margin_m and margin_m >= half_m:
        yield (
            f"statistics.margin_m ({margin_m:g}) would leave out every station, so it is ignored: "
            f"keep it under {half_m:g}, half the network's length"
        )
