"""What all sharing schemes have in common: duty cycles that open with a cellular period."""

import math
from typing import Any, NamedTuple

import numpy as np

from twin.config.sharing import Csat
from twin.controller.plan import Plan
from twin.controller.sharing.sensing import Meter
from twin.numerics.arrays import Flags, Indices, Records, joined, record_type
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle
from twin.radio.gains import Gains
from twin.radio.type1 import Listeners, Type1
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
    dedicated: int  # subchannels
    silences: bool  # VANET starts no frame in a cellular period; else both sides interfere
    duty_ms: int
    shared_ms: int  # the cellular period of a shared duty cycle
    window_ms: int
    threshold_mw: float
    switch_margin: float
    chooses_channel: bool  # the quietest; else it stays on channel 0
    busy_gain: float  # from this mean gain a station's frames count in a cell's busy ratio
    csat: Csat
    type1: Type1


class Access(NamedTuple):
    """Where the cells may use the unlicensed band in one SPS cycle."""

    channel: Indices  # by cell
    period: Flags  # (cells, subframes)
    clear_from: Indices  # by user: its first subframe after waiting for a frame's end
    silenced: Flags  # (channels, subframes, cells); no cells if VANET is never silenced
    duty_cycles: Records  # that began with this cycle


class Scheme:
    """A scheme defines `split`. The choice of channel is the same for all: that of ESSS."""

    needs_sensing = False  # even if it stays on one channel

    def __init__(self, sharing: Sharing, work: Work) -> None:
        self.sharing, self._work = sharing, work
        self._duty = np.zeros(sharing.cells, DUTY_CYCLE)
        self._duty["cell"], self._duty["sensed_dbm"] = np.arange(sharing.cells), np.nan
        self._ms = np.arange(sharing.duty_ms)  # a subframe is open if this is under `cellular_ms`
        self._nobody_silenced = np.zeros((sharing.channels, sharing.subframes, 0), np.bool_)
        self._senses = self.needs_sensing or sharing.chooses_channel
        self._level = Meter(sharing.channels, sharing.window_ms, sharing.cells)
        self._meters = [self._level] if self._senses else []
        # A cell that senses leaves the band for the last millisecond of a duty cycle. Unlike in
        # the paper VANET may send in it: else "idle" would repeat for ever.
        self._usable_ms = sharing.duty_ms - self._senses

    @property
    def heard_channels(self) -> int:
        """On how many channels, from 0, cellular transmitters and stations hear each other."""
        return self.sharing.channels if self._senses else int(not self.sharing.silences)

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        """Set `cellular_ms` in each cell's new DUTY_CYCLE, whose channel has been chosen."""
        raise NotImplementedError

    def sense(self, cycle: Cycle, air: Air, access: Access) -> None:
        """Section III-A. The paper looks for 1 ms, which often finds a busy channel idle."""
        for meter in self._meters:
            meter.measure(cycle, air.transmissions, access.channel, access.period, self._work)

    def send(self, cycle: Cycle, plan: Plan, air: Air) -> dict[int, Listeners]:
        """Put a plan on the air. Returns, by channel, the senders that must contend first."""
        air.add(plan.transmissions)
        return {}

    def keep_sent(self, cycle: Cycle, plan: Plan, air: Air) -> tuple[Plan, Flags | None]:
        """The plan without the pairs whose sender lost the channel, and which are left, or None."""
        return plan, None

    def figures(self) -> dict[str, Any]:
        """What the scheme adds to the summary."""
        return {}

    def clear_from(self, cycle: Cycle) -> Indices:
        return self._at_once

    def renew(self, radios: Radios, gains: Gains) -> None:
        self._radios, self._gains = radios, gains
        self._at_once = np.zeros(radios.tx.size, np.int32)
        for meter in self._meters:
            meter.renew(radios.cell_start, gains)

    def choose_channels(self, now_us: int, duty: Records) -> None:
        """Set `channel`, `sensed_dbm` and `idle` in copies of the last duty cycles."""
        sharing = self.sharing
        if self._senses and now_us > 0:
            margin = sharing.switch_margin if sharing.chooses_channel else math.inf
            self._level.choose_channels(sharing.threshold_mw, margin, duty)

    def decide(self, cycle: Cycle, air: Air) -> Access:
        sharing, began = self.sharing, _NONE_BEGAN
        into_ms = cycle.start_us // SUBFRAME_US % sharing.duty_ms
        if into_ms == 0:
            began = self._duty = joined([self._duty], DUTY_CYCLE)
            self.choose_channels(cycle.start_us, began)
            self.split(cycle, air, began)
            began["start_us"] = cycle.start_us
            began["vanet_ms"] = sharing.duty_ms - began["cellular_ms"]
            self._channel = began["channel"].copy()
            self._until_ms = np.minimum(began["cellular_ms"], self._usable_ms)
        period = self._ms[into_ms : into_ms + sharing.subframes] < self._until_ms[:, None]
        silenced = self._nobody_silenced
        if sharing.silences:  # a cell without users has nobody to occupy its channel
            on = (self._channel == np.arange(sharing.channels)[:, None]) & self._radios.has_users
            silenced = np.ascontiguousarray(on[:, None, :] & period.T)
        return Access(self._channel, period, self.clear_from(cycle), silenced, began)
