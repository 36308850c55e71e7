"""The sidelink and 802.11p on one channel. Each hears the other, so they take turns by the slot."""

import math
from collections.abc import Mapping

import numpy as np

from twin.config import Settings
from twin.errors import ParameterError
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import Air, Cycle
from twin.radio.energy import frames_mw
from twin.radio.gains import Gains
from twin.sidelink import network
from twin.users.cam import CAM_BYTES
from twin.vanet.co_channel import CoChannel
from twin.vanet.network import Vanet
from twin.vanet.phy import BANDWIDTH_HZ, Phy, airtime_us

_LEAST_PART_MS = 5


def time_split_ms(settings: Settings) -> tuple[int, int]:
    """The superframe, and the sidelink's part of it: by its share of the channel's radios."""
    own, weights = settings.sidelink, settings.vanet.channel_weights
    if own.channel is None or own.co_channel != "time-split":
        return 1, 1
    radios = settings.roles.sidelink + settings.roles.vanet * weights[own.channel] / sum(weights)
    share = settings.roles.sidelink / radios if radios else 0.5
    part_ms = min(
        max(int(share * own.superframe_ms + 0.5), _LEAST_PART_MS),
        own.superframe_ms - _LEAST_PART_MS,
    )
    return own.superframe_ms, own.sidelink_part_ms or part_ms


def co_channels(settings: Settings, phy: Phy) -> Mapping[int, CoChannel]:
    own, vanet = settings.sidelink, settings.vanet
    if own.channel is None:
        return {}
    if own.co_channel != "time-split":
        return {
            own.channel: CoChannel(phy.preamble_mw if own.co_channel == "preamble" else math.inf)
        }
    superframe_ms, part_ms = time_split_ms(settings)
    longest_us = airtime_us(phy, max(CAM_BYTES) if vanet.messages == "cam" else vanet.max_bytes)
    closes_ms = superframe_ms - math.ceil(longest_us / SUBFRAME_US)  # no frame may run over
    if closes_ms <= part_ms or vanet.lifetime_ms < superframe_ms:
        raise ParameterError(
            "802.11p's frames do not fit its part of the time split, or expire before it: lower "
            "sidelink.sidelink_part_ms or vanet.max_bytes, or raise vanet.lifetime_ms"
        )
    times_us = (SUBFRAME_US * ms for ms in (superframe_ms, part_ms, closes_ms))
    return {own.channel: CoChannel(math.inf, *times_us)}


class OneChannel:
    """Calls both technologies' stages, slot by slot."""

    def __init__(self, setup: network.Setup, method: CoChannel, shape: tuple[int, int]) -> None:
        """`shape` is the number of channels and of cells."""
        self.channel, self._method = setup.phy.channel, method
        self._share = setup.phy.subchannel_hz / BANDWIDTH_HZ
        self._open, self._closed = np.zeros((2, shape[0], 1, shape[1]), np.bool_)
        self._closed[self.channel] = True

    def renew(self, gains: Gains) -> None:
        self._gains, ends = gains, (gains.stations[self.channel], gains.stations[-1])
        self._links = gains.table("co-channel", *ends)

    def broadcast(self, cycle: Cycle, air: Air, sidelink: network.Network, vanet: Vanet) -> None:
        method, heard = (
            self._method,
            (self._gains.station, self._links, self._gains.stations[-1].size),
        )
        for start_us in range(cycle.start_us, cycle.end_us, SUBFRAME_US):
            slot, into_us = (
                Cycle(cycle.number, start_us, start_us + SUBFRAME_US),
                start_us % (method.superframe_us or 1),
            )
            is_closed = method.superframe_us and not method.opens_us <= into_us < method.closes_us
            air.add(sidelink.send(slot))
            air.add(*vanet.contend(slot, air, self._closed if is_closed else self._open, {}))
            sidelink.receive(
                slot, self._share * frames_mw(air.transmissions, slot, self.channel, *heard)
            )
