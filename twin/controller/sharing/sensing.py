"""What a cell's transmitters hear of VANET on each channel, and the choice of the quietest."""

import math

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Records
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Cycle, overlap_us
from twin.radio.gains import Gains
from twin.radio.links import Links

NOTHING_HEARD_DBM = -200.0


class Meter:
    """A mean over the last `window_ms` in which a cell did not use the channel itself.

    It is of VANET's power at the cell's transmitters, in mW. With `from_gain` it is of the busy
    ratio: the airtime of the frames that they hear, over links with at least that mean gain.
    """

    def __init__(self, channels: int, window_ms: int, cells: int, from_gain: float = 0.0) -> None:
        # The window's subframes, as rings: what was heard, and whether it was listened to.
        self._heard = np.zeros((channels, window_ms, cells))
        self._listened = np.zeros(self._heard.shape, np.bool_)
        self._from_gain = from_gain

    def renew(self, cell_start: Indices, gains: Gains) -> None:
        self._weight = np.zeros((cell_start.size - 1, gains.nodes.vehicles))
        for links, stations in zip(gains.across, gains.stations, strict=True):
            if links.target.size:
                _average_over_users(links, cell_start, stations, self._from_gain, self._weight)

    def measure(
        self, cycle: Cycle, air: Records, channel: Indices, deaf: Flags, work: Work
    ) -> None:
        """`deaf` is (cells, subframes): when a cell cannot listen to its own `channel`."""
        rings = self._heard, self._listened
        work.call(_measure, *rings, channel, deaf, cycle, air, self._weight, not self._from_gain)

    def means(self) -> Floats:
        """(channels, cells); NaN before the first measurement."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._heard.sum(axis=1) / self._listened.sum(axis=1))

    def choose_channels(self, threshold_mw: float, switch_margin: float, duty: Records) -> None:
        _choose_channels(self._heard, self._listened, threshold_mw, switch_margin, duty)


def as_dbm(level_mw: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(level_mw, 10 ** (NOTHING_HEARD_DBM / 10))))


@entry
def _average_over_users(
    links: Links, cell_start: Indices, stations: Indices, from_gain: float, weight: Floats
) -> None:
    """Fill (cells, nodes) with a station's mean gain to the transmitters of a cell.

    With `from_gain`, the share of them that hear it.
    """
    for cell in range(cell_start.size - 1):
        first, last = cell_start[cell], cell_start[cell + 1]
        each, mean = 1.0 / max(last - first, 1), np.zeros(stations.size)
        for link in range(unsigned(links.start[first]), unsigned(links.start[last])):
            gain = links.gain[link]
            heard = np.float32(gain >= from_gain) if from_gain else gain
            mean[unsigned(links.target[link])] += each * heard
        for station, node in enumerate(stations):
            weight[cell, node] = mean[station]


@entry
def _measure(
    heard: Floats,
    listened: Flags,
    cell_channel: Indices,
    deaf: Flags,
    cycle: Cycle,
    air: Records,
    weight: Floats,
    by_power: bool,
) -> None:
    channels, window_ms, cells = heard.shape
    for subframe in range(deaf.shape[1]):
        start_us = cycle.start_us + subframe * SUBFRAME_US
        slot = start_us // SUBFRAME_US % window_ms
        for channel in range(channels):
            for cell in range(cells):
                is_used = cell_channel[cell] == channel and deaf[cell, subframe]
                listened[channel, slot, cell], heard[channel, slot, cell] = not is_used, 0.0
        for sent in air:
            heard_us = overlap_us(sent, start_us, start_us + SUBFRAME_US)
            if sent.has_preamble and heard_us:
                for cell in range(cells):
                    share = listened[sent.channel, slot, cell] * heard_us / SUBFRAME_US
                    whole = (sent.power_mw if by_power else 1.0) * weight[cell, sent.node]
                    heard[sent.channel, slot, cell] += share * whole


@entry
def _choose_channels(
    power_mw: Floats, listened: Flags, threshold_mw: float, switch_margin: float, duty: Records
) -> None:
    """A cell keeps its channel, unless that is not idle and another is quieter."""
    channels, window_ms, cells = power_mw.shape
    for cell in range(cells):
        own, own_mw, least_mw, quietest = duty[cell], 0.0, np.inf, 0
        for channel in range(channels):
            total_mw, heard_ms = 0.0, 0
            for slot in range(window_ms):
                total_mw += power_mw[channel, slot, cell]
                heard_ms += listened[channel, slot, cell]
            level_mw = total_mw / heard_ms
            if channel == own.channel:
                own_mw = level_mw
            if level_mw < least_mw:
                least_mw, quietest = level_mw, channel
        if own_mw >= threshold_mw and least_mw * switch_margin < own_mw:
            own.channel, own_mw = quietest, least_mw
        own.idle = own_mw < threshold_mw
        own.sensed_dbm = 10 * math.log10(max(own_mw, 10 ** (NOTHING_HEARD_DBM / 10)))
