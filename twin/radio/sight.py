"""Line of sight: a link is blocked when it crosses the outline of a building.

Following a ray through the walls is slow, so each ray settles as many other links as it can, in
a vectorised loop: those behind the wall that it meets, or else those in the clear strip beside it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.numerics.arrays import Flags, Floats, Indices
from twin.numerics.jit import allocating, inline, kernel, signed, unsigned
from twin.radio.buildings import Walls

_OPEN, _CLEAR, _BLOCKED = 0, 1, 2
_FEW_LINKS = 24
_PROBES = 10  # rays that are enough to find the few near walls that hide most of a city
_SPREAD = 0x9E3779B1  # a large prime, to scatter the probes over the links
_STRIP_M = 20.0  # the most that a clear strip reaches to each side
_NO_WALL = 2**62
_LOW_BITS = 0xFFFFFFFF


class Undecided(NamedTuple):
    """Working space for the links that the probes leave open."""

    link: Indices
    dx_m: Floats
    dy_m: Floats
    state: NDArray[np.int8]


@allocating
def room_for_links(size: int) -> Undecided:
    return Undecided(
        np.empty(size, np.int32), np.empty(size), np.empty(size), np.empty(size, np.int8)
    )


@kernel
def mark_blocked(
    walls: Walls,
    x_m: float,
    y_m: float,
    dx_m: Floats,
    dy_m: Floats,
    blocked: Flags,
    rest: Undecided,
) -> None:
    """Say which of the links from (x, y) to (x + dx, y + dy) cross a wall."""
    blocked[:] = False
    if walls.columns == 0:
        return
    few = blocked.size <= _FEW_LINKS
    for probe in range(blocked.size if few else _PROBES):
        k = probe if few else (probe + 1) * _SPREAD % blocked.size
        wall = -1 if blocked[k] else _first_wall(walls, x_m, y_m, dx_m[k], dy_m[k])
        if wall >= 0:
            ax, ay, bx, by = _seen_from(walls, wall, x_m, y_m)
            for m in range(blocked.size):
                blocked[m] |= _crosses(ax, ay, bx, by, dx_m[m], dy_m[m])
    if few:
        return
    count = 0
    for k in range(blocked.size):
        rest.link[unsigned(count)] = k
        count += not blocked[k]
    for k in range(count):
        link = unsigned(rest.link[k])
        rest.dx_m[k], rest.dy_m[k], rest.state[k] = dx_m[link], dy_m[link], _OPEN
    _decide(walls, x_m, y_m, rest.dx_m[:count], rest.dy_m[:count], rest.state[:count])
    for k in range(count):
        blocked[unsigned(rest.link[k])] = rest.state[k] == _BLOCKED


@inline
def _decide(
    walls: Walls, x_m: float, y_m: float, dx_m: Floats, dy_m: Floats, state: NDArray[np.int8]
) -> None:
    """Follow the longest open link, whose strip holds most, until none is open."""
    while True:
        longest = -1
        for m in range(state.size):
            rank = (int(abs(dx_m[m]) + abs(dy_m[m])) << 32) + m
            longest = max(longest, rank if state[m] == _OPEN else -1)
        if longest < 0:
            return
        k = longest & _LOW_BITS
        dx, dy = dx_m[k], dy_m[k]
        wall = _first_wall(walls, x_m, y_m, dx, dy)
        if wall >= 0:
            ax, ay, bx, by = _seen_from(walls, wall, x_m, y_m)
            for m in range(state.size):
                state[m] |= _BLOCKED * _crosses(ax, ay, bx, by, dx_m[m], dy_m[m])
        else:
            left, right = _clearances(walls, x_m, y_m, dx, dy)
            for m in range(state.size):
                along, across = dx * dx_m[m] + dy * dy_m[m], dx * dy_m[m] - dy * dx_m[m]
                beside = (along >= 0.0) & (along <= dx * dx + dy * dy)
                state[m] |= _CLEAR * (beside & (across < left) & (-across < right))
        state[k] = _BLOCKED if wall >= 0 else _CLEAR


@inline
def _clearances(walls: Walls, x_m: float, y_m: float, dx: float, dy: float) -> tuple[int, int]:
    """How far it is at least to a wall on the link's left and right, times the link's length.

    They are rounded down to whole numbers, whose minimum a loop can vectorise.
    """
    length_m2 = dx * dx + dy * dy
    widest = _STRIP_M * math.sqrt(length_m2)
    left = right = int(widest)
    west, east = _tiles_beside(x_m - walls.x_m, dx, walls.tile_m, walls.columns)
    south, north = _tiles_beside(y_m - walls.y_m, dy, walls.tile_m, walls.rows)
    for row in range(south, north):
        first = walls.tile_start[row * walls.columns + west]
        for k in range(walls.tile_start[row * walls.columns + east] - first):
            ax, ay, bx, by = _seen_from(walls, first + k, x_m, y_m)
            along_a, along_b = dx * ax + dy * ay, dx * bx + dy * by
            across_a, across_b = dx * ay - dy * ax, dx * by - dy * bx
            beside = (max(along_a, along_b) >= 0.0) & (min(along_a, along_b) <= length_m2)
            low, high = min(across_a, across_b), max(across_a, across_b)
            to_left = min(max(low, 0.0), widest) if beside & (high >= 0.0) else widest
            to_right = min(max(-high, 0.0), widest) if beside & (low <= 0.0) else widest
            left, right = min(left, int(to_left)), min(right, int(to_right))
    return left, right


@inline
def _tiles_beside(start_m: float, run_m: float, tile_m: float, tiles: int) -> tuple[int, int]:
    """Along one axis: the first tile that a link's strip can touch, and the one after the last."""
    first = math.floor((start_m + min(run_m, 0.0) - _STRIP_M) / tile_m)
    after = math.floor((start_m + max(run_m, 0.0) + _STRIP_M) / tile_m) + 1
    return min(max(first, 0), tiles), min(max(after, 0), tiles)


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
            first, nearest = signed(walls.tile_start[tile]), _NO_WALL
            for k in range(walls.tile_start[tile + 1] - first):
                ax, ay, bx, by = _seen_from(walls, first + k, x_m, y_m)
                # The nearest wall hides most. That is only a hint, so its midpoint will do.
                rank = (int(abs(ax + bx) + abs(ay + by)) << 32) + first + k
                nearest = min(nearest, rank if _crosses(ax, ay, bx, by, dx_m, dy_m) else _NO_WALL)
            if nearest != _NO_WALL:
                return nearest & _LOW_BITS
        if columns_left > 0 and (rows_left == 0 or next_column < next_row):
            column += 1 if dx_m > 0 else -1
            next_column += per_column
            columns_left -= 1
        else:
            row += 1 if dy_m > 0 else -1
            next_row += per_row
            rows_left -= 1
    return -1
