"""The air. Every technology puts the same record on it; sensing and reception read that record."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Indices, Records, joined, record_type
from twin.numerics.jit import entry, inline
from twin.radio.fading import WHOLE_BAND

DEDICATED = -1  # in place of an unlicensed channel
EVERYONE = -1  # in place of a receiver
NO_CELL = -1
_MOST_CHANNELS = 64

TRANSMISSION = record_type(
    start_us=np.int64,
    end_us=np.int64,
    power_mw=np.float64,
    low_hz=np.int64,  # from the lower edge of its channel
    width_hz=np.int64,
    vehicle=np.int32,  # that sends it
    node=np.int32,
    receiver=np.int32,  # a node, or EVERYONE
    cell=np.int32,  # that scheduled it, or NO_CELL
    channel=np.int32,
    subchannel=np.int32,  # or WHOLE_BAND
    has_preamble=np.bool_,  # that an 802.11 station can detect
)


class Cycle(NamedTuple):
    """An SPS cycle. Times count from the first recorded step."""

    number: int
    start_us: int
    end_us: int


class Air:
    """The transmissions of the current cycle, and those that reach into it."""

    def __init__(self) -> None:
        self._room: Records = np.zeros(0, TRANSMISSION)
        self.transmissions = self._room
        # By channel, and last the dedicated band: whether a subchannel is used in this cycle.
        self.used = np.zeros(_MOST_CHANNELS + 2, np.bool_)
        self.past: list[Records] | None = None  # if a list, it gets those that have ended

    def begin(self, cycle: Cycle) -> None:
        if self.past is not None:
            self.past.append(self.transmissions[self.transmissions["end_us"] <= cycle.start_us])
        self.transmissions = self._room[: _keep_lasting(self.transmissions, cycle.start_us)]
        self.used[:] = False

    def add(self, *parts: Records) -> None:
        for part in filter(len, parts):
            used = self.transmissions.size
            if used + part.size > self._room.size:
                self._room = joined(
                    [self.transmissions, np.zeros(used + part.size, TRANSMISSION)], TRANSMISSION
                )
            self.transmissions = self._room[: _append(self._room, used, part, self.used)]

    def renumber(self, node_of: Indices) -> None:
        """Take each vehicle's node in a new step. One that has left, −1, falls silent."""
        self.transmissions["node"] = node_of[self.transmissions["vehicle"]]


@entry
def _keep_lasting(transmissions: Records, now_us: int) -> int:
    count = 0
    for sent in transmissions:
        if sent.end_us > now_us and sent.node >= 0:
            transmissions[count] = sent
            count += 1
    return count


@entry
def _append(room: Records, used: int, part: Records, channels: Flags) -> int:
    """NumPy takes many times as long to copy a few records."""
    for k in range(part.size):
        room[used + k] = part[k]
        channels[part[k].channel] |= part[k].subchannel != WHOLE_BAND
    return int(used + part.size)


@inline
def overlap_us(sent: Records, start_us: int, end_us: int) -> int:
    return int(max(0, min(sent.end_us, end_us) - max(sent.start_us, start_us)))


@inline
def share_in(sent: Records, wanted: Records) -> float:
    """The part of a transmission's power that falls into another's band and time."""
    if sent.channel != wanted.channel:
        return 0.0
    high_hz = min(sent.low_hz + sent.width_hz, wanted.low_hz + wanted.width_hz)
    common_hz = max(0, high_hz - max(sent.low_hz, wanted.low_hz))
    if sent.subchannel == WHOLE_BAND:
        common_hz = min(sent.width_hz, wanted.width_hz)
    in_time = overlap_us(sent, wanted.start_us, wanted.end_us) / (wanted.end_us - wanted.start_us)
    return float(common_hz / sent.width_hz * in_time)
