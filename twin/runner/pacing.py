"""Holding a run to the wall clock."""

import time
from collections.abc import Callable


class Pacer:
    """Releases step n at n step lengths after the first. A late run catches up when it can."""

    def __init__(
        self,
        step_s: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._step_s, self._clock, self._sleep = step_s, clock, sleep
        self._first_s = 0.0
        self._steps = self._late_steps = 0
        self._total_lag_s = self._max_lag_s = self._lag_s = 0.0

    def wait(self) -> None:
        """Call when a step is ready; returns when it is due."""
        if not self._steps:
            self._first_s = self._clock()
        else:
            lag_s = self._clock() - (self._first_s + self._steps * self._step_s)
            self._lag_s = max(lag_s, 0.0)
            self._late_steps += lag_s > 0
            self._total_lag_s += self._lag_s
            self._max_lag_s = max(self._max_lag_s, lag_s)
            if lag_s < 0:
                self._sleep(-lag_s)
        self._steps += 1

    def report(self) -> dict[str, float | None]:
        """How often and how far the run fell behind."""
        return {
            "steps": self._steps,
            "late_steps": self._late_steps,
            "late_share": self._late_steps / self._steps if self._steps else None,
            "mean_lag_s": self._total_lag_s / self._late_steps if self._late_steps else None,
            "max_lag_s": self._max_lag_s,
            "final_lag_s": self._lag_s,
        }
