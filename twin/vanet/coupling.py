"""What passes between one channel's stations and the cellular transmitters.

`links` runs from each cellular user's transmitter to the stations; a link is the same both ways.
"""

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, Singles
from twin.numerics.jit import entry, unsigned
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.links import Links
from twin.vanet.stations import NEVER, Air


@entry
def mean_heard_mw(links: Links, cell_start: Indices, stations: int, power_mw: float) -> Floats:
    """(cells, stations): a station's frame, averaged over the transmitters of a cell."""
    heard_mw = np.zeros((cell_start.size - 1, stations))
    for cell in range(cell_start.size - 1):
        first, last = cell_start[cell], cell_start[cell + 1]
        scale_mw, row = power_mw / max(last - first, 1), heard_mw[cell]
        for link in range(unsigned(links.start[first]), unsigned(links.start[last])):
            row[unsigned(links.target[link])] += scale_mw * links.gain[link]
    return heard_mw


@entry
def heard_until_us(
    air: Air, links: Links, user_keys: Ints, listens: Flags, threshold_mw: float
) -> Ints:
    """For each user that listens, the last end among the frames it hears now; 0 for none."""
    until_us = np.zeros(listens.size, np.int64)
    sending = np.empty(air.stations.size, np.bool_)
    for index in range(sending.size):
        sending[index] = air.stations[index].ends_us != NEVER
    for user in range(listens.size):
        if not listens[user]:
            continue
        for link in range(unsigned(links.start[user]), unsigned(links.start[user + 1])):
            if sending[unsigned(links.target[link])]:
                station = air.stations[links.target[link]]
                power_mw = air.phy.power_mw * links.gain[link]
                if air.phy.fading:
                    power_mw *= fade(station.fade_key, user_keys[user])
                if power_mw > threshold_mw:
                    until_us[user] = max(until_us[user], station.ends_us)
    return until_us


@entry
def cellular_field_mw(
    air: Air, links: Links, user_keys: Ints, sent: Records, channel: int, cycle: int, subframes: int
) -> Singles:
    """(subframes, stations): the power of one cycle's cellular transmissions on this channel."""
    total_mw = np.zeros((subframes, user_keys.size))
    for pair in sent:
        if pair.channel == channel:
            total_mw[pair.subframe, pair.user] += pair.power_mw
    field_mw = np.zeros((subframes, air.stations.size), np.float32)
    row_mw = np.empty(air.stations.size, np.float32)
    for subframe in range(subframes):
        for user in range(user_keys.size):
            power_mw = total_mw[subframe, user]
            if power_mw == 0.0:
                continue
            first, last = links.start[user], links.start[user + 1]
            target, gain = links.target[first:last], links.gain[first:last]
            key = sender_key(user_keys[user], cycle, WHOLE_BAND)
            for k in range(target.size):
                air.scratch[k] = air.keys[unsigned(target[k])]
            for k in range(target.size):
                faded = fade(key, air.scratch[k]) if air.phy.fading else 1.0
                row_mw[k] = power_mw * gain[k] * faded
            for k in range(target.size):
                field_mw[subframe, unsigned(target[k])] += row_mw[k]
    return field_mw
