"""Listen-before-talk: the band is always open, and each sender must win it for its grants."""

import math
from typing import Any

import numpy as np

from twin.controller.plan import Plan
from twin.controller.sharing.scheme import Access, Scheme, Sharing
from twin.numerics.arrays import Flags, Floats, Indices, Ledger, Records, Singles
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US, US_PER_S
from twin.numerics.work import Work
from twin.radio.air import DEDICATED, EVERYONE, TRANSMISSION, Air, Cycle
from twin.radio.fading import WHOLE_BAND
from twin.radio.gains import Gains
from twin.radio.links import Links, link_table
from twin.radio.outcomes import DELIVERED
from twin.radio.type1 import SENDER, Listeners, Type1
from twin.users.broadcasts import NEVER
from twin.users.population import Radios

# By class: m, CWmin, CWmax and the longest occupancy in ms. TS 37.213, tables 4.5-1 and 4.1.1-1.
CLASSES = {
    "sidelink": ((2, 3, 7, 2), (2, 7, 15, 4), (3, 15, 1023, 6), (7, 15, 1023, 6)),
    "downlink": ((1, 3, 7, 2), (1, 7, 15, 3), (3, 15, 63, 8), (7, 15, 1023, 8)),
}
_CHANNEL_MHZ = 10


def energy_threshold_dbm(power_dbm: float) -> float:
    """TS 37.213 4.1.5, where other technologies may be present."""
    highest_dbm = -75 + 10 * math.log10(_CHANNEL_MHZ)
    narrower_db = 10 * math.log10(_CHANNEL_MHZ / 20)
    by_power_dbm = highest_dbm - 10 + 23 + narrower_db - power_dbm
    return max(-72 + narrower_db, min(highest_dbm, by_power_dbm))


class Lbt(Scheme):
    def __init__(self, sharing: Sharing, work: Work) -> None:
        super().__init__(sharing, work)
        self._usable_ms = sharing.duty_ms  # the senders listen all the time
        self._senders, self._by_vehicle = np.zeros(0, SENDER), Ledger(SENDER)
        self._feedback: tuple[Cycle, Plan] | None = None
        self._granted = self._failed = self._sent_us = self._reserved_us = 0

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        duty["cellular_ms"], duty["idle"] = self.sharing.duty_ms, False

    def sense(self, cycle: Cycle, air: Air, access: Access) -> None:
        super().sense(cycle, air, access._replace(period=~access.period))

    def renew(self, radios: Radios, gains: Gains) -> None:
        self._take_feedback()
        super().renew(radios, gains)
        self._by_vehicle.reserve(radios.node_of.size)
        known, vehicle, tx = self._by_vehicle.rows, radios.vehicle[radios.tx], radios.tx
        known[self._senders["vehicle"]] = self._senders
        senders = known[vehicle]
        # One that was no user until now has not been listening.
        senders["counts"] &= np.isin(vehicle, self._senders["vehicle"])
        self._keys = gains.nodes.key[tx]
        senders["vehicle"], senders["key"] = vehicle, self._keys
        is_new = senders["window"] == 0
        senders["window"][is_new] = self.sharing.type1.min_window
        senders["sends_until_us"][is_new] = -NEVER
        self._senders, self._cell = senders, radios.cell[tx]
        self._among = link_table(gains.propagation, gains.walls, gains.nodes, tx, tx)
        self._from_stations: dict[int, tuple[Links, Singles]] = {}

    def send(self, cycle: Cycle, plan: Plan, air: Air) -> dict[int, Listeners]:
        self._take_feedback()
        gains, senders, shape = (
            self._gains,
            self._senders,
            (self.sharing.subframes, self._cell.size),
        )
        channel, granted_mw = self._channel[self._cell], np.zeros((shape[0] + 1, shape[1]))
        _prepare(senders, channel, plan, granted_mw)
        self._sent, self._reserving_us = np.zeros(shape, np.bool_), np.zeros(shape, np.int32)
        self._granted_mw, listeners = granted_mw, {}
        for number in range(self.heard_channels):
            here = (channel == number).nonzero()[0].astype(np.int32)
            if here.size:
                from_stations, frame_gain = self._links_from_stations(number)
                stations = gains.stations[number].size
                listeners[number] = Listeners(
                    self.sharing.type1,
                    number,
                    senders,
                    self._keys,
                    here,
                    granted_mw,
                    self._sent,
                    self._reserving_us,
                    among=self._among,
                    to_stations=gains.across[number],
                    from_stations=from_stations,
                    frame_gain=frame_gain,
                    scratch=np.empty(max(senders.size, stations), np.int64),
                    row=np.empty(max(senders.size, stations), np.float32),
                    station_mw=np.zeros(stations, np.float32),
                    turn_us=np.zeros(1, np.int64),
                )
        return listeners

    def keep_sent(self, cycle: Cycle, plan: Plan, air: Air) -> tuple[Plan, Flags]:
        pairs, transmissions = np.empty_like(plan.pairs), np.empty_like(plan.transmissions)
        was_sent = np.empty(pairs.size, np.bool_)
        kept, unlicensed = _keep(plan, self._sent, was_sent, pairs, transmissions)
        self._granted += unlicensed
        self._failed += pairs.size - kept
        self._sent_us += SUBFRAME_US * int(np.count_nonzero(self._sent))
        plan = plan._replace(pairs=pairs[:kept], transmissions=transmissions[:kept])
        air.add(plan.transmissions)
        if self.sharing.type1.reserves:
            air.add(self._reservation_signals(cycle))
        self._feedback = cycle, plan
        return plan, was_sent

    def figures(self) -> dict[str, Any]:
        return {
            "lbt": {
                "granted": self._granted,
                "failed_share": self._failed / self._granted if self._granted else None,
                "data_s": self._sent_us / US_PER_S,
                "reservation_s": self._reserved_us / US_PER_S,
            }
        }

    def _links_from_stations(self, channel: int) -> tuple[Links, Singles]:
        """And room for a gain on each. They are made only for a channel that has senders."""
        if channel not in self._from_stations:
            gains = self._gains
            links = _reversed(gains.across[channel], self._keys.size, gains.stations[channel].size)
            self._from_stations[channel] = links, np.empty_like(links.gain)
        return self._from_stations[channel]

    def _reservation_signals(self, cycle: Cycle) -> Records:
        subframe, user = self._reserving_us.nonzero()
        signals, length_us = np.zeros(user.size, TRANSMISSION), self._reserving_us[subframe, user]
        signals["end_us"] = cycle.start_us + (subframe + 1) * SUBFRAME_US
        signals["start_us"] = signals["end_us"] - length_us
        signals["power_mw"] = self._granted_mw[subframe + 1, user]
        signals["vehicle"], signals["node"] = self._senders["vehicle"][user], self._radios.tx[user]
        signals["cell"], signals["channel"] = self._cell[user], self._senders["channel"][user]
        signals["receiver"], signals["subchannel"] = EVERYONE, WHOLE_BAND
        signals["width_hz"] = _CHANNEL_MHZ * 1_000_000
        self._reserved_us += int(length_us.sum())
        return signals

    def _take_feedback(self) -> None:
        if self._feedback:
            cycle, plan = self._feedback
            _adapt_windows(self.sharing.type1, self._senders, plan.pairs, cycle.start_us)
            self._feedback = None


@entry
def _prepare(senders: Records, channel: Indices, plan: Plan, granted_mw: Floats) -> None:
    """Sum each sender's power by subframe. The event loops will add the frames on the air."""
    for user, sender in enumerate(senders):
        sender.counts &= sender.channel == channel[user]
        sender.channel, sender.frames_mw = channel[user], 0.0
    for place, pair in enumerate(plan.pairs):
        if pair.channel != DEDICATED:
            granted_mw[pair.subframe, pair.user] += plan.transmissions[place].power_mw
    for user in range(senders.size):  # it expects the next cycle to begin as this one does
        granted_mw[-1, user] = granted_mw[0, user]


@entry
def _keep(
    plan: Plan, sent: Flags, was_sent: Flags, pairs: Records, transmissions: Records
) -> tuple[int, int]:
    """Copy the pairs that were sent. Returns their number, and that of all unlicensed pairs."""
    kept = unlicensed = 0
    for place, pair in enumerate(plan.pairs):
        unlicensed += pair.channel != DEDICATED
        was_sent[place] = pair.channel == DEDICATED or sent[pair.subframe, pair.user]
        if was_sent[place]:
            pairs[kept], transmissions[kept] = pair, plan.transmissions[place]
            kept += 1
    return kept, unlicensed


@entry
def _adapt_windows(rules: Type1, senders: Records, pairs: Records, start_us: int) -> None:
    """4.5.4: an ACK for the first subframe of the latest occupancy resets CW; else it doubles."""
    tried, heard = np.zeros(senders.size, np.bool_), np.zeros(senders.size, np.bool_)
    for pair in pairs:
        since_us = start_us + pair.subframe * SUBFRAME_US - senders[pair.user].won_at_us
        if pair.channel != DEDICATED and 0 <= since_us < SUBFRAME_US:
            tried[pair.user] = True
            heard[pair.user] |= pair.outcome == DELIVERED
    for user, sender in enumerate(senders):
        if tried[user]:
            sender.draws_at_widest += sender.window == rules.max_window
            if heard[user] or sender.draws_at_widest >= rules.resets_after:
                sender.window, sender.draws_at_widest = rules.min_window, 0
            else:
                sender.window = min(2 * sender.window + 1, rules.max_window)


@entry
def _reversed(links: Links, sources: int, targets: int) -> Links:
    """The links of the first `sources`, listed by their targets. They have no lengths."""
    size, start = links.start[sources], np.zeros(targets + 2, np.int64)
    for link in range(size):
        start[unsigned(links.target[link] + 2)] += 1
    for target in range(targets):
        start[target + 2] += start[target + 1]
    source_of, gain = np.empty(size, np.int32), np.empty(size, np.float32)
    for source in range(sources):
        for link in range(unsigned(links.start[source]), unsigned(links.start[source + 1])):
            slot = unsigned(links.target[link] + 1)
            source_of[unsigned(start[slot])], gain[unsigned(start[slot])] = source, links.gain[link]
            start[slot] += 1
    return Links(start[:-1], source_of, gain, gain[:0])
