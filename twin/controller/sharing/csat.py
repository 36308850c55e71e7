"""CSAT, LTE-U's adaptive duty cycle: the ON time follows VANET's use of the OFF time."""

import numpy as np

from twin.config import sharing as settings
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
        self._rule = OnTimes(rules, duty_ms, cells)
        self._ms = np.where(self._rule.may_be_on, self._rule.may_be_on.cumsum() - 1, duty_ms)
        self._had_users = np.zeros(cells, np.bool_)

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        listened, self._had_users = self._had_users, self._radios.has_users
        if listened.any():
            used = np.minimum(self._busy.means()[self._channel, duty["cell"]], 1.0)
            self._rule.follow(used, listened)
        duty["cellular_ms"], duty["idle"] = self._rule.on_ms, False


class OnTimes:
    """Each cell's ON time in a duty cycle."""

    def __init__(self, rules: settings.Csat, duty_ms: int, cells: int) -> None:
        self._rules, self._duty_ms = rules, duty_ms
        # A long ON time is punctured, and a duty cycle ends with at least 1 ms of OFF time.
        self.may_be_on = np.arange(1, duty_ms + 1) % (rules.longest_on_ms + 1) != 0
        self.may_be_on[-1] = False
        self._most_ms = int(self.may_be_on.sum())
        self.on_ms = self._bounded(np.full(cells, duty_ms // 2))
        self._cycles = np.zeros(cells, np.int64)  # in which a cell has listened
        self._sum, self._average = np.zeros(cells), np.full(cells, np.nan)

    def follow(self, used: Floats, listened: Flags) -> None:
        """`used` is the share of the last OFF time in which a cell found its channel busy."""
        self._cycles += listened
        settles = self._cycles <= self._rules.settling_cycles
        self._settle(used, listened & settles)
        self._update(used, listened & ~settles)

    def _settle(self, used: Floats, cells: Flags) -> None:
        """Go where the rule would rest if all the airtime heard had to fit into the OFF time."""
        rules, duty_ms = self._rules, self._duty_ms
        heard_ms = used * (duty_ms - self.on_ms)
        least_ms, most_ms = duty_ms - heard_ms / rules.low, duty_ms - heard_ms / rules.high
        rest_ms = np.clip(self.on_ms, np.ceil(least_ms), np.floor(most_ms))
        self.on_ms = np.where(cells, self._bounded(rest_ms), self.on_ms)

    def _update(self, used: Floats, cells: Flags) -> None:
        """The rule of Qualcomm's CSAT, on the average of the medium utilisation."""
        rules = self._rules
        self._sum += used * cells
        due = cells & ((self._cycles - rules.settling_cycles) % rules.update_cycles == 0)
        newest = self._sum[due] / rules.update_cycles
        before = np.where(np.isnan(self._average[due]), newest, self._average[due])
        average = rules.weight * newest + (1 - rules.weight) * before
        steps = (average < rules.low).astype(int) - (average > rules.high)
        self.on_ms[due] = self._bounded(self.on_ms[due] + rules.step_ms * steps)
        self._average[due], self._sum[due] = average, 0.0

    def _bounded(self, on_ms: Floats) -> Floats:
        return np.minimum(np.maximum(on_ms, float(self._rules.min_on_ms)), self._most_ms)
