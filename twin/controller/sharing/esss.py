"""ESSS, energy sensing based spectrum sharing: section III of the paper."""

import numpy as np

from twin.controller.sharing.scheme import Scheme, Sharing
from twin.numerics.arrays import Indices, Ints, Ledger, Records
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.gains import NOT_LISTED, Gains
from twin.radio.links import Links
from twin.users.population import Radios


class Esss(Scheme):
    needs_sensing = True

    def __init__(self, sharing: Sharing, work: Work) -> None:
        super().__init__(sharing, work)
        self._clear_at_us = Ledger(np.dtype(np.int64))  # by vehicle
        self._all_clear_us = 0

    def renew(self, radios: Radios, gains: Gains) -> None:
        super().renew(radios, gains)
        self._clear_at_us.reserve(radios.node_of.size)

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        """Section III-B: all of an idle channel's time, or else a share after any frame's end."""
        duty["cellular_ms"] = np.where(duty["idle"], self.sharing.duty_ms, self.sharing.shared_ms)
        self._wait(cycle, air, duty)

    def _wait(self, cycle: Cycle, air: Air, duty: Records) -> None:
        sharing, radios, gains = self.sharing, self._radios, self._gains
        duty["wait_us"] = 0
        if not (air.transmissions.size or self._all_clear_us > cycle.start_us):
            return
        until_us = np.full(radios.tx.size, cycle.start_us)
        users = radios.tx, radios.cell_start, gains.nodes.key, gains.station
        for channel, links in enumerate(gains.across):
            heard = cycle, air.transmissions, channel, links, gains.propagation.fading
            self._work.call(_wait_for_frames, *heard, *users, sharing.threshold_mw, duty, until_us)
        self._clear_at_us.rows[radios.vehicle[radios.tx]] = until_us
        self._all_clear_us = max(self._all_clear_us, int(until_us.max(initial=0)))

    def clear_from(self, cycle: Cycle) -> Indices:
        if self._all_clear_us <= cycle.start_us:
            return self._at_once
        first = np.empty_like(self._at_once)
        users = self._radios.vehicle, self._radios.tx
        _first_subframes(self._clear_at_us.rows, *users, cycle.start_us, first)
        return first


@entry
def _first_subframes(
    clear_at_us: Ints, vehicle: Indices, tx: Indices, now_us: int, first: Indices
) -> None:
    for user, node in enumerate(tx):
        first[user] = -(-max(clear_at_us[vehicle[node]] - now_us, 0) // SUBFRAME_US)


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
