"""A user's own scheme: a function from what a cell has sensed to its channel and its share."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from twin.config.own_code import described, load_function
from twin.config.settings import Settings
from twin.controller.cells import CELL_CYCLE
from twin.controller.plan import Plan
from twin.controller.sharing.esss import Esss
from twin.controller.sharing.scheme import Sharing
from twin.controller.sharing.sensing import Meter, as_dbm
from twin.errors import ParameterError
from twin.numerics.arrays import Floats, Records, joined
from twin.numerics.units import US_PER_S
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle


@dataclass(frozen=True)
class Sensed:
    """What one cell knows when a duty cycle begins. Before its first, nothing has been heard."""

    cell: int
    time_s: float  # since the first recorded step
    channel: int  # of its last duty cycle
    share: float
    level_dbm: Floats  # by channel: VANET's power, as ESSS senses it; NaN at first
    busy_ratio: Floats  # by channel: VANET's airtime in the time listened; NaN at first
    quietest: int  # the channel that ESSS would take
    is_idle: bool  # whether ESSS would find that one idle
    users: int
    # Means per SPS cycle, over its last duty cycle:
    demand: float  # resources asked for
    sent: float  # pairs
    delivered: float
    delivered_unlicensed: float
    dedicated_resources: int  # that it has in an SPS cycle


Policy = Callable[[Sensed], tuple[int, float]]


class Own(Esss):
    """ESSS with another decision. Its users wait for a frame's end unless the share is 1."""

    def __init__(self, sharing: Sharing, work: Work, policy: Policy) -> None:
        super().__init__(sharing, work)
        self._policy, self._now_us = policy, 0
        self._busy = Meter(sharing.channels, sharing.window_ms, sharing.cells, sharing.busy_gain)
        self._meters.append(self._busy)
        self._last, self._users = self._duty, np.zeros(sharing.cells, np.int32)
        cycles = sharing.duty_ms // sharing.subframes
        self._rows: deque[Records] = deque(maxlen=cycles)  # CELL_CYCLE
        self._demands: deque[Floats] = deque(maxlen=cycles)
        self._asking: list[Sensed] = []  # while the policy decides

    def keep_sent(self, cycle: Cycle, plan: Plan, air: Air) -> tuple[Plan, None]:
        cell = self._radios.cell[self._radios.tx]
        self._demands.append(np.bincount(cell, plan.demand, self.sharing.cells).astype(float))
        self._rows.append(plan.cells)  # reception will complete them
        self._now_us = cycle.end_us
        return plan, None

    def sensed(self) -> list[Sensed]:
        """For every cell. It changes nothing, so it can be asked for between steps."""
        if self._asking:
            return self._asking
        sharing, last, proposed = self.sharing, self._last, self._last.copy()
        self.choose_channels(self._now_us, proposed)
        level_dbm, busy = as_dbm(self._level.means()).T, np.minimum(self._busy.means(), 1.0).T
        rows, cycles = joined(self._rows, CELL_CYCLE), max(len(self._rows), 1)
        outcome = [
            rows[name].reshape(-1, sharing.cells).sum(axis=0) / cycles
            for name in ("pairs", "active", "active_unlicensed")
        ]
        demand = sum(self._demands, np.zeros(sharing.cells)) / cycles
        before = last["channel"], last["cellular_ms"] / sharing.duty_ms
        after = proposed["channel"], proposed["idle"], self._users, demand, *outcome
        columns = (*(c.tolist() for c in before), level_dbm, busy, *(c.tolist() for c in after))
        time_s, resources = self._now_us / US_PER_S, sharing.dedicated * sharing.subframes
        by_cell = enumerate(zip(*columns, strict=True))
        return [Sensed(cell, time_s, *row, resources) for cell, row in by_cell]  # type: ignore[call-arg]

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        duty_ms, self._users = self.sharing.duty_ms, np.diff(self._radios.cell_start)
        everyone = self._asking = self.sensed()
        channel, share = np.array([self._policy(sensed) for sensed in everyone]).T
        self._asking = []
        duty["channel"], duty["cellular_ms"] = channel, np.round(share * duty_ms)
        duty["idle"] = duty["cellular_ms"] == duty_ms
        duty["sensed_dbm"] = [
            s.level_dbm[k] for s, k in zip(everyone, duty["channel"], strict=True)
        ]
        self._last = duty
        self._wait(cycle, air, duty)


def policy_of(settings: Settings, function: Policy | None = None) -> Policy | None:
    """The function that the settings name, or `function`, with its answers checked.

    None for a built-in scheme.

    Raises:
        ParameterError: Its file does not load.
    """
    name, channels = settings.coexistence.scheme, len(settings.vanet.channel_weights)
    if function is None and ":" not in name:
        return None
    try:
        own, file = (function, "") if function else load_function(name, "share", "sensed")
    except ParameterError as error:
        raise ParameterError(f"scheme {name}: {error}") from error.__cause__

    def policy(sensed: Sensed) -> tuple[int, float]:
        try:
            return _checked(own(sensed), channels)
        except (Exception, SystemExit) as error:
            where = f"scheme {name}, at {sensed.time_s:g} s, cell {sensed.cell}"
            if function and not isinstance(error, ParameterError):  # a program gets its own back
                error.add_note(f"In {where}")
                raise
            raise ParameterError(f"{where}: {described(error, file or name)}") from error

    return policy


def _checked(answer: Any, channels: int) -> tuple[int, float]:
    try:
        channel, share = answer
    except (TypeError, ValueError):
        raise ParameterError(f"it returned {answer!r:.60}: return (channel, share)") from None
    is_whole = isinstance(channel, Integral) or (isinstance(channel, Real) and channel % 1 == 0)
    if not (is_whole and 0 <= channel < channels):
        raise ParameterError(f"its channel is {channel!r:.40}: return one of 0 to {channels - 1}")
    if not (isinstance(share, Real) and 0 <= float(share) <= 1):
        raise ParameterError(f"its share is {share!r:.40}: return a number from 0 to 1")
    return int(channel), float(share)
