"""All 802.11p stations, with one event loop for each unlicensed channel."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records
from twin.numerics.work import Work
from twin.radio.air import TRANSMISSION, Air, Cycle
from twin.radio.energy import energy_mw
from twin.radio.gains import Gains
from twin.radio.links import Links, no_links
from twin.radio.type1 import Listeners, no_listeners
from twin.users.account import Account, Pending, with_log_room, with_room
from twin.users.ages import ages_for
from twin.users.broadcasts import NEVER, Broadcasts, Post, add_post, held_posts, queued
from twin.users.cam import report_motion
from twin.users.population import Radios
from twin.users.roadside import Senders
from twin.users.roles import V2I, V2V_TX, VANET
from twin.vanet.co_channel import CoChannel
from twin.vanet.csma import run_cycle
from twin.vanet.dcc import Dcc
from twin.vanet.handover import ROSTER, hand_over
from twin.vanet.phy import Phy
from twin.vanet.stations import NONE, STATION, Medium

_NO_ENERGY = np.zeros((0, 0), np.float32)
_NO_LISTENERS = no_listeners()


class Setup(NamedTuple):
    phy: Phy
    frames: Broadcasts
    second_network: Broadcasts | None  # of the cellular transmitters, if they are stations too
    hears_others: bool  # whether other technologies' power counts at a station
    span_us: int  # the longest time between two renewals
    dcc: Dcc
    co_channels: Mapping[int, CoChannel]  # of the channel that the sidelink uses too
    roadside: Senders


class Vanet:
    """`accounts` has an entry for each channel."""

    def __init__(self, setup: Setup, accounts: list[Account], work: Work) -> None:
        self._setup, self._work, self.accounts = setup, work, accounts
        nobody = np.zeros(0, np.int64)
        self._media = [self._medium(c, nobody, no_links(0), 0) for c in range(len(accounts))]
        # By whether a station is a member of the network under study; then a roadside unit.
        self._kinds = np.zeros(3, ROSTER)
        for member, frames in enumerate((setup.second_network or setup.frames, setup.frames)):
            self._kinds[member] = (*frames, setup.phy.power_mw, 0, 0, member, False)
        self._kinds[2] = (*setup.roadside.messages, setup.roadside.power_mw, 0, 0, True, False)
        kinds = self._kinds[: 2 + (setup.roadside.units > 0)]
        # The most periodic frames that a station settles between two renewals.
        self._each = (
            math.ceil((setup.phy.lifetime_us + setup.span_us) / kinds["period_us"].min()) + 3
        )

    def stations(self, radios: Radios) -> list[Indices]:
        """The nodes on each channel."""
        is_station = radios.role == VANET
        if self._setup.second_network:
            is_station |= (radios.role == V2I) | (radios.role == V2V_TX)
        nodes = is_station.nonzero()[0].astype(np.int32)
        channel = radios.channel[nodes]
        return [nodes[channel == medium.channel] for medium in self._media]

    def renew(self, radios: Radios, gains: Gains, is_counted: Flags) -> None:
        """Carry every channel's state over to new positions, with stations that come and go."""
        self._gains, self._radios = gains, radios
        is_unit = radios.vehicle < self._setup.roadside.units
        roster = self._kinds.take((radios.role == VANET) * (1 + is_unit))
        roster["vehicle"], roster["cell"] = radios.vehicle, radios.cell
        roster["counted"] = roster["member"] & is_counted
        self._media = self._work.map(lambda old: self._move(old, roster, radios), self._media)

    def contend(
        self, cycle: Cycle, air: Air, silenced: Flags, listeners: Mapping[int, Listeners]
    ) -> list[Records]:
        """The frames that begin in a cycle.

        `silenced` is (channels, subframes, cells). `listeners` contend too, by channel.
        """

        def on_channel(medium: Medium) -> Records:
            gains, channel, field_mw = self._gains, medium.channel, _NO_ENERGY
            call = self._work.call
            if air.used[channel] and (
                self._setup.hears_others or channel in self._setup.co_channels
            ):
                links = gains.sender, gains.nodes.key, gains.across[channel], medium.keys
                field_mw = call(
                    energy_mw, air.transmissions, cycle, channel, *links, medium.phy.fading
                )
            others = listeners.get(channel, _NO_LISTENERS)
            return medium.frames[
                : call(run_cycle, medium, others, cycle, silenced[channel], field_mw)
            ]

        in_use = [m for m in self._media if m.keys.size or m.channel in listeners]
        return self._work.map(on_channel, in_use)

    def post(self, posts: Sequence[Post]) -> None:
        """Hand an application's messages to their stations, and make room for them."""
        nodes = self._radios.node_of[[post.vehicle for post in posts]]
        channels = self._radios.channel[nodes]
        for post, channel, index in zip(posts, channels, self._gains.station[nodes], strict=True):
            add_post(self._media[channel].stations[index], post)
        for channel, count in zip(*np.unique(channels, return_counts=True), strict=True):
            medium = self._media[channel]
            frames = np.empty(medium.frames.size + count, TRANSMISSION)
            medium.account.totals["chosen"] += count
            account = with_room(medium.account, frames.size, 0)
            account = self.accounts[channel] = with_log_room(account, self._each, medium.links)
            self._media[channel] = medium._replace(account=account, frames=frames)

    def unsettled_posts(self, vehicle: int) -> int:
        own = (m.stations[m.stations["vehicle"] == vehicle] for m in self._media)
        return sum(map(_held_posts, own))

    def busy_ratios(self) -> list[float]:
        """By channel, so far: what the stations tell the base stations."""
        totals = [account.totals[0] for account in self.accounts]
        return [row["busy_us"] / max(row["listened_us"], 1) for row in totals]

    def pending(self) -> Pending:
        stations = np.concatenate([medium.stations for medium in self._media])
        members = stations[stations["member"]]
        waiting = queued(members, members["head"]) + (members["ends_us"] != NEVER)
        return Pending(members["vehicle"], waiting, np.concatenate(self.receiving_m()))

    def receiving_m(self) -> list[Floats]:
        """By channel, the lengths of the links on which a reception is under way."""
        locked = [m.stations[m.stations["locked_on"] != NONE] for m in self._media]
        return [stations["lock_distance_m"].astype(float) for stations in locked]

    def _move(self, old: Medium, roster: Records, radios: Radios) -> Medium:
        setup, gains, channel = self._setup, self._gains, old.channel
        nodes, links = gains.stations[channel], gains.among[channel]
        if not (nodes.size or old.keys.size):
            return old
        if setup.second_network:  # its stations are no intended receivers
            links.distance_m[~roster["member"][nodes][links.target]] = np.inf
        if posts := old.account.totals[0]["chosen"]:
            posts = old.account.totals["chosen"] = _held_posts(old.stations)
        most = self._each * (nodes.size + old.keys.size) + posts
        account = with_room(old.account, most, radios.node_of.size)
        account = self.accounts[channel] = with_log_room(account, self._each, old.links, links)
        new = self._medium(channel, gains.nodes.key[nodes], links, most)
        now_is = gains.station_of(radios.node_of[old.stations["vehicle"]])
        self._work.call(
            hand_over,
            old._replace(account=account),
            new,
            roster,
            nodes,
            now_is,
            gains.nodes.time_us,
        )
        if setup.frames.is_cam:
            report_motion(new.stations, np.arange(nodes.size, dtype=np.int32), gains.nodes)
        return new

    def _medium(self, channel: int, keys: Ints, links: Links, frames: int) -> Medium:
        phy, method = self._setup.phy, self._setup.co_channels.get(channel)
        return Medium(
            channel=channel,
            phy=phy._replace(co_channel=method) if method else phy,
            dcc=self._setup.dcc,
            account=self.accounts[channel],
            stations=np.zeros(keys.size, STATION),
            keys=keys,
            scratch=np.empty_like(keys),
            timers=np.empty(2 * max(keys.size, 1), np.int64),
            frames=np.empty(frames, TRANSMISSION),
            frames_sent=np.zeros(1, np.int64),
            links=links,
            frame_mw=np.empty(links.target.size, np.float32),
            ages=ages_for(links),
        )


def _held_posts(stations: Records) -> int:
    sending = np.where(stations["ends_us"] != NEVER, stations["frame"], -1)
    return int(held_posts(stations, sending).sum())
