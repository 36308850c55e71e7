"""CSAT, LTE-U's adaptive duty cycle: the ON time follows VANET's use of the OFF time."""

import numpy as np

from twin.controller.sharing.scheme import Scheme, Sharing
from twin.controller.sharing.sensing import Meter
from twin.numerics.arrays import Flags, Floats, Records
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle


class Csat(Scheme):
    needs_sensing = True

    def __init__(self, sharing: Sharing, work: Work) -> None:
        super().__init__(sharing, work)
        rules, duty_ms, cells = sharing.csat, sharing.duty_ms, sharing.cells
        self._busy = Meter(sharing.channels, duty_ms, cells, sharing.busy_gain)
        self._meters.append(self._busy)
        # A long ON time is punctured, and a duty cycle ends with at least 1 ms of OFF time.
        may_be_on = (self._ms + 1) % (rules.longest_on_ms + 1) != 0
        may_be_on[-1] = False
        self._ms = np.where(may_be_on, may_be_on.cumsum() - 1, duty_ms)
        self._most_ms = int(may_be_on.sum())
        self._on_ms = self._bounded(np.full(cells, duty_ms // 2))
        self._cycles = np.zeros(cells, np.int64)  # in which a cell has listened
        self._sum, self._average = np.zeros(cells), np.full(cells, np.nan)
        self._had_users = np.zeros(cells, np.bool_)

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        listened, self._had_users = self._had_users, self._radios.has_users
        if listened.any():
            used = np.minimum(self._busy.means()[self._channel, duty["cell"]], 1.0)
            self._cycles += listened
            settles = self._cycles <= self.sharing.csat.settling_cycles
            self._settle(used, listened & settles)
            self._update(used, listened & ~settles)
        duty["cellular_ms"], duty["idle"] = self._on_ms, False

    def _settle(self, used: Floats, cells: Flags) -> None:
        """Go where the rule would rest if all the airtime heard had to fit into the OFF time."""
        rules, duty_ms = self.sharing.csat, self.sharing.duty_ms
        heard_ms = used * (duty_ms - self._on_ms)
        least_ms, most_ms = duty_ms - heard_ms / rules.low, duty_ms - heard_ms / rules.high
        rest_ms = np.clip(self._on_ms, np.ceil(least_ms), np.floor(most_ms))
        self._on_ms = np.where(cells, self._bounded(rest_ms), self._on_ms)

    def _update(self, used: Floats, cells: Flags) -> None:
        """The rule of Qualcomm's CSAT, on the average of the medium utilisation."""
        rules = self.sharing.csat
        self._sum += used * cells
        due = cells & ((self._cycles - rules.settling_cycles) % rules.update_cycles == 0)
        newest = self._sum[due] / rules.update_cycles
        before = np.where(np.isnan(self._average[due]), newest, self._average[due])
        average = rules.weight * newest + (1 - rules.weight) * before
        steps = (average < rules.low).astype(int) - (average > rules.high)
        self._on_ms[due] = self._bounded(self._on_ms[due] + rules.step_ms * steps)
        self._average[due], self._sum[due] = average, 0.0

    def _bounded(self, on_ms: Floats) -> Floats:
        return np.minimum(np.maximum(on_ms, float(self.sharing.csat.min_on_ms)), self._most_ms)
