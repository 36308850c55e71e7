"""One unlicensed channel with its stations. Channels do not touch, so each can have a thread."""

import math

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, joined
from twin.numerics.units import SUBFRAME_US
from twin.radio.links import Links
from twin.radio.outcomes import BIN_M, OUTCOMES, PACKET
from twin.radio.realised import FRAME
from twin.vanet.coupling import cellular_field_mw, heard_until_us, mean_heard_mw
from twin.vanet.csma import run_cycle
from twin.vanet.handover import hand_over
from twin.vanet.phy import Phy
from twin.vanet.stations import NEVER, NONE, STATION, TOTALS, Air, Logs

_NO_FIELD = np.zeros((0, 0), np.float32)
_NO_LINKS = Links(
    np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, np.float32)
)


class Medium:
    """Call `move` with each new set of positions, and `run_cycle` for each SPS cycle."""

    def __init__(self, phy: Phy, channel: int, subframes: int) -> None:
        self.channel = channel
        self.subframes = subframes
        bins = round(phy.range_m / BIN_M + 0.5) + 2  # one spare, and one for the near links
        logs = Logs(
            frames=np.zeros(0, FRAME),
            packets=np.zeros(0, PACKET),
            totals=np.zeros(1, TOTALS),
            meant=np.zeros(bins, np.int64),
            decoded=np.zeros(bins, np.int64),
            outcomes=np.zeros(len(OUTCOMES), np.int64),
            generated=np.zeros(0, np.int64),
        )
        self.air = _new_air(phy, np.zeros(0, np.int64), _NO_LINKS, logs)
        self.heard_mw: Floats = np.zeros((0, 0))
        self._user_links = _NO_LINKS
        self._user_keys: Ints = np.zeros(0, np.int64)
        self._settled: list[Records] = []

    def move(self, roster: Records, keys: Ints, links: Links, vehicles: int, now_us: int) -> None:
        """Take the stations of a ROSTER, with the links among them. `vehicles` have a number."""
        self._collect_packets()
        old = self.air
        if not roster["member"].all():
            links.distance_m[~roster["member"][links.target]] = np.inf
        logs = self._room_for(roster, vehicles)
        place = np.full(vehicles, NONE, np.int32)
        place[old.stations["vehicle"]] = np.arange(old.stations.size)
        self.air = _new_air(old.phy, keys, links, logs)
        hand_over(old._replace(logs=logs), self.air, roster, place[roster["vehicle"]], now_us)
        self._collect_packets()

    def listen(self, links: Links, user_keys: Ints, cell_start: Indices, stations: int) -> None:
        """Take the links from the cellular transmitters to the stations, before or after `move`."""
        self._user_links, self._user_keys = links, user_keys
        self.heard_mw = mean_heard_mw(links, cell_start, stations, self.air.phy.power_mw)

    def heard_until_us(self, listens: Flags, threshold_mw: float) -> Ints:
        return heard_until_us(self.air, self._user_links, self._user_keys, listens, threshold_mw)

    def run_cycle(
        self, cycle: int, start_us: int, silenced: Flags, sent: Records | None = None
    ) -> Records:
        """Simulate a cycle, beside the cellular transmissions `sent`. Returns its frames."""
        air, field_mw = self.air, _NO_FIELD
        if not air.stations.size:
            return air.logs.frames[:0]
        if sent is not None:
            field_mw = cellular_field_mw(
                air, self._user_links, self._user_keys, sent, self.channel, cycle, self.subframes
            )
        frames, packets = run_cycle(air, self.channel, cycle, start_us, silenced, field_mw)
        if 2 * packets > air.logs.packets.size:
            self._collect_packets()
        return air.logs.frames[:frames]

    def discount_own_frames(self, frames: Records, start_us: int) -> None:
        """Take the time that stations spent sending a cycle's frames out of their busy time."""
        own = frames[self.air.stations["counted"][frames["station"]]]
        end_us = np.minimum(own["end_us"], start_us + self.subframes * SUBFRAME_US)
        self.air.logs.totals["busy_us"] -= (end_us - np.maximum(own["start_us"], start_us)).sum()

    def take_packets(self) -> list[Records]:
        """The frames that were delivered or lost since the last call."""
        self._collect_packets()
        settled, self._settled = self._settled, []
        return settled

    def queued(self) -> tuple[Indices, Ints]:
        """The members' vehicle numbers, and their frames that wait or are on the air."""
        members = self.air.stations[self.air.stations["member"]]
        on_air = members["ends_us"] != NEVER
        return members["vehicle"], members["generated"] - members["head"] + on_air

    def receiving_m(self) -> Floats:
        """The lengths of the links on which a reception that counts is under way."""
        stations = self.air.stations
        distance_m = stations["lock_distance_m"][stations["locked_on"] != NONE].astype(float)
        return np.asarray(distance_m[distance_m < self.air.phy.range_m])

    def _collect_packets(self) -> None:
        logs = self.air.logs
        if count := logs.totals[0]["packets"]:
            self._settled.append(joined([logs.packets[:count]], PACKET))
            logs.totals[0]["packets"] = 0

    def _room_for(self, roster: Records, vehicles: int) -> Logs:
        """Logs for twice the frames that can wait, or arrive, in one cycle."""
        logs = self.air.logs
        span_us = self.air.phy.lifetime_us + self.subframes * SUBFRAME_US
        most = math.ceil((span_us / roster["period_us"] + 3).sum())
        if 2 * most > logs.frames.size:
            logs = logs._replace(
                frames=np.zeros(3 * most, FRAME), packets=np.zeros(3 * most, PACKET)
            )
        if vehicles > logs.generated.size:
            logs = logs._replace(generated=np.pad(logs.generated, (0, vehicles)))
        return logs


def _new_air(phy: Phy, keys: Ints, links: Links, logs: Logs) -> Air:
    return Air(
        phy=phy,
        stations=np.zeros(keys.size, STATION),
        keys=keys,
        scratch=np.empty_like(keys),
        links=links,
        frame_mw=np.empty(links.target.size, np.float32),
        fresh_us=np.empty(links.target.size, np.int64),
        near=np.empty(links.target.size, np.int32),
        near_start=np.zeros(keys.size + 1, np.int64),
        timers=np.empty(2 * keys.size, np.int64),
        logs=logs,
    )
