"""Sparse tables of mean gains: from each source to the targets within the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from twin.arrays import Indices, Ints, Singles
from twin.errors import ParameterError
from twin.jit import entry, inline, signed
from twin.radio.buildings import Walls
from twin.radio.channel import Channel, Nodes, is_cut, mean_gains, new_row, squared_m2

MAX_LINKS = 300_000_000
_TILES_PER_REACH = 6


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
    x_m: float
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
    """The links between two lists of vehicles, but none from a vehicle to itself.

    Links shorter than `keep_m` are kept whatever the cut-off.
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
    if not targets.size or math.isinf(reach_m):
        everyone = np.arange(targets.size, dtype=np.int32)
        return _Grid(np.array([0, targets.size]), everyone, targets, 0.0, 0.0, 1e12, 1, 1, 1e12)
    x_m, y_m = nodes.x_m[targets], nodes.y_m[targets]
    left_m, bottom_m = float(x_m.min()), float(y_m.min())
    extent_m = max(x_m.max() - left_m, y_m.max() - bottom_m)
    tile_m = float(max(reach_m / _TILES_PER_REACH, extent_m / 256))
    column = ((x_m - left_m) / tile_m).astype(np.int64)
    row = ((y_m - bottom_m) / tile_m).astype(np.int64)
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    tile = row * columns + column
    order = np.argsort(tile, kind="stable").astype(np.int32)
    tile_start = np.searchsorted(tile[order], np.arange(columns * rows + 1))
    return _Grid(
        tile_start, order, targets[order], left_m, bottom_m, tile_m, columns, rows, reach_m
    )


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
    start = np.zeros(sources.size + 1, np.int64)
    target = np.empty(capacity, np.int32)
    gain = np.empty(capacity, np.float32)
    distance_m = np.empty(capacity, np.float32)
    row = new_row(grid.node.size)
    place = np.empty(grid.node.size, np.int32)
    kept = 0
    for i in range(sources.size):
        source = signed(sources[i])
        count = 0
        for tiles in range(grid.rows):
            first, last = _within_reach(grid, tiles, nodes.x_m[source], nodes.y_m[source])
            for listed in range(first, last):
                row.node[count], place[count] = grid.node[listed], grid.target[listed]
                count += 1
        mean_gains(channel, walls, nodes, source, 0.0, row, count)
        for k in range(count):
            # Write every link and advance past those that stay: no branch to mispredict.
            length_m = np.sqrt(np.float32(squared_m2(row, k)))
            target[kept], gain[kept], distance_m[kept] = place[k], row.gain[k], length_m
            kept += (row.node[k] != source) & ((length_m < keep_m) | (not is_cut(channel, row, k)))
        start[i + 1] = kept
    return Links(start, target[:kept], gain[:kept], distance_m[:kept])
