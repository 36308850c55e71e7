"""Where the base stations stand, and which one a vehicle joins."""

import math

import numpy as np

from twin.arrays import Floats, Indices, Singles


def grid_shape(bounds_m: tuple[float, ...], spacing_m: float) -> tuple[int, int]:
    """Columns and rows of the smallest grid of square cells that covers the bounds."""
    left, bottom, right, top = bounds_m
    if spacing_m == 0:
        return 1, 1
    across, up = (right - left) / spacing_m, (top - bottom) / spacing_m
    return max(1, math.ceil(min(across, 1e9))), max(1, math.ceil(min(up, 1e9)))


def grid_m(bounds_m: tuple[float, ...], spacing_m: float) -> Floats:
    """(cells, 2): base stations around the centre of the bounds, row by row from the bottom."""
    left, bottom, right, top = bounds_m
    columns, rows = grid_shape(bounds_m, spacing_m)
    x_m = (left + right) / 2 + spacing_m * (np.arange(columns) - (columns - 1) / 2)
    y_m = (bottom + top) / 2 + spacing_m * (np.arange(rows) - (rows - 1) / 2)
    return np.column_stack([np.tile(x_m, rows), np.repeat(y_m, columns)])


def join_strongest(gain: Singles, current: Indices, hysteresis: float) -> Indices:
    """Each vehicle's cell, from gains as (cells, vehicles) and its current cell or −1."""
    vehicles = np.arange(current.size)
    strongest = gain.argmax(axis=0)
    stays = (current >= 0) & (gain[strongest, vehicles] <= hysteresis * gain[current, vehicles])
    return np.where(stays, current, strongest).astype(np.int32)
