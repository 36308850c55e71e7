"""Sparse tables of mean gains: from each source to the targets within the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.radio.buildings import Walls
from twin.radio.channel import (
    Channel,
    Nodes,
    Row,
    is_cut,
    look_along,
    new_row,
    slow_states,
    squared_m2,
    v2v_gains,
)

MAX_LINKS = 300_000_000
_TILES_PER_REACH = 6
_NOWHERE = np.float32(np.inf)


class Links(NamedTuple):
    """Source i has the entries start[i] : start[i + 1]."""

    start: Ints
    target: Indices  # a place in the list of targets
    gain: Singles
    distance_m: Singles


class _Grid(NamedTuple):
    """The targets sorted into square tiles, row by row: a row's stretch of tiles is one slice."""

    tile_start: Ints
    target: Indices
    node: Indices
    xs_m: Floats
    ys_m: Floats
    zs_m: Floats
    x_m: float  # the corner of tile 0
    y_m: float
    tile_m: float
    columns: int
    rows: int
    reach_m: float


def link_table(
    channel: Channel,
    walls: Walls,
    nodes: Nodes,
    sources: Indices,
    targets: Indices,
    keep_m: float = 0.0,
) -> Links:
    """The links between two lists of vehicles.

    Links shorter than `keep_m` are kept whatever the cut-off. One from a vehicle to itself has
    no gain and an infinite length.
    """
    grid = _sort_into_tiles(nodes, targets, max(channel.cutoff_m, keep_m))
    capacity = _count_candidates(grid, nodes, sources)
    if capacity > MAX_LINKS:
        raise ParameterError(
            f"{capacity:,} radio links are over the limit of {MAX_LINKS:,}: "
            "set radio.cutoff_m, for instance to 1000"
        )
    return _fill(channel, walls, nodes, sources, grid, keep_m, capacity)


def _sort_into_tiles(nodes: Nodes, targets: Indices, reach_m: float) -> _Grid:
    x_m, y_m, z_m = nodes.x_m[targets], nodes.y_m[targets], nodes.z_m[targets]
    if not targets.size or math.isinf(reach_m):
        everyone, one_tile = np.arange(targets.size, dtype=np.int32), np.array([0, targets.size])
        return _Grid(one_tile, everyone, targets, x_m, y_m, z_m, 0.0, 0.0, 1e12, 1, 1, 1e12)
    left_m, bottom_m = float(x_m.min()), float(y_m.min())
    extent_m = max(x_m.max() - left_m, y_m.max() - bottom_m)
    tile_m = float(max(reach_m / _TILES_PER_REACH, extent_m / 256))
    column = ((x_m - left_m) / tile_m).astype(np.int64)
    row = ((y_m - bottom_m) / tile_m).astype(np.int64)
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    tile = row * columns + column
    order = np.argsort(tile, kind="stable").astype(np.int32)
    tile_start = np.searchsorted(tile[order], np.arange(columns * rows + 1))
    listed = order, targets[order], x_m[order], y_m[order], z_m[order]
    return _Grid(tile_start, *listed, left_m, bottom_m, tile_m, columns, rows, reach_m)


@inline
def _within_reach(grid: _Grid, row: int, x_m: float, y_m: float) -> tuple[int, int]:
    """The slice of one row of tiles that a disc around (x, y) touches."""
    bottom_m = grid.y_m + row * grid.tile_m
    gap_m = max(0.0, bottom_m - y_m, y_m - bottom_m - grid.tile_m)
    if gap_m > grid.reach_m:
        return 0, 0
    half_m = math.sqrt(grid.reach_m**2 - gap_m**2)
    first = min(max(math.floor((x_m - half_m - grid.x_m) / grid.tile_m), 0), grid.columns)
    last = min(max(math.floor((x_m + half_m - grid.x_m) / grid.tile_m) + 1, 0), grid.columns)
    return grid.tile_start[row * grid.columns + first], grid.tile_start[row * grid.columns + last]


@entry
def _count_candidates(grid: _Grid, nodes: Nodes, sources: Indices) -> int:
    count = 0
    for source in sources:
        for row in range(grid.rows):
            first, last = _within_reach(grid, row, nodes.x_m[source], nodes.y_m[source])
            count += last - first
    return count


@entry
def _fill(
    channel: Channel,
    walls: Walls,
    nodes: Nodes,
    sources: Indices,
    grid: _Grid,
    keep_m: float,
    capacity: int,
) -> Links:
    links = Links(
        np.zeros(sources.size + 1, np.int64),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.float32),
        np.empty(capacity, np.float32),
    )
    row, place = new_row(grid.node.size), np.empty(grid.node.size, np.int32)
    stays, survivor = np.empty(grid.node.size, np.bool_), np.empty(grid.node.size, np.int32)
    for i in range(sources.size):
        source = signed(sources[i])
        x_m, y_m = nodes.x_m[source], nodes.y_m[source]
        count = _aim(grid, x_m, y_m, nodes.z_m[source], row, place)
        look_along(walls, x_m, y_m, row, count)
        if channel.cutoff_nlos_m < np.inf:
            count = _cut(channel, keep_m, row, place, stays[:count], survivor)
        slow_states(channel, nodes, source, row, count)
        v2v_gains(channel, row, count)
        links.start[i + 1] = links.start[i] + count
        _store(links, links.start[i], source, row, place[:count])
    end = links.start[sources.size]
    return Links(links.start, links.target[:end], links.gain[:end], links.distance_m[:end])


@kernel
def _aim(grid: _Grid, x_m: float, y_m: float, z_m: float, row: Row, place: Indices) -> int:
    """Fill a row with the targets of the tiles within reach. Returns their number."""
    count = 0
    for tiles in range(grid.rows):
        first, last = _within_reach(grid, tiles, x_m, y_m)
        for k in range(last - first):
            to, listed = unsigned(count + k), unsigned(first + k)
            row.dx_m[to], row.dy_m[to] = grid.xs_m[listed] - x_m, grid.ys_m[listed] - y_m
            row.dz_m[to] = grid.zs_m[listed] - z_m
        for k in range(last - first):
            to, listed = unsigned(count + k), unsigned(first + k)
            row.node[to], place[to] = grid.node[listed], grid.target[listed]
        count += last - first
    return count


@kernel
def _cut(
    channel: Channel, keep_m: float, row: Row, place: Indices, stays: Flags, survivor: Indices
) -> int:
    """Close up the row over the links that are cut off. Returns how many are left."""
    for k in range(stays.size):
        stays[k] = (squared_m2(row, k) < keep_m * keep_m) | (not is_cut(channel, row, k))
    count = 0
    for k in range(stays.size):
        survivor[unsigned(count)] = k
        count += stays[k]
    for k in range(count):
        was = unsigned(survivor[k])
        row.node[k], place[k], row.blocked[k] = row.node[was], place[was], row.blocked[was]
        row.dx_m[k], row.dy_m[k], row.dz_m[k] = row.dx_m[was], row.dy_m[was], row.dz_m[was]
    return count


@kernel
def _store(links: Links, start: int, source: int, row: Row, place: Indices) -> None:
    for k in range(place.size):
        links.target[unsigned(start + k)] = place[k]
    for k in range(place.size):
        links.gain[unsigned(start + k)] = row.gain[k] * (row.node[k] != source)
    for k in range(place.size):
        length_m = np.sqrt(np.float32(squared_m2(row, k)))
        links.distance_m[unsigned(start + k)] = length_m if row.node[k] != source else _NOWHERE
