"""The power that radios sense of other technologies' transmissions."""

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records, Singles
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import Cycle, overlap_us
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.links import Links


@entry
def energy_mw(
    air: Records,
    cycle: Cycle,
    channel: int,
    sender_of: Indices,
    node_keys: Ints,
    links: Links,
    station_keys: Ints,
    fading: bool,
) -> Singles:
    """(subframes, stations): from all but frames on a channel. Empty if there is nothing.

    `links` run from the senders to the stations, and `sender_of` gives a node's place in them.
    """
    subframes, senders = (cycle.end_us - cycle.start_us) // SUBFRAME_US, links.start.size - 1
    total_mw, keys, found = np.zeros((subframes, senders)), np.empty(senders, np.int64), False
    for sent in air:
        is_now = cycle.start_us <= sent.start_us < cycle.end_us
        if is_now and sent.channel == channel and sent.subchannel != WHOLE_BAND:
            sender, found = sender_of[sent.node], True
            total_mw[(sent.start_us - cycle.start_us) // SUBFRAME_US, sender] += sent.power_mw
            keys[sender] = sender_key(node_keys[sent.node], cycle.number, WHOLE_BAND)
    field_mw = np.zeros((subframes * found, station_keys.size), np.float32)
    row_mw, row_keys = np.empty(station_keys.size, np.float32), np.empty_like(station_keys)
    for subframe in range(field_mw.shape[0]):
        for sender in range(senders):
            power_mw, key = total_mw[subframe, sender], keys[sender]
            if power_mw == 0.0:
                continue
            first, last = links.start[sender], links.start[sender + 1]
            target, gain = links.target[first:last], links.gain[first:last]
            for k in range(target.size):  # apart, so that the next loop is vectorised
                row_keys[k] = station_keys[unsigned(target[k])]
            for k in range(target.size):
                row_mw[k] = power_mw * gain[k] * (fade(key, row_keys[k]) if fading else 1.0)
            for k in range(target.size):
                field_mw[subframe, unsigned(target[k])] += row_mw[k]
    return field_mw


@entry
def frames_mw(
    air: Records, slot: Cycle, channel: int, station_of: Indices, links: Links, radios: int
) -> Floats:
    """At each of the radios that `links` lead to: a channel's frames, on average over a slot."""
    power_mw = np.zeros(radios)
    for sent in air:
        share = overlap_us(sent, slot.start_us, slot.end_us) / (slot.end_us - slot.start_us)
        if share and sent.channel == channel and sent.subchannel == WHOLE_BAND:
            station = station_of[sent.node]
            for link in range(links.start[station], links.start[station + 1] * (station >= 0)):
                power_mw[links.target[link]] += share * sent.power_mw * links.gain[link]
    return power_mw
