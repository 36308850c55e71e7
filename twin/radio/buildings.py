"""The walls of a scenario's buildings, indexed by place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices

_MAX_TILES_ACROSS = 2000
_WALLS_PER_TILE = 12  # a tile's walls are tested in one vectorised loop, so few large tiles win
_LANES = 8  # each tile is padded to a multiple of this, with walls that are nowhere
_NOWHERE_M = 1e8
_ROADSIDE_M = 100.0


class Walls(NamedTuple):
    """Wall segments, listed by the square tiles that their bounding boxes touch."""

    ends_m: Floats  # (4, n): x0, y0, x1, y1
    tile_start: Indices  # tile k has the walls tile_start[k] : tile_start[k + 1]
    x_m: float  # the corner of tile 0
    y_m: float
    tile_m: float
    columns: int
    rows: int


def any_wall_near(walls: Walls, bounds_m: tuple[float, float, float, float]) -> bool:
    """Whether a wall stands within the bounds, or beside a road along their edge."""
    left, bottom, right, top = np.add(bounds_m, (-_ROADSIDE_M,) * 2 + (_ROADSIDE_M,) * 2)
    x_m, y_m = walls.ends_m[::2], walls.ends_m[1::2]
    across = (x_m.max(axis=0) >= left) & (x_m.min(axis=0) <= right)
    return bool((across & (y_m.max(axis=0) >= bottom) & (y_m.min(axis=0) <= top)).any())


def index_walls(outlines: Sequence[Floats]) -> Walls:
    """Index building outlines, (n, 2) each, closed or not."""
    segments = [np.hstack([corners, np.roll(corners, -1, axis=0)]) for corners in outlines]
    ends_m = np.vstack([np.empty((0, 4)), *segments])
    ends_m = ends_m[(ends_m[:, :2] != ends_m[:, 2:]).any(axis=1)]
    if not ends_m.size:
        return Walls(np.zeros((4, 0)), np.zeros(1, np.int32), 0.0, 0.0, 1.0, 0, 0)
    low_m = np.minimum(ends_m[:, :2], ends_m[:, 2:])
    high_m = np.maximum(ends_m[:, :2], ends_m[:, 2:])
    corner_m = low_m.min(axis=0) - 1.0
    size_m = high_m.max(axis=0) + 1.0 - corner_m
    tile_m2 = _WALLS_PER_TILE * size_m.prod() / len(ends_m)
    tile_m = max(math.sqrt(tile_m2), size_m.max() / _MAX_TILES_ACROSS)
    columns, rows = (int(n) + 1 for n in size_m // tile_m)
    first = ((low_m - corner_m - 1e-6) // tile_m).astype(np.int64)
    span = ((high_m - corner_m + 1e-6) // tile_m).astype(np.int64) - first + 1
    count = span.prod(axis=1)
    wall = np.repeat(np.arange(len(ends_m)), count)
    up, across = np.divmod(np.arange(wall.size) - (count.cumsum() - count)[wall], span[wall, 0])
    tile = (first[wall, 1] + up) * columns + first[wall, 0] + across
    order = np.argsort(tile, kind="stable")
    tile, wall = tile[order], wall[order]
    listed = np.bincount(tile, minlength=columns * rows)
    tile_start = np.concatenate([[0], np.cumsum(-(-listed // _LANES) * _LANES)])
    padded_m = np.full((4, tile_start[-1]), _NOWHERE_M)
    place = np.arange(tile.size) - (listed.cumsum() - listed)[tile]
    padded_m[:, tile_start[tile] + place] = ends_m[wall].T
    x_m, y_m = corner_m.tolist()
    return Walls(padded_m, tile_start.astype(np.int32), x_m, y_m, float(tile_m), columns, rows)
