"""Roads and buildings for the map, cut down to a size if they must be."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twin.record import Run
from twin.view.report.packing import pack


def origin_m(run: Run) -> tuple[float, float]:
    """The page counts from here: a canvas works in single precision, too coarse for UTM."""
    west, south, *_ = run.manifest.get("bounds_m") or (0.0, 0.0)
    return round(west), round(south)


def pack_streets(run: Run, budget_bytes: int) -> tuple[str, bool]:
    """The packed outlines, and whether they are all there. The smallest are left out first."""
    run = copy.copy(run)  # so that what it caches is freed before the next run is read
    origin = np.array(origin_m(run))
    lanes = sorted(run.lanes, key=lambda lane: -_extent_m(lane.shape_m))
    buildings = sorted(run.scene.buildings, key=lambda outline: -_extent_m(outline))
    whole = True
    while True:
        packed = pack(
            {
                "lanes": _steps_dm([lane.shape_m for lane in lanes], origin),
                "widths_m": [round(lane.width_m, 1) for lane in lanes],
                "buildings": _steps_dm(buildings, origin),
            }
        )
        if len(packed) <= budget_bytes or not (lanes or buildings):
            return packed, whole
        whole = False
        if buildings:
            buildings = buildings[: len(buildings) // 4]
        else:
            lanes = lanes[: int(len(lanes) * 0.9 * budget_bytes / len(packed))]


def _extent_m(outline_m: NDArray[np.float64]) -> float:
    return float(np.abs(outline_m - outline_m[:1]).max(initial=0))


def _steps_dm(
    outlines_m: Sequence[NDArray[np.float64]], origin: NDArray[np.float64]
) -> list[list[int]]:
    """Each outline as x, y of its first corner and then the steps to the next ones."""
    packed = []
    for outline_m in outlines_m:
        corners_dm = np.rint((outline_m - origin) * 10).astype(np.int64)
        corners_dm[1:] -= corners_dm[:-1].copy()
        packed.append(corners_dm.ravel().tolist())
    return packed
