"""Sparse tables of mean gains: from each source to the targets within the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.radio.buildings import Walls
from twin.radio.mean_gain import look_along, v2v_gains
from twin.radio.paths import Nodes, Paths, Propagation, is_cut, room_for_paths, squared_m2

MAX_LINKS = 300_000_000
_TILES_PER_REACH = 6
_ANY_DISTANCE_M = 1e15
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
    places_m: Floats  # (3, targets)
    x_m: float  # the corner of tile 0
    y_m: float
    tile_m: float
    columns: int
    rows: int
    reach_m: float


def no_links(sources: int) -> Links:
    nothing = np.zeros(0, np.float32)
    return Links(np.zeros(sources + 1, np.int64), np.zeros(0, np.int32), nothing, nothing)


def link_table(
    propagation: Propagation,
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
    if not (sources.size and targets.size):
        return no_links(sources.size)
    grid = _sort_into_tiles(nodes, targets, min(max(propagation.cutoff_m, keep_m), _ANY_DISTANCE_M))
    capacity = _count_candidates(grid, nodes, sources)
    if capacity > MAX_LINKS:
        raise ParameterError(
            f"{capacity:,} radio links are over the limit of {MAX_LINKS:,}: "
            "set radio.cutoff_m, for instance to 1000"
        )
    return _fill(propagation, walls, nodes, sources, grid, keep_m, capacity)


@entry
def _sort_into_tiles(nodes: Nodes, targets: Indices, reach_m: float) -> _Grid:
    left_m = bottom_m = np.inf
    right_m = top_m = -np.inf
    for node in targets:
        left_m, right_m = min(left_m, nodes.x_m[node]), max(right_m, nodes.x_m[node])
        bottom_m, top_m = min(bottom_m, nodes.y_m[node]), max(top_m, nodes.y_m[node])
    tile_m = max(reach_m / _TILES_PER_REACH, max(right_m - left_m, top_m - bottom_m) / 256)
    columns, rows = int((right_m - left_m) / tile_m) + 1, int((top_m - bottom_m) / tile_m) + 1
    tile, tile_start = np.empty(targets.size, np.int64), np.zeros(columns * rows + 2, np.int64)
    for k, node in enumerate(targets):
        row, column = (nodes.y_m[node] - bottom_m) / tile_m, (nodes.x_m[node] - left_m) / tile_m
        tile[k] = int(row) * columns + int(column)
        tile_start[tile[k] + 2] += 1
    for k in range(2, tile_start.size):
        tile_start[k] += tile_start[k - 1]
    listed = np.empty_like(targets), np.empty_like(targets), np.empty((3, targets.size))
    grid = _Grid(tile_start, *listed, left_m, bottom_m, tile_m, columns, rows, reach_m)
    for k, node in enumerate(targets):
        place = tile_start[tile[k] + 1]
        tile_start[tile[k] + 1] += 1
        grid.target[place], grid.node[place] = k, node
        for axis, along_m in enumerate((nodes.x_m, nodes.y_m, nodes.z_m)):
            grid.places_m[axis, place] = along_m[node]
    return grid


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
    propagation: Propagation,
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
    paths, place = room_for_paths(grid.node.size), np.empty(grid.node.size, np.int32)
    stays, survivor = np.empty(grid.node.size, np.bool_), np.empty(grid.node.size, np.int32)
    for i in range(sources.size):
        source = signed(sources[i])
        x_m, y_m = nodes.x_m[source], nodes.y_m[source]
        count = _aim(grid, x_m, y_m, nodes.z_m[source], paths, place)
        look_along(walls, x_m, y_m, paths, count)
        if propagation.cutoff_nlos_m < np.inf:
            count = _cut(propagation, keep_m, paths, place, stays[:count], survivor)
        v2v_gains(propagation, nodes, source, paths, count)
        links.start[i + 1] = links.start[i] + count
        _store(links, links.start[i], source, paths, place[:count])
    end = links.start[sources.size]
    return Links(links.start, links.target[:end], links.gain[:end], links.distance_m[:end])


@kernel
def _aim(grid: _Grid, x_m: float, y_m: float, z_m: float, paths: Paths, place: Indices) -> int:
    """Fill the paths with the targets of the tiles within reach. Returns their number."""
    count = 0
    for tiles in range(grid.rows):
        first, last = _within_reach(grid, tiles, x_m, y_m)
        for k in range(last - first):
            to, listed = unsigned(count + k), unsigned(first + k)
            paths.dx_m[to], paths.dy_m[to] = (
                grid.places_m[0, listed] - x_m,
                grid.places_m[1, listed] - y_m,
            )
            paths.dz_m[to] = grid.places_m[2, listed] - z_m
        for k in range(last - first):
            to, listed = unsigned(count + k), unsigned(first + k)
            paths.node[to], place[to] = grid.node[listed], grid.target[listed]
        count += last - first
    return count


@kernel
def _cut(
    propagation: Propagation,
    keep_m: float,
    paths: Paths,
    place: Indices,
    stays: Flags,
    survivor: Indices,
) -> int:
    """Drop the paths that are cut off. Returns how many are left."""
    for k in range(stays.size):
        stays[k] = (squared_m2(paths, k) < keep_m * keep_m) | (not is_cut(propagation, paths, k))
    count = 0
    for k in range(stays.size):
        survivor[unsigned(count)] = k
        count += stays[k]
    for k in range(count):
        was = unsigned(survivor[k])
        paths.node[k], place[k], paths.blocked[k] = paths.node[was], place[was], paths.blocked[was]
        paths.dx_m[k], paths.dy_m[k], paths.dz_m[k] = (
            paths.dx_m[was],
            paths.dy_m[was],
            paths.dz_m[was],
        )
    return count


@kernel
def _store(links: Links, start: int, source: int, paths: Paths, place: Indices) -> None:
    for k in range(place.size):
        links.target[unsigned(start + k)] = place[k]
    for k in range(place.size):
        links.gain[unsigned(start + k)] = paths.gain[k] * (paths.node[k] != source)
    for k in range(place.size):
        length_m = np.sqrt(np.float32(squared_m2(paths, k)))
        links.distance_m[unsigned(start + k)] = length_m if paths.node[k] != source else _NOWHERE
