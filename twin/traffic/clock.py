"""Time in whole microseconds, and the steps that a warm-up and a duration cover."""

import math
from typing import NamedTuple

from twin.errors import ParameterError


def seconds_to_us(seconds: float) -> int:
    return round(seconds * 1e6)


def text_to_us(text: str) -> int:
    """A time as SUMO writes it: seconds, h:m:s or d:h:m:s. Raises ValueError for anything else."""
    parts = text.split(":")
    if len(parts) not in (1, 3, 4):
        raise ValueError(f"{text!r} is not a time")
    units_s = (1, 60, 3600, 86400)
    seconds = sum(float(part) * unit for part, unit in zip(reversed(parts), units_s, strict=False))
    if not math.isfinite(seconds):
        raise ValueError(f"{text!r} is not a time")
    return seconds_to_us(seconds)


def show(time_us: int) -> str:
    return f"{time_us / 1e6:.12g} s"


class Window(NamedTuple):
    """The recorded part of a source: the steps labelled from start_us to just before stop_us."""

    begin_us: int  # of the source
    step_us: int
    start_us: int
    stop_us: int | None

    @classmethod
    def of(cls, begin_us: int, step_us: int, warmup_s: float, duration_s: float | None) -> "Window":
        """Both lengths are rounded up to whole steps."""
        start_us = begin_us + _steps(seconds_to_us(warmup_s), step_us) * step_us
        if duration_s is None:
            return cls(begin_us, step_us, start_us, None)
        steps = max(1, _steps(seconds_to_us(duration_s), step_us))
        return cls(begin_us, step_us, start_us, start_us + steps * step_us)

    def steps(self, end_us: int | None = None) -> int | None:
        """How many steps are recorded of a source that ends at `end_us`, if that is known."""
        limits_us = [limit for limit in (self.stop_us, end_us) if limit is not None]
        return _steps(min(limits_us) - self.start_us, self.step_us) if limits_us else None

    def warmup_error(self, end_us: int) -> ParameterError:
        return ParameterError(
            f"scenario.warmup_s ({show(self.start_us - self.begin_us)}) leaves nothing to record: "
            f"the traffic begins at {show(self.begin_us)} and ends at {show(end_us)}. "
            "Shorten the warm-up"
        )

    def shortfall(self, end_us: int) -> str | None:
        """A notice if the source, which ends at `end_us`, is shorter than the duration."""
        if self.stop_us is None or end_us > self.stop_us - self.step_us:
            return None
        return (
            f"The traffic ends at {show(end_us)}: {show(end_us - self.start_us)} are recorded, "
            f"not the {show(self.stop_us - self.start_us)} of scenario.duration_s."
        )


def _steps(length_us: int, step_us: int) -> int:
    return -(-length_us // step_us)
