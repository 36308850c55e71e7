"""What all sharing schemes have in common: duty cycles that open with a cellular period."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Indices, Records, record_type
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle
from twin.radio.gains import Gains
from twin.users.population import Radios

DUTY_CYCLE = record_type(
    start_us=np.int64,
    sensed_dbm=np.float64,  # NaN where nothing was measured
    cell=np.int32,
    channel=np.int32,
    wait_us=np.int32,
    cellular_ms=np.int32,
    vanet_ms=np.int32,
    idle=np.bool_,
)
_NONE_BEGAN = np.zeros(0, DUTY_CYCLE)


class Sharing(NamedTuple):
    cells: int
    channels: int
    subframes: int  # of an SPS cycle
    silences: bool  # VANET starts no frame in a cellular period; else both sides interfere
    duty_ms: int
    shared_ms: int  # the cellular period of a shared duty cycle
    window_ms: int
    threshold_mw: float
    switch_margin: float


class Access(NamedTuple):
    """Where the cells may use the unlicensed band in one SPS cycle."""

    channel: Indices  # by cell
    period: Flags  # (cells, subframes)
    clear_from: Indices  # by user: its first subframe after waiting for a frame's end
    silenced: Flags  # (channels, subframes, cells); no cells if VANET is never silenced
    duty_cycles: Records  # that began with this cycle


class Scheme:
    """A scheme defines `split`. If it listens, also `sense`, and `heard_channels`."""

    sensing_ms = 0  # at the end of a duty cycle, in which no cell uses the band

    def __init__(self, sharing: Sharing, work: Work) -> None:
        self.sharing, self._work = sharing, work
        self._duty = np.zeros(sharing.cells, DUTY_CYCLE)
        self._duty["cell"], self._duty["sensed_dbm"] = np.arange(sharing.cells), np.nan
        self._ms = np.arange(sharing.duty_ms)
        self._nobody_silenced = np.zeros((sharing.channels, sharing.subframes, 0), np.bool_)

    @property
    def heard_channels(self) -> int:
        """On how many channels, from 0, cellular transmitters and stations hear each other."""
        return 0 if self.sharing.silences else 1

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        """Set `channel` and `cellular_ms` in each cell's new DUTY_CYCLE, a copy of its last."""
        raise NotImplementedError

    def sense(self, cycle: Cycle, air: Air, access: Access) -> None:
        """Listen to all that was on the air in a cycle."""

    def clear_from(self, cycle: Cycle) -> Indices:
        return self._at_once

    def renew(self, radios: Radios, gains: Gains) -> None:
        self._radios, self._gains = radios, gains
        self._at_once = np.zeros(radios.tx.size, np.int32)

    def decide(self, cycle: Cycle, air: Air) -> Access:
        sharing, began = self.sharing, _NONE_BEGAN
        into_ms = cycle.start_us // SUBFRAME_US % sharing.duty_ms
        if into_ms == 0:
            began = self._duty = self._duty.copy()
            self.split(cycle, air, began)
            began["start_us"] = cycle.start_us
            began["vanet_ms"] = sharing.duty_ms - began["cellular_ms"]
            self._channel = began["channel"].copy()
            self._until_ms = np.minimum(began["cellular_ms"], sharing.duty_ms - self.sensing_ms)
        period = self._ms[into_ms : into_ms + sharing.subframes] < self._until_ms[:, None]
        silenced = self._nobody_silenced
        if sharing.silences:  # a cell without users has nobody to occupy its channel
            on = (self._channel == np.arange(sharing.channels)[:, None]) & self._radios.has_users
            silenced = np.ascontiguousarray(on[:, None, :] & period.T)
        return Access(self._channel, period, self.clear_from(cycle), silenced, began)
