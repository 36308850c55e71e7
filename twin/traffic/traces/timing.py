"""Finds a trace's step, and which of its gaps to bridge, from the times of its samples."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from twin.errors import ParameterError
from twin.traffic.clock import seconds_to_us, show
from twin.traffic.traces.samples import Trace, sorted_by_time

if TYPE_CHECKING:
    from twin.config.settings import Scenario

DEFAULT_STEP_US = 100_000
SUMO_RESOLUTION_US = 1000

_LEAST_TIMES = 10
_BRIDGED_INTERVALS = 5
_LEAST_BRIDGED_US = 5_000_000


class Timing(NamedTuple):
    begin_us: int
    end_us: int  # past the last step; of a long simulated trace, only as far as it was read
    step_us: int
    gap_us: int  # a vehicle is away between two samples that are farther apart
    notice: str | None


@dataclass
class _Survey:
    first_us: int
    last_us: int
    grid_us: int = 0  # all times are multiples of this apart
    intervals: Counter[int] = field(default_factory=Counter)  # between a vehicle's samples
    # By vehicle: its last time, its shortest interval, and how many intervals it has.
    vehicles: dict[str, tuple[int, float, int]] = field(default_factory=dict)


def find_timing(trace: Trace, wanted: "Scenario", fallback_step_us: int) -> tuple[Trace, Timing]:
    """Also gives the trace in order of time, which takes memory only if the file is not."""
    needed_s = wanted.warmup_s + (wanted.duration_s or math.inf)
    while (survey := _survey(trace, needed_s * 1e6 + 2 * _LEAST_BRIDGED_US)) is None:
        trace = replace(trace, samples=sorted_by_time(trace.samples()))
    grid_us = survey.grid_us or fallback_step_us
    usual_us = _median(survey.intervals) or grid_us
    slowest_us = max((least for _, least, n in survey.vehicles.values() if n >= 3), default=0)
    is_even = grid_us % SUMO_RESOLUTION_US == 0 and max(usual_us, slowest_us) == grid_us

    begin_us, step_us = survey.first_us, grid_us if is_even else DEFAULT_STEP_US
    if wanted.trace_step_s:
        step_us = seconds_to_us(wanted.trace_step_s)
    if not is_even and (round_us := -(-begin_us // step_us) * step_us) <= survey.last_us:
        begin_us = round_us
    end_us = begin_us + ((survey.last_us - begin_us) // step_us + 1) * step_us

    is_complete = is_even and trace.simulated
    gap_us = max(_BRIDGED_INTERVALS * int(max(usual_us, slowest_us)), _LEAST_BRIDGED_US)
    if wanted.trace_gap_s is not None:
        gap_us = seconds_to_us(wanted.trace_gap_s)
    elif is_complete:
        gap_us = grid_us
    notice = None
    if not is_complete and not (is_even and set(survey.intervals) <= {step_us}):
        gaps = sum(n for interval_us, n in survey.intervals.items() if interval_us > gap_us)
        notice = (
            f"The trace samples a vehicle about every {show(usual_us)}, but not all at every step: "
            f"positions are interpolated to steps of {show(step_us)} (scenario.trace_step_s). "
            f"A vehicle is off the air in a gap of over {show(gap_us)} (scenario.trace_gap_s), "
            f"of which there are {gaps}."
        )
    return trace, Timing(begin_us, end_us, step_us, gap_us, notice)


def _survey(trace: Trace, needed_us: float) -> _Survey | None:
    """None if the samples are out of order. A simulator's steps are read only as far as needed."""
    survey, times, has_steps = None, 0, False
    for sample in trace.samples():
        time_us, name = sample[:2]
        if survey is None:
            survey = _Survey(time_us, time_us)
        elif time_us < survey.last_us:
            return None
        elif time_us == survey.last_us:
            has_steps = trace.simulated  # and so it is not sorted by vehicle
        else:
            survey.grid_us = math.gcd(survey.grid_us, time_us - survey.last_us)
            survey.last_us = time_us
            times += 1
            is_enough = times > _LEAST_TIMES and time_us - survey.first_us > needed_us
            if has_steps and is_enough and survey.intervals:
                break
        if name:
            then_us, least_us, count = survey.vehicles.get(name, (time_us, math.inf, 0))
            if interval_us := time_us - then_us:
                least_us, count = min(least_us, interval_us), count + 1
                survey.intervals[round(interval_us, -3) or interval_us] += 1
            survey.vehicles[name] = time_us, least_us, count
    if survey is None:
        raise ParameterError(f"{trace.path} holds no time step: give a trace with vehicles")
    if not survey.vehicles:
        raise ParameterError(
            f"{trace.path} holds no vehicle on a lane: persons, containers and the vehicles "
            "of a mesoscopic simulation (mesosim) are not replayed. Give another trace"
        )
    return survey


def _median(counts: Counter[int]) -> int | None:
    values, half = sorted(counts), counts.total() / 2
    below = accumulate(counts[value] for value in values)
    return next((value for value, n in zip(values, below, strict=True) if n >= half), None)
