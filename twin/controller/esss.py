"""ESSS, energy sensing based spectrum sharing, and the three baselines that sense nothing."""

from typing import NamedTuple

import numpy as np

from twin.arrays import Flags, Floats, Indices, Records, record_type
from twin.jit import entry
from twin.units import SUBFRAME_US

NOTHING_HEARD_DBM = -200.0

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


class Sharing(NamedTuple):
    scheme: str
    channels: int
    subframes: int  # of an SPS cycle
    duty_ms: int
    shared_ms: int  # the cellular period of a shared duty cycle
    window_ms: int
    threshold_mw: float
    switch_margin: float


class Esss:
    """The channel and the cellular period of every cell. Times are in subframes."""

    def __init__(self, sharing: Sharing, cells: int) -> None:
        self.sharing = sharing
        self.senses = sharing.scheme == "esss"
        self.channel: Indices = np.zeros(cells, np.int32)
        self.idle: Flags = np.zeros(cells, np.bool_)
        fixed_ms = {"off": 0, "always-on": sharing.duty_ms}.get(sharing.scheme, sharing.shared_ms)
        self._cellular_ms = np.full(cells, fixed_ms)
        # The last window's subframes, as rings: mean power, and whether it was listened to.
        self._power_mw = np.zeros((sharing.channels, cells, sharing.window_ms))
        self._listened = np.zeros(self._power_mw.shape, np.bool_)

    def begins_duty_cycle(self, now_ms: int) -> bool:
        return now_ms % self.sharing.duty_ms == 0

    def decide(self, now_ms: int) -> Records:
        """Pick each cell's channel and split the duty cycle. The caller fills in `wait_us`."""
        sharing, cells = self.sharing, np.arange(self.channel.size)
        duty = np.zeros(cells.size, DUTY_CYCLE)
        duty["sensed_dbm"] = np.nan
        if self.senses and now_ms > 0:
            level_mw = self._power_mw.sum(axis=2) / self._listened.sum(axis=2)
            own_mw = level_mw[self.channel, cells]
            switch = (own_mw >= sharing.threshold_mw) & (
                level_mw.min(axis=0) * sharing.switch_margin < own_mw
            )
            self.channel = np.where(switch, level_mw.argmin(axis=0), self.channel).astype(np.int32)
            own_mw = level_mw[self.channel, cells]
            self.idle = own_mw < sharing.threshold_mw
            self._cellular_ms = np.where(self.idle, sharing.duty_ms, sharing.shared_ms)
            duty["sensed_dbm"] = 10 * np.log10(np.maximum(own_mw, 10 ** (NOTHING_HEARD_DBM / 10)))
        duty["start_us"], duty["cell"] = now_ms * SUBFRAME_US, cells
        duty["channel"], duty["idle"] = self.channel, self.idle
        duty["cellular_ms"] = self._cellular_ms
        duty["vanet_ms"] = sharing.duty_ms - self._cellular_ms
        return duty

    def cellular_period(self, now_ms: int) -> Flags:
        """(cells, subframes): where the SPS cycle that starts now may use the unlicensed band."""
        sharing = self.sharing
        # The last subframe is the sensing period. Were VANET kept silent in it too, an idle
        # verdict would repeat for ever.
        ends_ms = np.minimum(self._cellular_ms, sharing.duty_ms - self.senses)
        return np.asarray(
            now_ms % sharing.duty_ms + np.arange(sharing.subframes) < ends_ms[:, None]
        )

    def measure(
        self, channel: int, now_ms: int, period: Flags, frames: Records, heard_mw: Floats
    ) -> None:
        """Listen to a cycle's frames on a channel; `heard_mw` is (cells, stations)."""
        rings = self._power_mw[channel], self._listened[channel]
        _measure(*rings, self.channel, channel, now_ms, period, frames, heard_mw)


@entry
def _measure(
    power_mw: Floats,
    listened: Flags,
    cell_channel: Indices,
    channel: int,
    now_ms: int,
    period: Flags,
    frames: Records,
    heard_mw: Floats,
) -> None:
    cells, window_ms = power_mw.shape
    for subframe in range(period.shape[1]):
        slot, start_us = (now_ms + subframe) % window_ms, (now_ms + subframe) * SUBFRAME_US
        for cell in range(cells):
            listened[cell, slot] = not (cell_channel[cell] == channel and period[cell, subframe])
            power_mw[cell, slot] = 0.0
        for frame in frames:
            overlap_us = min(frame.end_us, start_us + SUBFRAME_US) - max(frame.start_us, start_us)
            if overlap_us > 0:
                for cell in range(cells):
                    share = listened[cell, slot] * overlap_us / SUBFRAME_US
                    power_mw[cell, slot] += share * heard_mw[cell, frame.station]
