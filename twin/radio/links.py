"""Sparse tables of mean gains: from each source to the targets within the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.jit import allocating, entry, inline, kernel, signed, unsigned
from twin.numerics.work import Work
from twin.radio.anchors import Anchored, unanchored
from twin.radio.buildings import Walls
from twin.radio.mean_gain import look_along, v2v_gains
from twin.radio.paths import Nodes, Paths, Propagation, is_cut, room_for_paths, squared_m2

MAX_LINKS = 300_000_000
_TILES_PER_REACH = 6
_ANY_DISTANCE_M = 1e15
_NOWHERE = np.float32(np.inf)
_IN_TURN = Work()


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


class Table(NamedTuple):
    """Links, with the nodes that they were made for."""

    links: Links
    sources: Indices
    targets: Indices
    nodes: int  # of vehicles, at that time


_NOBODY = np.zeros(0, np.int32)


def no_links(sources: int) -> Links:
    nothing = np.zeros(0, np.float32)
    return Links(np.zeros(sources + 1, np.int64), _NOBODY, nothing, nothing)


NO_TABLE = Table(no_links(0), _NOBODY, _NOBODY, 0)


def link_table(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    sources: Indices,
    targets: Indices,
    keep_m: float = 0.0,
    anchored: Anchored | None = None,
    earlier: Table = NO_TABLE,
    work: Work = _IN_TURN,
) -> Links:
    """The links between two lists of vehicles.

    Links shorter than `keep_m` are kept whatever the cut-off. One from a vehicle to itself has
    no gain and an infinite length. Gains are those between the `anchored` places, and are copied
    from the table of the refresh before where both ends have held. Lengths are always of now.
    """
    if not (sources.size and targets.size):
        return no_links(sources.size)
    anchored = anchored or unanchored(nodes)
    keep_m = float(keep_m and keep_m + 2 * anchored.hold_m)
    ends = nodes, sources, targets, keep_m, anchored, earlier
    links: Links = work.call(_make, propagation, walls, *ends)
    if links.start[0]:
        raise ParameterError(
            f"{links.start[0]:,} radio links are over the limit of {MAX_LINKS:,}: "
            "set radio.cutoff_m, for instance to 1000"
        )
    return links


@entry
def _make(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    sources: Indices,
    targets: Indices,
    keep_m: float,
    anchored: Anchored,
    earlier: Table,
) -> Links:
    """If there could be too many, `start[0]` says how many, and nothing else is filled."""
    row, moved_to, is_new = _match(earlier, anchored.was, sources, targets)
    reach_m, at = min(max(propagation.cutoff_m, keep_m), _ANY_DISTANCE_M), anchored.nodes
    # A source that has held needs only the targets that have not.
    everyone = _sort_into_tiles(at, targets, np.ones_like(is_new), reach_m)
    newcomers = _sort_into_tiles(at, targets, is_new, reach_m)
    capacity = 0
    for i, source in enumerate(sources):
        grid = everyone if row[i] < 0 else newcomers
        capacity += _count_candidates(grid, at.x_m[source], at.y_m[source])
        capacity += (
            0 if row[i] < 0 else earlier.links.start[row[i] + 1] - earlier.links.start[row[i]]
        )
    start, room = np.zeros(sources.size + 1, np.int64), capacity * (capacity <= MAX_LINKS)
    links = Links(
        start, np.empty(room, np.int32), np.empty(room, np.float32), np.empty(room, np.float32)
    )
    if capacity > MAX_LINKS:
        start[0] = capacity
        return links
    paths, place = room_for_paths(targets.size), np.empty(targets.size, np.int32)
    stays, survivor = np.empty(targets.size, np.bool_), np.empty(targets.size, np.int32)
    places_m = _places_m(nodes, targets)
    for i in range(sources.size):
        source, grid, end = signed(sources[i]), everyone, start[i]
        if row[i] >= 0:
            grid, end = newcomers, _copy(earlier.links, signed(row[i]), moved_to, links, end)
        x_m, y_m = at.x_m[source], at.y_m[source]
        count = _aim(grid, x_m, y_m, at.z_m[source], paths, place)
        if count > 0:
            look_along(walls, x_m, y_m, paths, count)
            if propagation.cutoff_nlos_m < np.inf:
                count = _cut(propagation, keep_m, paths, place, stays[:count], survivor)
            v2v_gains(propagation, at, source, paths, count)
            _store(links, end, source, paths, place[:count])
        start[i + 1] = end + count
        _measure(links, i, nodes, source, targets, places_m)
    size = start[sources.size]
    return Links(start, links.target[:size], links.gain[:size], links.distance_m[:size])


@allocating
def _match(
    earlier: Table, was: Indices, sources: Indices, targets: Indices
) -> tuple[Indices, Indices, Flags]:
    """Each source's earlier row, each earlier target's place now, and which targets are new."""
    row, moved_to = np.empty_like(sources), np.empty_like(earlier.targets)
    is_new = np.empty(targets.size, np.bool_)
    row_of, place_of = np.empty(earlier.nodes, np.int32), np.empty(earlier.nodes, np.int32)
    row_of[:] = place_of[:] = moved_to[:] = -1
    for k, node in enumerate(earlier.sources):
        row_of[node] = k
    for k, node in enumerate(earlier.targets):
        place_of[node] = k
    for k, node in enumerate(sources):
        row[k] = row_of[was[node]] if 0 <= was[node] < earlier.nodes else -1
    for k, node in enumerate(targets):
        is_new[k] = not 0 <= was[node] < earlier.nodes or place_of[was[node]] < 0
        if not is_new[k]:
            moved_to[place_of[was[node]]] = k
    return row, moved_to, is_new


@inline
def _copy(earlier: Links, row: int, moved_to: Indices, links: Links, end: int) -> int:
    """Add a row's links to the targets that have held. Returns the table's new end."""
    for link in range(unsigned(earlier.start[row]), unsigned(earlier.start[row + 1])):
        target = moved_to[unsigned(earlier.target[link])]
        links.target[unsigned(end)], links.gain[unsigned(end)] = target, earlier.gain[link]
        end += target >= 0
    return end


@allocating
def _sort_into_tiles(nodes: Nodes, targets: Indices, is_wanted: Flags, reach_m: float) -> _Grid:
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
        tile_start[tile[k] + 2] += is_wanted[k]
    for k in range(2, tile_start.size):
        tile_start[k] += tile_start[k - 1]
    rows *= tile_start[tile_start.size - 1] > 0
    listed = np.empty_like(targets), np.empty_like(targets), np.empty((3, targets.size))
    grid = _Grid(tile_start, *listed, left_m, bottom_m, tile_m, columns, rows, reach_m)
    for k, node in enumerate(targets):
        if is_wanted[k]:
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


@inline
def _count_candidates(grid: _Grid, x_m: float, y_m: float) -> int:
    count = 0
    for row in range(grid.rows):
        first, last = _within_reach(grid, row, x_m, y_m)
        count += last - first
    return count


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


@allocating
def _places_m(nodes: Nodes, targets: Indices) -> Floats:
    places_m = np.empty((targets.size, 3))
    for k, node in enumerate(targets):
        places_m[k, 0], places_m[k, 1] = nodes.x_m[node], nodes.y_m[node]
        places_m[k, 2] = nodes.z_m[node]
    return places_m


@inline
def _measure(
    links: Links, row: int, nodes: Nodes, source: int, targets: Indices, places_m: Floats
) -> None:
    x_m, y_m, z_m = nodes.x_m[source], nodes.y_m[source], nodes.z_m[source]
    first, end = unsigned(links.start[row]), unsigned(links.start[row + 1])
    for link in range(first, end):
        k = unsigned(links.target[link])
        dx_m, dy_m, dz_m = places_m[k, 0] - x_m, places_m[k, 1] - y_m, places_m[k, 2] - z_m
        length_m2 = dx_m * dx_m + dy_m * dy_m + dz_m * dz_m
        links.distance_m[link] = length_m2 if targets[k] != source else _NOWHERE
    for link in range(first, end):  # apart, so that it is vectorised
        links.distance_m[link] = np.sqrt(links.distance_m[link])
