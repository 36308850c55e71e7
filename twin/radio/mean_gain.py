"""Mean gains from one node to many: path loss, buildings, shadowing and antennas; no fading."""

import numpy as np

from twin.numerics.arrays import Indices, Singles
from twin.numerics.draws import mix
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.radio.buildings import Walls
from twin.radio.laws import POWER_LAW, v2i_law, v2v_law
from twin.radio.paths import Nodes, Paths, Propagation, has_shadowing, room_for_paths
from twin.radio.shadowing import shadow
from twin.radio.sight import mark_blocked


@kernel
def mean_gains(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    source: int,
    ahead_s: float,
    paths: Paths,
    count: int,
) -> None:
    """Fill the gains between `source` and the first `count` of `paths.node`.

    Nodes stand at p + v · `ahead_s`, as in equation (3). Each pass is a loop of its own, so that
    all but the gathering ones are vectorised.
    """
    x_m = nodes.x_m[source] + nodes.vx_mps[source] * ahead_s
    y_m = nodes.y_m[source] + nodes.vy_mps[source] * ahead_s
    last_node = source
    for k in range(count):
        node = unsigned(paths.node[k])
        paths.dx_m[k] = nodes.x_m[node] + nodes.vx_mps[node] * ahead_s - x_m
        paths.dy_m[k] = nodes.y_m[node] + nodes.vy_mps[node] * ahead_s - y_m
        paths.dz_m[k] = nodes.z_m[node] - nodes.z_m[source]
        last_node = max(last_node, paths.node[k])
    if source >= nodes.vehicles:
        _v2i_gains(propagation, nodes, source, paths, signed(0), count)
        return
    look_along(walls, x_m, y_m, paths, count)
    v2v_gains(propagation, nodes, source, paths, count)
    for k in range(count if last_node >= nodes.vehicles else 0):
        if paths.node[k] >= nodes.vehicles:
            _v2i_gains(propagation, nodes, source, paths, k, k + 1)


@inline
def look_along(walls: Walls, x_m: float, y_m: float, paths: Paths, count: int) -> None:
    """Find which of the paths from (x, y) are blocked."""
    dx_m, dy_m, blocked = paths.dx_m[:count], paths.dy_m[:count], paths.blocked[:count]
    mark_blocked(walls, x_m, y_m, dx_m, dy_m, blocked, paths.undecided)


@kernel
def v2v_gains(
    propagation: Propagation, nodes: Nodes, source: int, paths: Paths, count: int
) -> None:
    """Fill the gains of paths between vehicles, whose geometry is known."""
    if has_shadowing(propagation) or propagation.law != POWER_LAW:
        _slow_states(nodes, source, paths, signed(0), count, propagation.decorrelation_m)
        los_db, nlos_db = propagation.los_deviation_db, propagation.nlos_deviation_db
        for k in range(count):
            deviation_db = nlos_db if paths.blocked[k] else los_db
            paths.shadow_db[k] = deviation_db * shadow(paths.link[k], paths.travelled[k])
    v2v_law(propagation.law, propagation, paths, count)


@kernel
def _v2i_gains(
    propagation: Propagation, nodes: Nodes, source: int, paths: Paths, first: int, end: int
) -> None:
    _slow_states(nodes, source, paths, first, end, propagation.v2i_decorrelation_m)
    mast_m = propagation.base_antenna_m - propagation.antenna_m
    mast_m *= 1.0 if source < nodes.vehicles else -1.0
    for k in range(unsigned(first), unsigned(end)):
        paths.shadow_db[k] = propagation.v2i_deviation_db * shadow(
            paths.link[k], paths.travelled[k]
        )
    for k in range(unsigned(first), unsigned(end)):
        paths.blocked[k] = False
        paths.gain[k] = v2i_law(propagation.law, propagation, paths, k, mast_m)


@kernel
def _slow_states(
    nodes: Nodes, source: int, paths: Paths, first: int, end: int, decorrelation_m: float
) -> None:
    """Each link's key, and how many decorrelation distances its ends have travelled."""
    for k in range(unsigned(first), unsigned(end)):
        node = unsigned(paths.node[k])
        paths.link[k], paths.travelled[k] = nodes.key[node], nodes.odometer_m[node]
    key, odometer_m = nodes.key[source], nodes.odometer_m[source]
    key, per_m = (
        (key, 1.0 / decorrelation_m) if decorrelation_m else (key ^ mix(nodes.time_us), 0.0)
    )
    for k in range(unsigned(first), unsigned(end)):
        paths.link[k] = mix(key ^ paths.link[k])
        paths.travelled[k] = (odometer_m + paths.travelled[k]) * per_m


@entry
def gain_table(
    propagation: Propagation, walls: Walls, nodes: Nodes, sources: Indices, targets: Indices
) -> Singles:
    """Mean gains from every source to every target, with no cut-off."""
    table = np.empty((sources.size, targets.size), np.float32)
    paths = room_for_paths(targets.size)
    for k in range(targets.size):
        paths.node[k] = targets[k]
    for i in range(sources.size):
        mean_gains(propagation, walls, nodes, signed(sources[i]), 0.0, paths, targets.size)
        for k in range(targets.size):
            table[i, k] = paths.gain[k]
    return table
