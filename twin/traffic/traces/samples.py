"""What every kind of trace file is read into: samples of one vehicle at one time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from twin.errors import ParameterError
from twin.traffic.clock import show, text_to_us

FORMATS = (
    "SUMO's FCD (XML, CSV or Parquet), a table with time, id, x and y, an ns-2 movement file, "
    "GPX, or gpsdat"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Counted in seconds this is the year 5138: such a time is in ms, µs or ns since 1970.
_LATEST_US = 10**17
_BATCH_SAMPLES = 200


class Sample(NamedTuple):
    """NaN or "" stands for what the file does not give. With no id, it only marks its time."""

    time_us: int
    id: str = ""
    x: float = 0.0  # in the trace's own unit, which may be degrees
    y: float = 0.0
    z_m: float = math.nan
    speed_mps: float = math.nan
    angle_deg: float = math.nan  # 0 is north, 90 east
    type: str = ""
    lane: str = ""


@dataclass(frozen=True)
class Trace:
    """A file that can be read any number of times, and what its form says about it."""

    path: Path
    samples: Callable[[], Iterator[Sample]]
    simulated: bool = False  # it has every vehicle at every step, so a missing one is away
    marks_persons: bool = False
    in_degrees: bool = False  # so say the names of its columns
    guessed_columns: Sequence[str] = ()


def unknown_format(path: Path) -> ParameterError:
    return ParameterError(
        f"{path} is in no format that the twin reads: give a SUMO configuration, {FORMATS}"
    )


def read_time(path: Path, value: Any, unit_s: float = 1.0) -> int:
    """A number, SUMO's [d:]h:m:s, or an ISO 8601 date and time (UTC unless it says otherwise)."""
    text = str(value)
    try:
        time_us = text_to_us(text)
    except (ValueError, OverflowError):
        try:
            date = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
        except ValueError:
            raise ParameterError(
                f"{path}: the time is {value!r}: write seconds, h:m:s, or a date and time such as "
                "2024-05-17T08:30:00.5"
            ) from None
        return (date.replace(tzinfo=date.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
    if unit_s != 1:
        time_us = round(float(time_us) * unit_s)
    while abs(time_us) >= _LATEST_US:
        time_us = (time_us + 500) // 1000
    return time_us


def read_sample(
    path: Path, time_us: int, name: str, numbers: Sequence[Any], type_id: str = "", lane: str = ""
) -> Sample:
    """`numbers` are x, y, z, speed and angle, as text or numbers; None or "" where not given."""
    try:
        x, y, z, speed, angle = [math.nan if n is None or n == "" else float(n) for n in numbers]
        if math.isfinite(x + y) and math.inf not in (abs(z), abs(speed), abs(angle)):
            return Sample(time_us, name, x, y, z, speed, angle, type_id, lane)
    except (TypeError, ValueError):
        pass
    fields = zip(("x", "y", "z", "speed", "angle"), numbers, strict=True)
    field, value = next(
        ((f, n) for f, n in fields if not is_number(n) and (n or f in "xy")), ("x", numbers[0])
    )
    raise ParameterError(
        f"{path}: {field} of {name!r} at {show(time_us)} is {repr(value) if value else 'missing'}: "
        "write a finite number, with a decimal point and no unit"
    )


def is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def batches(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    stream = iter(samples)
    while batch := list(islice(stream, _BATCH_SAMPLES)):
        yield batch


def sorted_by_time(samples: Iterable[Sample]) -> Callable[[], Iterator[Sample]]:
    """Holds them all, as compact columns."""
    import polars as pl  # late: a live run does without

    schema = Sample.__annotations__
    parts = [pl.DataFrame(list(map(tuple, b)), schema, orient="row") for b in batches(samples)]
    table = pl.concat(parts).sort("time_us", maintain_order=True)
    return lambda: map(Sample._make, table.iter_rows())
