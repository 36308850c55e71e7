"""The log of receptions: whose messages it follows, and each reception's strongest interferer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from twin.controller.plan import PAIR, Plan
from twin.engine.parts import Parts
from twin.numerics.arrays import Flags, Indices, Ints, Ledger, Records, joined
from twin.numerics.units import US_PER_S
from twin.radio.air import NO_CELL, TRANSMISSION, Air
from twin.radio.gains import Gains
from twin.radio.interferers import LONGEST_US, Band, strongest_interferers
from twin.radio.outcomes import DELIVERED, HALF_DUPLEX, LINK_ENDED, NO_RESOURCE
from twin.users import account
from twin.users.account import CELLULAR, NOBODY, NOT_SENT, RECEPTION, VANET, Account, Technology
from twin.users.population import Radios

_NO_TRY = NOT_SENT, 0.0, NOBODY


class ReceptionLog:
    """Follows the senders that the table `receptions` asks for. Chosen messages are always logged.

    Attributes:
        follows_all: Log every broadcast, whatever the table asks for.
    """

    def __init__(
        self, parts: Parts, technologies: Mapping[int, Technology], air: Air, ids: list[str]
    ) -> None:
        self.follows_all = False
        self._parts, self._technologies, self._air, self._ids = parts, technologies, air, ids
        self._is_on = "receptions" in parts.settings.record.tables
        self._in_table = Ledger(np.dtype(np.bool_))  # by vehicle
        self._rows: list[Records] = []
        self._shown: dict[int, int] = {}  # by account: the rows that `latest` has given
        self._followed = self._cellular_seen = 0
        # By packet, and by whether it got through: when its last try began, SINR and interferer.
        self._tries: dict[tuple[int, bool], tuple[int, float, int]] = {}
        if self._is_on:
            air.past = []

    def announce(self, radios: Radios, time_us: int) -> None:
        """Before a step's first renewal, so that the accounts make room."""
        if self._is_on:
            self._in_table.reserve(radios.node_of.size)
            self._in_table.rows[radios.vehicle] = self._asked_for(radios, time_us / US_PER_S)
        if self._follows_any:
            self._in_table.reserve(radios.node_of.size)
            before = self._followed
            self._followed = int(
                (
                    self._in_table.rows[radios.vehicle] | self._is_always_followed(radios.vehicle)
                ).sum()
            )
            for each in self._accounts():
                each.totals["followed"] = self._followed + before

    def follow(self, radios: Radios) -> None:
        """After a renewal."""
        for each in self._accounts() if self._follows_any else ():
            if len(each.by_vehicle) >= radios.node_of.size:
                followed = self._in_table.rows[radios.vehicle] | self._is_always_followed(
                    radios.vehicle
                )
                each.by_vehicle[radios.vehicle, account.IS_FOLLOWED] = followed

    def latest(self) -> Iterator[Records]:
        """Between the cycles of one renewal: what each account has logged since the last call."""
        for place, each in enumerate(self._accounts()):
            if each.log.size and (logged := each.totals["logged"][0]):
                yield each.log[self._shown.get(place, 0) : logged]
                self._shown[place] = logged

    def collect(self, radios: Radios, gains: Gains, plans: Sequence[Plan]) -> None:
        """After the cycles of one renewal."""
        self._shown = {}
        if not self._is_on:
            for each in self._accounts():
                if each.totals["logged"][0]:
                    self._rows.append(account.take_receptions(each))
                    self._rows[-1]["counts"] = False
            return
        air = self._recent_air(radios, gains.nodes.time_us)
        for each in self._accounts():
            if each.technology == CELLULAR:
                self._rows.append(self._packets(each, gains, air, plans))
            elif each.totals["logged"][0]:
                self._rows.append(self._broadcasts(each, radios, gains, air))

    def take(self) -> Records:
        """The step's RECEPTIONs. Those that `counts` marks make the table."""
        rows, self._rows, self._cellular_seen = self._rows, [], 0
        return joined(rows, RECEPTION)

    @property
    def _follows_any(self) -> bool:
        return self._is_on or self.follows_all or bool(self._parts.roadside.ids)

    def _is_always_followed(self, vehicle: Indices) -> Flags:
        """Roadside units are, for their coverage."""
        return (vehicle < len(self._parts.roadside.ids)) | self.follows_all

    def _accounts(self) -> list[Account]:
        return [a for technology in self._technologies.values() for a in technology.accounts]

    def _asked_for(self, radios: Radios, time_s: float) -> Flags:
        limits, count = self._parts.settings.receptions, radios.vehicle.size
        is_over = limits.end_s is not None and time_s >= limits.end_s
        asked = np.full(count, time_s >= limits.start_s and not is_over)
        if limits.vehicles:
            named = set(limits.vehicles)
            asked &= np.array([self._ids[n] in named for n in radios.vehicle.tolist()], bool)
        if limits.area_m:
            x_m, y_m = radios.nodes.x_m[:count], radios.nodes.y_m[:count]
            (west, south), (east, north) = np.sort(limits.area_m, axis=0)
            asked &= (west <= x_m) & (x_m <= east) & (south <= y_m) & (y_m <= north)
        return asked

    def _recent_air(self, radios: Radios, since_us: int) -> Records:
        """In order of time. Who has left the scenario is left out."""
        past = joined(self._air.past or [], TRANSMISSION)
        self._air.past = [past := past[past["end_us"] > since_us - LONGEST_US]]
        air = joined([past, self._air.transmissions], TRANSMISSION)
        air["node"] = radios.node_of[air["vehicle"]]
        air = air[air["node"] >= 0]
        return air[np.lexsort((air["vehicle"], air["start_us"]))]

    def _broadcasts(self, of: Account, radios: Radios, gains: Gains, air: Records) -> Records:
        rows = account.take_receptions(of)
        is_extra = self._is_always_followed(rows["vehicle"]) | (
            rows["packet"] % account.IDS_PER_VEHICLE >= account.CHOSEN_FROM
        )
        rows["counts"] &= ~is_extra | self._in_table.rows[rows["vehicle"]]
        broadcasts, vehicles = air[air["cell"] == NO_CELL], radios.node_of.size
        if not broadcasts.size:
            return rows
        keys = broadcasts["start_us"] * vehicles + broadcasts["vehicle"]
        sought = rows["sent_us"] * vehicles + rows["vehicle"]
        signal = np.searchsorted(keys, sought).clip(max=keys.size - 1)
        node = radios.node_of[rows["receiver"]]
        has = rows["counts"] & (keys[signal] == sought) & (node >= 0)
        has &= rows["outcome"] != HALF_DUPLEX
        heard = air if of.technology == VANET and self._parts.vanet.hears_others else broadcasts
        rows["interferer"][has] = self._strongest(gains, heard, broadcasts, signal[has], node[has])
        return rows

    def _packets(self, of: Account, gains: Gains, air: Records, plans: Sequence[Plan]) -> Records:
        """A delivered packet shows its last try, and a lost one its last try that failed."""
        pairs = joined([plan.pairs for plan in plans], PAIR)
        sent = joined([plan.transmissions for plan in plans], TRANSMISSION)
        heard = air if self._parts.cellular.hears_others else air[air["cell"] != NO_CELL]
        loudest = self._strongest(gains, heard, sent, np.arange(sent.size), sent["receiver"].copy())
        keys = zip(pairs["packet"].tolist(), (pairs["outcome"] == DELIVERED).tolist(), strict=True)
        tries = sent["start_us"].tolist(), pairs["sinr"].tolist(), loudest.tolist()
        self._tries.update(zip(keys, zip(*tries, strict=True), strict=True))

        settled = of.messages[self._cellular_seen : of.totals["messages"][0]]
        self._cellular_seen += settled.size
        rows = np.zeros(settled.size, RECEPTION)
        for name in ("packet", "vehicle", "receiver", "distance_m", "outcome", "technology"):
            rows[name] = settled[name]
        rows["time_us"], rows["counts"] = (
            settled["settled_us"],
            self._in_table.rows[rows["vehicle"]],
        )
        last = []
        for packet, outcome in rows[["packet", "outcome"]].tolist():
            both = [
                self._tries.pop((packet, got_through), _NO_TRY) for got_through in (False, True)
            ]
            last.append(
                _NO_TRY if outcome in (NO_RESOURCE, LINK_ENDED) else both[outcome == DELIVERED]
            )
        rows["sent_us"], rows["sinr"], rows["interferer"] = np.reshape(last, (-1, 3)).T
        return rows[rows["counts"]]

    def _strongest(
        self, gains: Gains, air: Records, signals: Records, signal: Ints, receiver: Indices
    ) -> Indices:
        phy = self._parts.sidelink.phy
        band = Band(self._parts.cycle_us, phy.subchannel_hz, phy.coupling)
        scene = gains.propagation, gains.walls, gains.nodes, band
        return strongest_interferers(*scene, air, air["start_us"].copy(), signals, signal, receiver)
