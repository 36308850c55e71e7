"""Mean gains from one node to many: path loss, buildings, shadowing and antennas; no fading."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.draws import bell, mix, uniform
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.numerics.vectormath import from_db, log10
from twin.radio.buildings import Walls
from twin.radio.pathloss import (
    blockage_db,
    clear_probability,
    free_space_db,
    inverse_cube,
    macro_db,
    power_law,
    tr37885_db,
    winner_los_db,
    winner_nlos_db,
)
from twin.radio.shadowing import held, shadow
from twin.radio.sight import Undecided, mark_blocked, room_for_links

POWER_LAW, TR37885, WINNER_B1 = range(3)
_VEHICLE_IN_THE_WAY = 4  # the link's process after the four of its shadowing


class Channel(NamedTuple):
    """The propagation model. A deviation of 0 dB switches shadowing off."""

    model: int
    highway: bool
    gain_at_1m: float
    exponent: float
    log_carrier: float
    free_space_floor: bool
    antenna_m: float
    blocker_m: float
    base_antenna_m: float
    v2v_antennas: float  # the gains of both ends, multiplied
    v2i_antennas: float
    los_deviation_db: float
    nlos_deviation_db: float
    v2i_deviation_db: float
    decorrelation_m: float  # 0: drawn anew at every refresh
    v2i_decorrelation_m: float
    cutoff_m: float  # infinite for none
    cutoff_nlos_m: float
    fading: bool
    fading_per_subchannel: bool


class Nodes(NamedTuple):
    """Every antenna at one instant: the vehicles, then the base stations."""

    x_m: Floats
    y_m: Floats
    z_m: Floats  # of the ground that it stands on
    vx_mps: Floats
    vy_mps: Floats
    odometer_m: Floats
    key: Ints
    vehicles: int
    time_us: int


class Row(NamedTuple):
    """Working space for the links of one node. The caller fills `node` and reads the rest."""

    node: Indices
    dx_m: Floats
    dy_m: Floats
    dz_m: Floats
    link: Ints
    travelled: Floats
    blocked: Flags
    gain: Floats
    undecided: Undecided


@entry
def new_row(size: int) -> Row:
    return Row(
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.bool_),
        np.empty(size),
        room_for_links(size),
    )


@kernel
def mean_gains(
    channel: Channel, walls: Walls, nodes: Nodes, source: int, ahead_s: float, row: Row, count: int
) -> None:
    """Fill row.gain[:count] for the links between `source` and row.node[:count].

    Nodes stand where they will be `ahead_s` after their time. Each pass is a loop of its own, so
    that all but the gathering ones are vectorised.
    """
    x_m = nodes.x_m[source] + nodes.vx_mps[source] * ahead_s
    y_m = nodes.y_m[source] + nodes.vy_mps[source] * ahead_s
    last_node = source
    for k in range(count):
        node = unsigned(row.node[k])
        row.dx_m[k] = nodes.x_m[node] + nodes.vx_mps[node] * ahead_s - x_m
        row.dy_m[k] = nodes.y_m[node] + nodes.vy_mps[node] * ahead_s - y_m
        row.dz_m[k] = nodes.z_m[node] - nodes.z_m[source]
        last_node = max(last_node, row.node[k])
    if source >= nodes.vehicles:
        _gather_slow_states(nodes, source, row, count, channel.v2i_decorrelation_m)
        row.blocked[:count] = False
        _v2i_gains(channel, row, 0, count, -1.0)
        return
    slow_states(channel, nodes, source, row, count)
    look_along(walls, x_m, y_m, row, count)
    v2v_gains(channel, row, count)
    for k in range(count if last_node >= nodes.vehicles else 0):
        if row.node[k] >= nodes.vehicles:
            row.link[k], row.travelled[k] = _slow_state(
                nodes.key[source] ^ nodes.key[row.node[k]],
                nodes.odometer_m[source] + nodes.odometer_m[row.node[k]],
                channel.v2i_decorrelation_m,
                nodes.time_us,
            )
            row.blocked[k] = False
            _v2i_gains(channel, row, k, k + 1, 1.0)


@inline
def look_along(walls: Walls, x_m: float, y_m: float, row: Row, count: int) -> None:
    """Fill row.blocked for the links from (x, y)."""
    dx_m, dy_m, blocked = row.dx_m[:count], row.dy_m[:count], row.blocked[:count]
    mark_blocked(walls, x_m, y_m, dx_m, dy_m, blocked, row.undecided)


@inline
def is_cut(channel: Channel, row: Row, k: int) -> bool:
    """Whether the link is too long to count as interference."""
    limit_m = channel.cutoff_nlos_m if row.blocked[k] else channel.cutoff_m
    return bool(squared_m2(row, k) > limit_m * limit_m)


@inline
def squared_m2(row: Row, k: int) -> float:
    """The link's length in three dimensions, squared."""
    return float(_level_m2(row, k) + row.dz_m[k] * row.dz_m[k])


@inline
def _level_m2(row: Row, k: int) -> float:
    return float(row.dx_m[k] * row.dx_m[k] + row.dy_m[k] * row.dy_m[k])


@inline
def _has_shadowing(channel: Channel) -> bool:
    return channel.los_deviation_db > 0 or channel.nlos_deviation_db > 0


@kernel
def slow_states(channel: Channel, nodes: Nodes, source: int, row: Row, count: int) -> None:
    """Fill row.link and row.travelled, as V2V links, if the channel draws on them."""
    if _has_shadowing(channel) or channel.model == TR37885:
        _gather_slow_states(nodes, source, row, count, channel.decorrelation_m)


@inline
def _gather_slow_states(
    nodes: Nodes, source: int, row: Row, count: int, decorrelation_m: float
) -> None:
    for k in range(count):
        node = unsigned(row.node[k])
        row.link[k], row.travelled[k] = nodes.key[node], nodes.odometer_m[node]
    key, odometer_m = nodes.key[source], nodes.odometer_m[source]
    for k in range(count):
        row.link[k], row.travelled[k] = _slow_state(
            key ^ row.link[k], odometer_m + row.travelled[k], decorrelation_m, nodes.time_us
        )


@kernel
def v2v_gains(channel: Channel, row: Row, count: int) -> None:
    """Fill row.gain from the links' geometry and slow states."""
    level_db = row.gain  # until it is turned into a ratio
    if channel.model == TR37885:
        for k in range(count):
            level_db[k] = -_tr37885_loss_db(channel, row, k)
    elif channel.model == WINNER_B1:
        for k in range(count):
            level_db[k] = -_winner_loss_db(
                channel, row.dx_m[k], row.dy_m[k], row.dz_m[k], row.blocked[k]
            )
    elif _has_shadowing(channel):
        level_db[:count] = 0.0
    if _has_shadowing(channel):
        for k in range(count):
            deviation_db = channel.nlos_deviation_db if row.blocked[k] else channel.los_deviation_db
            level_db[k] += deviation_db * shadow(row.link[k], row.travelled[k])
    if channel.model != POWER_LAW or _has_shadowing(channel):
        for k in range(count):
            row.gain[k] = channel.v2v_antennas * from_db(level_db[k])
    else:
        row.gain[:count] = channel.v2v_antennas
    if channel.model == POWER_LAW and channel.exponent == 3.0:
        for k in range(count):
            row.gain[k] *= channel.gain_at_1m * inverse_cube(squared_m2(row, k))
    elif channel.model == POWER_LAW:
        for k in range(count):
            row.gain[k] *= channel.gain_at_1m * power_law(squared_m2(row, k), channel.exponent)


@inline
def _slow_state(
    both_keys: int, both_odometers_m: float, decorrelation_m: float, time_us: int
) -> tuple[int, float]:
    """The link's key, and how many decorrelation distances its ends have travelled."""
    if decorrelation_m == 0.0:
        return mix(both_keys ^ mix(time_us)), 0.0
    return mix(both_keys), both_odometers_m * (1.0 / decorrelation_m)


@inline
def _tr37885_loss_db(channel: Channel, row: Row, k: int) -> float:
    log_distance = 0.5 * log10(max(squared_m2(row, k), 1.0))
    loss_db = tr37885_db(log_distance, channel.log_carrier, row.blocked[k], channel.highway)
    state = held(row.link[k], row.travelled[k], _VEHICLE_IN_THE_WAY)
    extra_db = blockage_db(log_distance, channel.antenna_m, channel.blocker_m, bell(mix(state)))
    clear = uniform(state) < clear_probability(math.sqrt(_level_m2(row, k)), channel.highway)
    return loss_db + (0.0 if clear | row.blocked[k] else extra_db)


@inline
def _winner_loss_db(
    channel: Channel, dx_m: float, dy_m: float, dz_m: float, blocked: bool
) -> float:
    distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m + dz_m * dz_m)
    loss_db = winner_los_db(distance_m, channel.log_carrier, channel.antenna_m)
    if blocked:
        # Legs along the axes are exact on a grid. Elsewhere one can be too short for the
        # formula, which must not make a wall better than a clear view.
        corner_db = winner_nlos_db(abs(dx_m), abs(dy_m), channel.log_carrier, channel.antenna_m)
        loss_db = max(loss_db, corner_db)
    if channel.free_space_floor:
        loss_db = max(loss_db, free_space_db(distance_m, channel.log_carrier))
    return loss_db


@kernel
def _v2i_gains(channel: Channel, row: Row, first: int, last: int, upwards: float) -> None:
    """`upwards` is 1 for links to base stations, and −1 for links from one."""
    mast_m = upwards * (channel.base_antenna_m - channel.antenna_m)
    for k in range(unsigned(first), unsigned(last)):
        level_db = channel.v2i_deviation_db * shadow(row.link[k], row.travelled[k])
        if channel.model != POWER_LAW:
            distance_m2 = _level_m2(row, k) + (row.dz_m[k] + mast_m) ** 2
            level_db -= macro_db(0.5 * log10(max(distance_m2, 1.0)), channel.log_carrier)
        row.gain[k] = channel.v2i_antennas * from_db(level_db)
    if channel.model == POWER_LAW:
        for k in range(first, last):
            row.gain[k] *= channel.gain_at_1m * power_law(squared_m2(row, k), channel.exponent)


@entry
def gain_table(
    channel: Channel, walls: Walls, nodes: Nodes, sources: Indices, targets: Indices
) -> Singles:
    """Mean gains from every source to every target, with no cut-off."""
    table = np.empty((sources.size, targets.size), np.float32)
    row = new_row(targets.size)
    for k in range(targets.size):
        row.node[k] = targets[k]
    for i in range(sources.size):
        mean_gains(channel, walls, nodes, signed(sources[i]), 0.0, row, targets.size)
        for k in range(targets.size):
            table[i, k] = row.gain[k]
    return table


def median_v2v_gain(channel: Channel, distance_m: float, blocked: bool) -> float:
    """The gain without any draw: around a corner if `blocked`, else in sight."""
    if channel.model == POWER_LAW:
        return channel.v2v_antennas * channel.gain_at_1m * distance_m**-channel.exponent
    if channel.model == TR37885:
        loss_db = tr37885_db(math.log10(distance_m), channel.log_carrier, blocked, channel.highway)
    else:
        leg_m = distance_m / math.sqrt(2.0)
        loss_db = _winner_loss_db(channel, leg_m, leg_m, 0.0, blocked)
    return channel.v2v_antennas * math.pow(10.0, -loss_db / 10.0)
