"""Where the base stations stand, and which one a vehicle joins."""

import numpy as np

from twin.config.settings import MAX_CELLS
from twin.errors import ParameterError
from twin.numerics.arrays import Floats, Indices, Singles

_NEARBY_M = 50.0


def grid_m(bounds_m: tuple[float, ...], spacing_m: float, roads_m: Floats) -> Floats:
    """(cells, 2): base stations row by row from the bottom; at a spacing of 0, one at the centre.

    They stand on the smallest square grid that covers the bounds, and only in squares that hold a
    road. Where no roads are known, all squares count.
    """
    low_m, high_m = np.reshape(bounds_m, (2, 2))
    centre_m = (low_m + high_m) / 2
    if spacing_m == 0:
        return centre_m[None]
    shape = np.ceil((high_m - low_m) / spacing_m).clip(1, 1e9).astype(np.int64)
    if roads_m.size:
        square = ((roads_m[:, :2] - centre_m) / spacing_m + shape / 2).clip(0, shape - 1)
        numbers = np.unique(square.astype(np.int64) @ (1, shape[0]))
    else:
        numbers = np.arange(min(shape.prod(), MAX_CELLS + 1))
    if numbers.size > MAX_CELLS:
        count = numbers.size if roads_m.size else shape.prod()
        raise ParameterError(
            f"cells.spacing_m = {spacing_m:g} gives {count:,} cells on this network, "
            f"over the limit of {MAX_CELLS:,}: set a wider spacing"
        )
    row, column = np.divmod(numbers, shape[0])
    return np.asarray(centre_m + spacing_m * (np.column_stack([column, row]) - (shape - 1) / 2))


def on_the_ground(positions_m: Floats, roads_m: Floats) -> Floats:
    """(cells, 3): with the median height of the nearest roads, which one bridge does not move."""
    z_m = np.zeros(len(positions_m))
    for cell, position_m in enumerate(positions_m if roads_m[:, 2].any() else ()):
        distance_m = np.hypot(*(roads_m[:, :2] - position_m).T)
        z_m[cell] = np.median(roads_m[distance_m <= distance_m.min() + _NEARBY_M, 2])
    return np.column_stack([positions_m, z_m])


def join_strongest(gain: Singles, current: Indices, hysteresis: float) -> Indices:
    """Each vehicle's cell, from gains as (cells, vehicles) and its current cell or −1."""
    vehicles = np.arange(current.size)
    strongest = gain.argmax(axis=0)
    stays = (current >= 0) & (gain[strongest, vehicles] <= hysteresis * gain[current, vehicles])
    return np.where(stays, current, strongest).astype(np.int32)
