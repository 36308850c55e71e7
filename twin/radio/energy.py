"""The power that stations sense of the transmissions that they cannot decode."""

import numpy as np

from twin.numerics.arrays import Indices, Ints, Records, Singles
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import Cycle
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
    """(subframes, stations): from all on a channel that has no preamble. Empty if there is none.

    `links` run from the senders to the stations, and `sender_of` gives a node's place in them.
    """
    subframes, senders = (cycle.end_us - cycle.start_us) // SUBFRAME_US, links.start.size - 1
    total_mw, keys, found = np.zeros((subframes, senders)), np.empty(senders, np.int64), False
    for sent in air:
        if sent.channel == channel and not sent.has_preamble:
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
