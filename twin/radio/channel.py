"""Mean gains from one node to many: path loss, buildings, shadowing and antennas; no fading."""

import math
from typing import NamedTuple

import numpy as np

from twin.arrays import Flags, Floats, Indices, Ints, Singles
from twin.draws import bell, derive, mix, uniform
from twin.jit import entry, inline, kernel, signed, unsigned
from twin.radio.buildings import Walls, mark_blocked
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
from twin.radio.shadowing import held, link_key, shadow
from twin.vectormath import from_db, log10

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
    link: Ints
    travelled: Floats
    blocked: Flags
    gain: Floats


@entry
def new_row(size: int) -> Row:
    return Row(
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.bool_),
        np.empty(size),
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
        last_node = max(last_node, int(node))
    if source < nodes.vehicles:
        mark_blocked(walls, x_m, y_m, row.dx_m[:count], row.dy_m[:count], row.blocked[:count])
        _v2v_gains(channel, nodes, source, row, count)
    if last_node >= nodes.vehicles:
        for k in range(count):
            if max(source, row.node[k]) >= nodes.vehicles:
                row.blocked[k] = False
                row.gain[k] = _v2i_gain(channel, nodes, source, row, k)


@inline
def is_cut(channel: Channel, row: Row, k: int) -> bool:
    """Whether the link is too long to count as interference."""
    limit_m = channel.cutoff_nlos_m if row.blocked[k] else channel.cutoff_m
    return bool(squared_m2(row, k) > limit_m * limit_m)


@inline
def squared_m2(row: Row, k: int) -> float:
    return float(row.dx_m[k] * row.dx_m[k] + row.dy_m[k] * row.dy_m[k])


@inline
def _v2v_gains(channel: Channel, nodes: Nodes, source: int, row: Row, count: int) -> None:
    shadowing = channel.los_deviation_db > 0 or channel.nlos_deviation_db > 0
    if shadowing or channel.model == TR37885:
        for k in range(count):
            row.link[k], row.travelled[k] = _slow_state(
                nodes, source, row.node[k], channel.decorrelation_m
            )
    if channel.model == TR37885:
        for k in range(count):
            row.gain[k] = channel.v2v_antennas * from_db(-_tr37885_loss_db(channel, row, k))
    elif channel.model == WINNER_B1:
        for k in range(count):
            loss_db = _winner_loss_db(channel, row.dx_m[k], row.dy_m[k], row.blocked[k])
            row.gain[k] = channel.v2v_antennas * from_db(-loss_db)
    elif channel.exponent == 3.0:
        for k in range(count):
            row.gain[k] = (
                channel.v2v_antennas * channel.gain_at_1m * inverse_cube(squared_m2(row, k))
            )
    else:
        for k in range(count):
            spreading = power_law(squared_m2(row, k), channel.exponent)
            row.gain[k] = channel.v2v_antennas * channel.gain_at_1m * spreading
    if shadowing:
        for k in range(count):
            deviation_db = channel.nlos_deviation_db if row.blocked[k] else channel.los_deviation_db
            row.gain[k] *= from_db(deviation_db * shadow(row.link[k], row.travelled[k]))


@inline
def _slow_state(nodes: Nodes, a: int, b: int, decorrelation_m: float) -> tuple[int, float]:
    """The link's key, and how many decorrelation distances its ends have travelled."""
    link = link_key(nodes.key[a], nodes.key[b])
    if decorrelation_m == 0.0:
        return derive(link, nodes.time_us), 0.0
    return link, (nodes.odometer_m[a] + nodes.odometer_m[b]) * (1.0 / decorrelation_m)


@inline
def _tr37885_loss_db(channel: Channel, row: Row, k: int) -> float:
    distance_m = math.sqrt(max(squared_m2(row, k), 1.0))
    log_distance = log10(distance_m)
    loss_db = tr37885_db(log_distance, channel.log_carrier, row.blocked[k], channel.highway)
    state = held(row.link[k], row.travelled[k], _VEHICLE_IN_THE_WAY)
    extra_db = blockage_db(log_distance, channel.antenna_m, channel.blocker_m, bell(mix(state)))
    clear = uniform(state) < clear_probability(distance_m, channel.highway)
    return loss_db + (0.0 if clear | row.blocked[k] else extra_db)


@inline
def _winner_loss_db(channel: Channel, dx_m: float, dy_m: float, blocked: bool) -> float:
    distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m)
    loss_db = winner_los_db(distance_m, channel.log_carrier, channel.antenna_m)
    if blocked:
        # Legs along the axes are exact on a grid. Elsewhere one can be too short for the
        # formula, which must not make a wall better than a clear view.
        corner_db = winner_nlos_db(abs(dx_m), abs(dy_m), channel.log_carrier, channel.antenna_m)
        loss_db = max(loss_db, corner_db)
    if channel.free_space_floor:
        loss_db = max(loss_db, free_space_db(distance_m, channel.log_carrier))
    return loss_db


@inline
def _v2i_gain(channel: Channel, nodes: Nodes, source: int, row: Row, k: int) -> float:
    if channel.model == POWER_LAW:
        gain = channel.gain_at_1m * power_law(squared_m2(row, k), channel.exponent)
    else:
        rise_m = channel.base_antenna_m - channel.antenna_m
        gain = from_db(-macro_db(math.sqrt(squared_m2(row, k) + rise_m * rise_m)))
    if channel.v2i_deviation_db > 0:
        link, travelled = _slow_state(nodes, source, row.node[k], channel.v2i_decorrelation_m)
        gain *= from_db(channel.v2i_deviation_db * shadow(link, travelled))
    return channel.v2i_antennas * gain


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


def median_v2v_gain(channel: Channel, distance_m: float) -> float:
    """The gain without any draw: around a corner in a city, in sight on a highway."""
    blocked = not channel.highway
    if channel.model == POWER_LAW:
        return channel.v2v_antennas * channel.gain_at_1m * distance_m**-channel.exponent
    if channel.model == TR37885:
        loss_db = tr37885_db(math.log10(distance_m), channel.log_carrier, blocked, channel.highway)
    else:
        leg_m = distance_m / math.sqrt(2.0)
        loss_db = _winner_loss_db(channel, leg_m, leg_m, blocked)
    return channel.v2v_antennas * math.pow(10.0, -loss_db / 10.0)
