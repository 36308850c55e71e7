"""ESSS, energy sensing based spectrum sharing: section III of the paper."""

import math

import numpy as np

from twin.controller.sharing.scheme import Access, Scheme, Sharing
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Ledger, Records
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle, overlap_us
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.gains import NOT_LISTED, Gains
from twin.radio.links import Links
from twin.users.population import Radios

NOTHING_HEARD_DBM = -200.0


class Esss(Scheme):
    # Unlike in the paper VANET may send in the sensing period: else "idle" would repeat for ever.
    sensing_ms = 1

    def __init__(self, sharing: Sharing, work: Work) -> None:
        super().__init__(sharing, work)
        # The last window's subframes, as rings: mean power, and whether it was listened to.
        self._power_mw = np.zeros((sharing.channels, sharing.window_ms, sharing.cells))
        self._listened = np.zeros(self._power_mw.shape, np.bool_)
        self._clear_at_us = Ledger(np.dtype(np.int64))  # by vehicle
        self._all_clear_us = 0

    @property
    def heard_channels(self) -> int:
        return self.sharing.channels

    def renew(self, radios: Radios, gains: Gains) -> None:
        super().renew(radios, gains)
        self._clear_at_us.reserve(radios.node_of.size)
        self._mean_gain = np.zeros((self.sharing.cells, gains.nodes.vehicles))
        for links, stations in zip(gains.across, gains.stations, strict=True):
            _average_over_users(links, radios.cell_start, stations, self._mean_gain)

    def sense(self, cycle: Cycle, air: Air, access: Access) -> None:
        """Section III-A. The paper looks for 1 ms, which often finds a busy channel idle."""
        rings, own = (self._power_mw, self._listened), (access.channel, access.period)
        _measure(*rings, *own, cycle, air.transmissions, self._mean_gain)

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        """Section III-B: all of an idle channel's time, or else a share after any frame's end."""
        sharing, radios, gains = self.sharing, self._radios, self._gains
        if cycle.number > 0:
            limits = sharing.threshold_mw, sharing.switch_margin
            _choose_channels(self._power_mw, self._listened, *limits, duty)
        duty["cellular_ms"] = np.where(duty["idle"], sharing.duty_ms, sharing.shared_ms)
        duty["wait_us"], until_us = 0, np.full(radios.tx.size, cycle.start_us)
        users = radios.tx, radios.cell_start, gains.nodes.key, gains.station
        for channel, links in enumerate(gains.across):
            heard = air.transmissions, channel, links, gains.propagation.fading
            _wait_for_frames(cycle, *heard, *users, sharing.threshold_mw, duty, until_us)
        self._clear_at_us.rows[radios.vehicle[radios.tx]] = until_us
        self._all_clear_us = max(self._all_clear_us, until_us.max(initial=0))

    def clear_from(self, cycle: Cycle) -> Indices:
        if self._all_clear_us <= cycle.start_us:
            return super().clear_from(cycle)
        wait_us = self._clear_at_us.rows[self._radios.vehicle[self._radios.tx]] - cycle.start_us
        return (-(-np.maximum(wait_us, 0) // SUBFRAME_US)).astype(np.int32)


@entry
def _average_over_users(links: Links, cell_start: Indices, stations: Indices, gain: Floats) -> None:
    """Fill (cells, nodes) with a station's mean gain to the transmitters of a cell."""
    for cell in range(cell_start.size - 1):
        first, last = cell_start[cell], cell_start[cell + 1]
        each, mean = 1.0 / max(last - first, 1), np.zeros(stations.size)
        for link in range(unsigned(links.start[first]), unsigned(links.start[last])):
            mean[unsigned(links.target[link])] += each * links.gain[link]
        for station, node in enumerate(stations):
            gain[cell, node] = mean[station]


@entry
def _measure(
    power_mw: Floats,
    listened: Flags,
    cell_channel: Indices,
    period: Flags,
    cycle: Cycle,
    air: Records,
    mean_gain: Floats,
) -> None:
    channels, window_ms, cells = power_mw.shape
    for subframe in range(period.shape[1]):
        start_us = cycle.start_us + subframe * SUBFRAME_US
        slot = start_us // SUBFRAME_US % window_ms
        for channel in range(channels):
            for cell in range(cells):
                is_used = cell_channel[cell] == channel and period[cell, subframe]
                listened[channel, slot, cell], power_mw[channel, slot, cell] = not is_used, 0.0
        for sent in air:
            heard_us = overlap_us(sent, start_us, start_us + SUBFRAME_US)
            if sent.has_preamble and heard_us:
                for cell in range(cells):
                    share = listened[sent.channel, slot, cell] * heard_us / SUBFRAME_US
                    heard_mw = sent.power_mw * mean_gain[cell, sent.node]
                    power_mw[sent.channel, slot, cell] += share * heard_mw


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


@entry
def _wait_for_frames(
    cycle: Cycle,
    air: Records,
    channel: int,
    links: Links,
    fading: bool,
    tx: Indices,
    cell_start: Indices,
    keys: Ints,
    station_of: Indices,
    threshold_mw: float,
    duty: Records,
    until_us: Ints,
) -> None:
    """In the cells that share this channel, a user waits for the end of the frames it hears."""
    frame_of = np.full(keys.size, -1, np.int32)
    for place, sent in enumerate(air):
        if sent.channel == channel and station_of[sent.node] != NOT_LISTED:
            frame_of[station_of[sent.node]] = place
    for cell, own in enumerate(duty):
        if own.idle or own.channel != channel:
            continue
        for user in range(cell_start[cell], cell_start[cell + 1]):
            for link in range(unsigned(links.start[user]), unsigned(links.start[user + 1])):
                place = frame_of[unsigned(links.target[link])]
                if place >= 0:
                    sent = air[place]
                    began_in = sent.start_us // (cycle.end_us - cycle.start_us)
                    fade_key = sender_key(keys[sent.node], began_in, WHOLE_BAND)
                    power_mw = sent.power_mw * links.gain[link]
                    if (
                        power_mw * (fade(fade_key, keys[tx[user]]) if fading else 1.0)
                        > threshold_mw
                    ):
                        until_us[user] = max(until_us[user], sent.end_us)
            own.wait_us = max(own.wait_us, until_us[user] - cycle.start_us)
