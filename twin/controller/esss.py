"""ESSS, energy sensing based spectrum sharing, and the three baselines that sense nothing."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, record_type
from twin.numerics.jit import entry
from twin.numerics.units import SUBFRAME_US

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
        sharing, duty = self.sharing, np.zeros(self.channel.size, DUTY_CYCLE)
        sensed_dbm = np.full(duty.size, np.nan)
        if self.senses and now_ms > 0:
            self.channel, self.idle, sensed_dbm = _choose_channels(
                self._power_mw,
                self._listened,
                self.channel,
                sharing.threshold_mw,
                sharing.switch_margin,
            )
            self._cellular_ms = np.where(self.idle, sharing.duty_ms, sharing.shared_ms)
        duty["start_us"], duty["cell"] = now_ms * SUBFRAME_US, np.arange(duty.size)
        duty["channel"], duty["idle"], duty["sensed_dbm"] = self.channel, self.idle, sensed_dbm
        duty["cellular_ms"] = self._cellular_ms
        duty["vanet_ms"] = sharing.duty_ms - self._cellular_ms
        return duty

    def cellular_period(self, now_ms: int) -> Flags:
        """(cells, subframes): where the SPS cycle that starts now may use the unlicensed band."""
        sharing = self.sharing
        # The last subframe is the sensing period. Were VANET kept silent in it too, an idle
        # verdict would repeat for ever.
        latest_ms = sharing.duty_ms - self.senses
        return _period(self._cellular_ms, latest_ms, now_ms % sharing.duty_ms, sharing.subframes)

    def measure(
        self, channel: int, now_ms: int, period: Flags, frames: Records, heard_mw: Floats
    ) -> None:
        """Listen to a cycle's frames on a channel; `heard_mw` is (cells, stations)."""
        rings = self._power_mw[channel], self._listened[channel]
        _measure(*rings, self.channel, channel, now_ms, period, frames, heard_mw)


@entry
def _choose_channels(
    power_mw: Floats, listened: Flags, before: Indices, threshold_mw: float, switch_margin: float
) -> tuple[Indices, Flags, Floats]:
    """Each cell's channel, whether that is idle, and its level in dBm."""
    channels, cells, window_ms = power_mw.shape
    chosen, idle, level_dbm = np.empty(cells, np.int32), np.empty(cells, np.bool_), np.empty(cells)
    for cell in range(cells):
        own_mw, least_mw, quietest = 0.0, np.inf, 0
        for channel in range(channels):
            total_mw, heard_ms = 0.0, 0
            for slot in range(window_ms):
                total_mw += power_mw[channel, cell, slot]
                heard_ms += listened[channel, cell, slot]
            level_mw = total_mw / heard_ms
            if channel == before[cell]:
                own_mw = level_mw
            if level_mw < least_mw:
                least_mw, quietest = level_mw, channel
        chosen[cell] = before[cell]
        if own_mw >= threshold_mw and least_mw * switch_margin < own_mw:
            chosen[cell], own_mw = quietest, least_mw
        idle[cell] = own_mw < threshold_mw
        level_dbm[cell] = 10 * math.log10(max(own_mw, 10 ** (NOTHING_HEARD_DBM / 10)))
    return chosen, idle, level_dbm


@entry
def _period(cellular_ms: Ints, latest_ms: int, into_duty_ms: int, subframes: int) -> Flags:
    period = np.empty((cellular_ms.size, subframes), np.bool_)
    for cell in range(cellular_ms.size):
        for subframe in range(subframes):
            period[cell, subframe] = into_duty_ms + subframe < min(cellular_ms[cell], latest_ms)
    return period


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
