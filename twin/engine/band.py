"""The unlicensed band: its channels with their VANET stations, and ESSS listening to them."""

import numpy as np

from twin.controller.esss import Esss
from twin.engine.parts import Parts
from twin.numerics.arrays import Flags, Indices, Ints, Records
from twin.numerics.jit import entry
from twin.numerics.units import SUBFRAME_US, US_PER_S
from twin.radio.channel import Nodes
from twin.radio.links import link_table
from twin.users.population import Users
from twin.users.roles import V2I, V2V_TX, VANET
from twin.vanet.handover import ROSTER
from twin.vanet.medium import Medium

_LONGEST_PERIOD_US = 1e17  # stands in for a station that never sends


class Band:
    """The methods that take a Medium may run for all channels at once."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.esss = Esss(parts.sharing, len(parts.base_stations_m))
        channels = range(parts.sharing.channels)
        self.media = [Medium(parts.phy, channel, parts.rules.subframes) for channel in channels]
        self._silences = parts.settings.coexistence.interference == "silenced"

    def rosters(self, users: Users, nodes: Nodes) -> list[Records]:
        """The stations of each channel."""
        settings = self._parts.settings
        vanet, packets = settings.vanet, settings.packets
        is_station = users.role == VANET
        if vanet.second_network_load:
            is_station |= (users.role == V2I) | (users.role == V2V_TX)
        node = np.flatnonzero(is_station)
        member = users.role[node] == VANET
        per_s = np.where(member, vanet.packets_per_s, vanet.second_network_load * packets.per_s)
        packet_bytes = round(sum(packets.size_bytes) / len(packets.size_bytes))

        roster = np.empty(node.size, ROSTER)
        roster["period_us"] = US_PER_S / np.maximum(per_s, US_PER_S / _LONGEST_PERIOD_US)
        roster["min_bytes"] = np.where(member, vanet.min_bytes, packet_bytes)
        roster["max_bytes"] = np.where(member, vanet.max_bytes, packet_bytes)
        roster["vehicle"], roster["cell"] = users.vehicle[node], users.cell[node]
        roster["node"], roster["member"] = node, member
        roster["counted"] = member & self._clear_of_the_ends(nodes)[node]

        return [roster[users.channel[node] == medium.channel] for medium in self.media]

    def move(
        self, medium: Medium, roster: Records, users: Users, nodes: Nodes, vehicles: int
    ) -> None:
        parts, stations = self._parts, roster["node"].copy()
        links = link_table(parts.channel, parts.walls, nodes, stations, stations, parts.phy.range_m)
        medium.move(roster, nodes.key[stations], links, vehicles, nodes.time_us)

    def listen(self, medium: Medium, roster: Records, users: Users, nodes: Nodes) -> None:
        """Link the cellular transmitters with the stations, if either side hears the other."""
        parts, stations = self._parts, roster["node"].copy()
        if self.esss.senses or (parts.interferes and medium.channel == 0):
            links = link_table(parts.channel, parts.walls, nodes, users.tx, stations)
            medium.listen(links, nodes.key[users.tx], users.cell_start, stations.size)

    def waits_us(self, user_cell: Indices, now_us: int) -> Ints:
        """How long each user waits for the frames it hears as a shared cellular period starts."""
        until_us = np.full(user_cell.size, now_us)
        if self.esss.senses:
            shares, channel = ~self.esss.idle[user_cell], self.esss.channel[user_cell]
            for medium in self.media:
                listens = shares & (channel == medium.channel)
                if listens.any():
                    heard_us = medium.heard_until_us(listens, self._parts.sharing.threshold_mw)
                    until_us = np.maximum(until_us, heard_us)
        return until_us - now_us

    def occupancy(self, period: Flags, has_users: Flags) -> Flags:
        """(channels, subframes, cells): where a cell's cellular `period` lies.

        A cell without users has nobody to occupy the channel.
        """
        return _occupancy(len(self.media), self.esss.channel, period, has_users)

    def run_cycle(
        self, medium: Medium, cycle: int, period: Flags, occupancy: Flags, sent: Records | None
    ) -> Records:
        """Simulate a channel beside the cellular transmissions. Returns its frames."""
        start_us, occupied = cycle * self._parts.cycle_us, occupancy[medium.channel]
        if self._silences:
            frames = medium.run_cycle(cycle, start_us, occupied)
        else:
            beside = sent if occupied.any() else None
            frames = medium.run_cycle(cycle, start_us, np.zeros_like(occupied), beside)
        if not self._parts.settings.statistics.cbr_own_frames:
            medium.discount_own_frames(frames, start_us)
        if self.esss.senses:
            now_ms = start_us // SUBFRAME_US
            self.esss.measure(medium.channel, now_ms, period, frames, medium.heard_mw)
        return frames

    def _clear_of_the_ends(self, nodes: Nodes) -> Flags:
        margin_m = self._parts.settings.statistics.margin_m
        left, bottom, right, top = self._parts.scene.bounds_m
        clear = np.ones(nodes.key.size, np.bool_)
        for position_m, low, high in ((nodes.x_m, left, right), (nodes.y_m, bottom, top)):
            if 0 < 2 * margin_m < high - low:  # a road has no ends across its width
                clear &= (low + margin_m <= position_m) & (position_m <= high - margin_m)
        return clear


@entry
def _occupancy(channels: int, cell_channel: Indices, period: Flags, has_users: Flags) -> Flags:
    cells, subframes = period.shape
    occupied = np.zeros((channels, subframes, cells), np.bool_)
    for cell in range(cells):
        for subframe in range(subframes):
            occupied[cell_channel[cell], subframe, cell] = has_users[cell] & period[cell, subframe]
    return occupied
