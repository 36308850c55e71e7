"""Line of sight: a link is blocked when it crosses the outline of a building."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.arrays import Flags, Floats, Indices
from twin.jit import inline, kernel, unsigned

_MAX_TILES_ACROSS = 2000
_WALLS_PER_TILE = 12  # a tile's walls are tested in one vectorised loop, so few large tiles win
_LANES = 8  # each tile is padded to a multiple of this, with walls that are nowhere
_NOWHERE_M = 1e8
_NO_WALL = 2**62


class Walls(NamedTuple):
    """Wall segments, listed by the square tiles that their bounding boxes touch."""

    ends_m: Floats  # (4, n): x0, y0, x1, y1
    tile_start: Indices  # tile k has the walls tile_start[k] : tile_start[k + 1]
    x_m: float  # the corner of tile 0
    y_m: float
    tile_m: float
    columns: int
    rows: int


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


@kernel
def mark_blocked(
    walls: Walls, x_m: float, y_m: float, dx_m: Floats, dy_m: Floats, blocked: Flags
) -> None:
    """Say which of the links from (x, y) to (x + dx, y + dy) cross a wall.

    A few near walls hide most of a city. So each wall that a ray finds is tried at once on all
    the remaining links, in a vectorised loop, and those that it hides need no ray.
    """
    blocked[:] = False
    if walls.columns == 0:
        return
    for k in range(blocked.size):
        if not blocked[k]:
            wall = _first_wall(walls, x_m, y_m, dx_m[k], dy_m[k])
            if wall >= 0:
                ax, ay, bx, by = _seen_from(walls, wall, x_m, y_m)
                rest, rest_x, rest_y = blocked[k:], dx_m[k:], dy_m[k:]
                for m in range(rest.size):
                    rest[m] |= _crosses(ax, ay, bx, by, rest_x[m], rest_y[m])


@inline
def _seen_from(walls: Walls, wall: int, x_m: float, y_m: float) -> tuple[float, ...]:
    ends_m, k = walls.ends_m, unsigned(wall)
    return ends_m[0, k] - x_m, ends_m[1, k] - y_m, ends_m[2, k] - x_m, ends_m[3, k] - y_m


@inline
def _crosses(ax: float, ay: float, bx: float, by: float, dx: float, dy: float) -> bool:
    """Whether the segment from the origin to d meets the one from a to b."""
    side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
    wall_x, wall_y = bx - ax, by - ay
    origin_side = ax * wall_y - ay * wall_x
    end_side = (ax - dx) * wall_y - (ay - dy) * wall_x
    return (side_a * side_b <= 0.0) & (origin_side * end_side < 0.0)


@inline
def _first_wall(walls: Walls, x_m: float, y_m: float, dx_m: float, dy_m: float) -> int:
    """A wall on the link, looked for tile by tile from its start; −1 if there is none."""
    u, v = (x_m - walls.x_m) / walls.tile_m, (y_m - walls.y_m) / walls.tile_m
    column, row = math.floor(u), math.floor(v)
    columns_left = abs(math.floor(u + dx_m / walls.tile_m) - column)
    rows_left = abs(math.floor(v + dy_m / walls.tile_m) - row)
    # In fractions of the link: what one tile takes, and where the next one begins.
    per_column = walls.tile_m / max(abs(dx_m), 1e-12)
    per_row = walls.tile_m / max(abs(dy_m), 1e-12)
    next_column = per_column * (column + 1 - u if dx_m > 0 else u - column)
    next_row = per_row * (row + 1 - v if dy_m > 0 else v - row)
    for _ in range(columns_left + rows_left + 1):
        if 0 <= column < walls.columns and 0 <= row < walls.rows:
            tile = row * walls.columns + column
            first, nearest = walls.tile_start[tile], _NO_WALL
            for k in range(walls.tile_start[tile + 1] - first):
                ax, ay, bx, by = _seen_from(walls, first + k, x_m, y_m)
                # The nearest wall hides most. That is only a hint, so its midpoint will do.
                rank = (int(abs(ax + bx) + abs(ay + by)) << 32) + first + k
                nearest = min(nearest, rank if _crosses(ax, ay, bx, by, dx_m, dy_m) else _NO_WALL)
            if nearest != _NO_WALL:
                return nearest & 0xFFFFFFFF
        if columns_left > 0 and (rows_left == 0 or next_column < next_row):
            column += 1 if dx_m > 0 else -1
            next_column += per_column
            columns_left -= 1
        else:
            row += 1 if dy_m > 0 else -1
            next_row += per_row
            rows_left -= 1
    return -1
