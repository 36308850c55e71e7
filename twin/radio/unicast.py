"""What the receivers of scheduled transmissions get from the air: equations (9) and (10)."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records
from twin.numerics.jit import entry, inline, signed
from twin.numerics.units import SUBFRAME_US, US_PER_S
from twin.radio.air import EVERYONE, NO_CELL, Cycle, overlap_us, share_in
from twin.radio.buildings import Walls
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.link_models import LinkModel, is_lost
from twin.radio.mean_gain import mean_gains
from twin.radio.outcomes import (
    DELIVERED,
    NOISE,
    OTHER_CELL_INTERFERENCE,
    OWN_CELL_INTERFERENCE,
    VANET_INTERFERENCE,
)
from twin.radio.paths import Nodes, Paths, Propagation, is_cut, room_for_paths


class Receivers(NamedTuple):
    link: LinkModel
    vehicle_noise_mw: float  # σ² in a subchannel
    base_noise_mw: float


class _Senders(NamedTuple):
    """Who can be heard on one resource."""

    place: Indices  # on the air
    node: Indices
    cell: Indices
    fade_key: Ints
    power_mw: Floats
    x_m: Floats
    y_m: Floats


@entry
def receive(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    receivers: Receivers,
    cycle: Cycle,
    air: Records,
    pairs: Records,
    measured_mw: Floats,
    share: int,
    shares: int,
) -> None:
    """Fill in `sinr` and `outcome` of the pairs, which are the transmissions with a receiver.

    If `measured_mw` has rows, they get the signal, its own cell, other cells and those of no cell.
    """
    size, paths = air.size, room_for_paths(air.size)
    indices = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    senders = _Senders(
        *indices, np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size)
    )
    now, near, done = np.empty(size, np.int32), np.empty(size, np.int32), np.zeros(size, np.bool_)
    pair_of, scheduled = np.empty(size, np.int32), 0
    for place in range(size):
        pair_of[place] = scheduled
        scheduled += air[place].receiver != EVERYONE
    for start_us in range(cycle.start_us + share * SUBFRAME_US, cycle.end_us, shares * SUBFRAME_US):
        ahead_s, in_subframe = (start_us - nodes.time_us) / US_PER_S, 0
        for place in range(size):
            now[in_subframe] = place
            in_subframe += overlap_us(air[place], start_us, start_us + SUBFRAME_US) > 0
        for first in now[:in_subframe]:
            if done[first] or air[first].receiver == EVERYONE:
                continue
            # All that are scheduled on this resource hear the same senders.
            count = _list(propagation, nodes, cycle, air, now[:in_subframe], air[first], senders)
            for own in range(count):
                place, rx = senders.place[own], signed(air[senders.place[own]].receiver)
                if rx != EVERYONE:
                    heard = near[
                        : _pick_near(propagation, nodes, senders, count, own, rx, paths, near)
                    ]
                    mean_gains(propagation, walls, nodes, rx, ahead_s, paths, heard.size)
                    powers_mw = _powers_mw(propagation, senders, paths, heard, nodes.key[rx], own)
                    pair = pairs[pair_of[place]]
                    pair.sinr, pair.outcome = _decode(receivers, rx < nodes.vehicles, powers_mw)
                    done[place] = True
                    for part in range(len(powers_mw) if measured_mw.size else 0):
                        measured_mw[place, part] = powers_mw[part]


@inline
def _list(
    propagation: Propagation,
    nodes: Nodes,
    cycle: Cycle,
    air: Records,
    now: Indices,
    wanted: Records,
    senders: _Senders,
) -> int:
    band = signed(wanted.subchannel) if propagation.fading_per_subchannel else WHOLE_BAND
    k = 0
    for place in now:
        sent = air[place]
        share = share_in(sent, wanted)
        if share > 0.0:
            senders.place[k], senders.node[k], senders.cell[k] = place, sent.node, sent.cell
            senders.fade_key[k] = sender_key(nodes.key[sent.node], cycle.number, band)
            senders.power_mw[k] = share * sent.power_mw
            senders.x_m[k], senders.y_m[k] = nodes.x_m[sent.node], nodes.y_m[sent.node]
            k += 1
    return k


@inline
def _pick_near(
    propagation: Propagation,
    nodes: Nodes,
    senders: _Senders,
    count: int,
    own: int,
    rx: int,
    paths: Paths,
    near: Indices,
) -> int:
    """The senders of the receiver's own cell, and the others within the cut-off."""
    found = 0
    for k in range(count):
        distance_m2 = (senders.x_m[k] - nodes.x_m[rx]) ** 2 + (senders.y_m[k] - nodes.y_m[rx]) ** 2
        paths.node[found], near[found] = senders.node[k], k
        found += (senders.cell[k] == senders.cell[own]) | (distance_m2 <= propagation.cutoff_m**2)
    return found


@inline
def _powers_mw(
    propagation: Propagation, senders: _Senders, paths: Paths, heard: Indices, rx_key: int, own: int
) -> tuple[float, float, float, float]:
    """Equation (2), for the signal, its own cell, the other cells and those of no cell."""
    signal_mw = own_cell_mw = other_cells_mw = unscheduled_mw = 0.0
    for k, sender in enumerate(heard):
        power_mw = senders.power_mw[sender] * paths.gain[k]
        if propagation.fading:
            power_mw *= fade(senders.fade_key[sender], rx_key)
        if sender == own:
            signal_mw = power_mw
        elif senders.cell[sender] == senders.cell[own]:
            own_cell_mw += power_mw
        else:
            power_mw *= not is_cut(propagation, paths, k)
            other_cells_mw += power_mw * (senders.cell[sender] != NO_CELL)
            unscheduled_mw += power_mw * (senders.cell[sender] == NO_CELL)
    return signal_mw, own_cell_mw, other_cells_mw, unscheduled_mw


@inline
def _decode(
    receivers: Receivers, is_v2v: bool, powers_mw: tuple[float, float, float, float]
) -> tuple[float, int]:
    """The SINR of equation (9) for V2I, or equation (10) for V2V, with other cells and VANET added.

    The cause of a failure is the first disturbance that, added to those before, breaks the link.
    """
    signal_mw, own_cell_mw, other_cells_mw, unscheduled_mw = powers_mw
    outcome, disturbance_mw = signed(DELIVERED), 0.0
    for cause, power_mw in (
        (NOISE, receivers.vehicle_noise_mw if is_v2v else receivers.base_noise_mw),
        (OWN_CELL_INTERFERENCE, own_cell_mw),
        (OTHER_CELL_INTERFERENCE, other_cells_mw),
        (VANET_INTERFERENCE, unscheduled_mw),
    ):
        disturbance_mw += power_mw
        if outcome == DELIVERED and is_lost(receivers.link, signal_mw / disturbance_mw, 0.0):
            outcome = cause
    return signal_mw / disturbance_mw, outcome
