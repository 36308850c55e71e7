"""The SINR that cellular transmissions really get: with fading, other cells and VANET frames."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records, record_type
from twin.numerics.jit import entry, inline, signed
from twin.numerics.units import SUBFRAME_US, US_PER_S
from twin.radio.buildings import Walls
from twin.radio.channel import Channel, Nodes, Row, is_cut, mean_gains, new_row
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.outcomes import (
    DELIVERED,
    NOISE,
    OTHER_CELL_INTERFERENCE,
    OWN_CELL_INTERFERENCE,
    VANET_INTERFERENCE,
)

DEDICATED = -1  # in place of an unlicensed channel

# One user on one resource.
TRANSMISSION = record_type(
    power_mw=np.float64,
    planned_sinr=np.float64,
    sinr=np.float64,
    radius_m=np.float32,
    user=np.int32,
    cell=np.int32,
    subframe=np.int32,
    subchannel=np.int32,
    channel=np.int32,
    outcome=np.int32,
)

# An 802.11p frame on the air.
FRAME = record_type(
    start_us=np.int64, end_us=np.int64, station=np.int32, node=np.int32, channel=np.int32
)


class Receivers(NamedTuple):
    """The two ends of each user as nodes, and what its receiver needs."""

    tx: Indices
    rx: Indices
    noise_mw: Floats
    threshold: float
    vanet_mw: float  # the part of a frame's power that falls into one subchannel


def realising_jobs(
    channel: Channel,
    walls: Walls,
    nodes: Nodes,
    users: Receivers,
    sent: Records,
    frames: Records,
    cycle: int,
    start_us: int,
    jobs: int,
) -> list[Callable[[], None]]:
    """Jobs that fill in `sinr` and `outcome` of a cycle's transmissions, each for its resources."""
    resource = (sent["subframe"].astype(np.int64) << 32) + (sent["subchannel"] << 8)
    resource += sent["channel"] + 1
    order = np.argsort(resource, kind="stable")
    resource = resource[order]
    edges = np.searchsorted(resource, resource[:: max(-(-sent.size // jobs), 1)]).tolist()
    job = partial(_realise, channel, walls, nodes, users, sent, frames, cycle, start_us)
    return [partial(job, order[a:b], resource[a:b]) for a, b in pairwise([*edges, sent.size])]


@entry
def _realise(
    channel: Channel,
    walls: Walls,
    nodes: Nodes,
    users: Receivers,
    sent: Records,
    frames: Records,
    cycle: int,
    start_us: int,
    order: Ints,
    resource: Ints,
) -> None:
    size = order.size + frames.size
    row = new_row(size)
    air = _Air(
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    heard = np.empty(size, np.int32)
    first = 0
    while first < order.size:
        last = first
        while last < order.size and resource[last] == resource[first]:
            last += 1
        subframe_us = start_us + sent[order[first]].subframe * SUBFRAME_US
        ahead_s = (subframe_us - nodes.time_us) / US_PER_S
        sharing = order[first:last]
        count = _list_senders(channel, nodes, users, sent, sharing, frames, cycle, subframe_us, air)
        for own in range(sharing.size):
            pair = sent[sharing[own]]
            rx = signed(users.rx[pair.user])
            near = _pick_near(channel, nodes, air, count, rx, pair.cell, row, heard)
            mean_gains(channel, walls, nodes, rx, ahead_s, row, near)
            _receive(channel, users, air, row, heard[:near], nodes.key[rx], own, pair)
        first = last


class _Air(NamedTuple):
    """Who sends on one resource: its cellular users, then the VANET stations (of cell −1)."""

    node: Indices
    cell: Indices
    key: Ints
    power_mw: Floats
    x_m: Floats
    y_m: Floats


@inline
def _list_senders(
    channel: Channel,
    nodes: Nodes,
    users: Receivers,
    sent: Records,
    sharing: Ints,
    frames: Records,
    cycle: int,
    subframe_us: int,
    air: _Air,
) -> int:
    count = sharing.size
    for k in range(count):
        pair = sent[sharing[k]]
        air.node[k], air.cell[k], air.power_mw[k] = users.tx[pair.user], pair.cell, pair.power_mw
    resource = sent[sharing[0]]
    if resource.channel != DEDICATED:
        for frame in frames:
            end_us = min(frame.end_us, subframe_us + SUBFRAME_US)
            overlap_us = end_us - max(frame.start_us, subframe_us)
            if overlap_us > 0 and frame.channel == resource.channel:
                air.node[count], air.cell[count] = frame.node, -1
                air.power_mw[count] = users.vanet_mw * overlap_us / SUBFRAME_US
                count += 1
    band = signed(resource.subchannel) if channel.fading_per_subchannel else WHOLE_BAND
    for k in range(count):
        node = air.node[k]
        air.key[k] = sender_key(nodes.key[node], cycle, band)
        air.x_m[k], air.y_m[k] = nodes.x_m[node], nodes.y_m[node]
    return count


@inline
def _pick_near(
    channel: Channel,
    nodes: Nodes,
    air: _Air,
    count: int,
    rx: int,
    cell: int,
    row: Row,
    heard: Indices,
) -> int:
    """The senders of the receiver's own cell, and the others within the cut-off."""
    near = 0
    for k in range(count):
        distance_m2 = (air.x_m[k] - nodes.x_m[rx]) ** 2 + (air.y_m[k] - nodes.y_m[rx]) ** 2
        row.node[near], heard[near] = air.node[k], k
        near += (air.cell[k] == cell) | (distance_m2 <= channel.cutoff_m**2)
    return near


@inline
def _receive(
    channel: Channel,
    users: Receivers,
    air: _Air,
    row: Row,
    heard: Indices,
    rx_key: int,
    own: int,
    pair: Records,
) -> None:
    signal_mw = own_cell_mw = other_cells_mw = vanet_mw = 0.0
    for k in range(heard.size):
        sender = heard[k]
        power_mw = air.power_mw[sender] * row.gain[k]
        if channel.fading:
            power_mw *= fade(air.key[sender], rx_key)
        if sender == own:
            signal_mw = power_mw
        elif air.cell[sender] == pair.cell:
            own_cell_mw += power_mw
        else:
            power_mw *= not is_cut(channel, row, k)
            other_cells_mw += power_mw * (air.cell[sender] >= 0)
            vanet_mw += power_mw * (air.cell[sender] < 0)

    # The cause of a failure is the first of these that, added to those before, breaks the link.
    pair.outcome = DELIVERED
    disturbance_mw = 0.0
    for cause, power_mw in (
        (NOISE, users.noise_mw[pair.user]),
        (OWN_CELL_INTERFERENCE, own_cell_mw),
        (OTHER_CELL_INTERFERENCE, other_cells_mw),
        (VANET_INTERFERENCE, vanet_mw),
    ):
        disturbance_mw += power_mw
        if pair.outcome == DELIVERED and signal_mw / disturbance_mw < users.threshold:
            pair.outcome = cause
    pair.sinr = signal_mw / disturbance_mw
