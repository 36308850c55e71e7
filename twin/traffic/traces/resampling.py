"""Turns samples at any times into the vehicles' states at even steps."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from twin.errors import ParameterError
from twin.traffic.clock import Window, show
from twin.traffic.traces.samples import Sample

# A vehicle that gets farther than this did not drive there. The metres allow for GPS noise.
_JUMP_MPS, _JUMP_M = 150.0, 20.0


def resample(
    samples: Iterable[Sample], window: Window, gap_us: int
) -> Iterator[tuple[int, list[Sample]]]:
    """The time and the vehicles of each step that has any, from samples in order and in metres.

    A sample that falls on a step stays as it is. Only the steps of one gap are held at a time.
    """
    _, step_us, start_us, stop_us = window
    end_us = math.inf if stop_us is None else stop_us
    steps: dict[int, list[Sample]] = defaultdict(list)
    # Each vehicle's last two samples, the vehicle that was sampled longest ago first.
    latest: dict[str, tuple[Sample | None, Sample]] = {}

    def close(before: Sample | None, last: Sample) -> None:
        if start_us <= last.time_us < end_us and (last.time_us - start_us) % step_us == 0:
            steps[last.time_us].append(_with_motion(last, before or last, last))

    def finished(until_us: float) -> Iterator[tuple[int, list[Sample]]]:
        while latest and latest[name := next(iter(latest))][1].time_us < until_us:
            close(*latest.pop(name))
        for time_us in sorted(time_us for time_us in steps if time_us < until_us):
            yield time_us, steps.pop(time_us)

    due_us = start_us
    for sample in samples:
        if (until_us := sample.time_us - gap_us) > due_us:
            yield from finished(until_us)
            if until_us >= end_us:
                return
            due_us = until_us + step_us - 1
        if not sample.id:
            continue
        before, last = latest.pop(sample.id, (None, None))
        if last and _drives(last, sample, gap_us):
            if math.isnan(sample.z_m) and not math.isnan(last.z_m):
                sample = sample._replace(z_m=last.z_m)
            first_us = max(start_us, last.time_us + (start_us - last.time_us) % step_us)
            for time_us in range(first_us, int(min(sample.time_us, end_us)), step_us):
                steps[time_us].append(_with_motion(_between(last, sample, time_us), last, sample))
        elif last:
            close(before, last)
            last = None
        latest[sample.id] = last, sample
    yield from finished(math.inf)


def without_repeats(path: Path, samples: Iterable[Sample], is_strict: bool) -> Iterator[Sample]:
    """A logger may write a sample twice; a simulator does not."""
    time_us, places = None, {}
    for sample in samples:
        if sample.time_us != time_us:
            time_us, places = sample.time_us, dict[str, tuple[float, float]]()
        place = sample.x, sample.y
        if not sample.id or sample.id not in places:
            places[sample.id] = place
            yield sample
        elif is_strict or places[sample.id] != place:
            raise ParameterError(
                f"{path}: {sample.id!r} stands twice at {show(sample.time_us)}: give each vehicle "
                "an id of its own, and write the times with all their digits"
            )


def _drives(a: Sample, b: Sample, gap_us: int) -> bool:
    """Whether one vehicle went straight from one sample to the other."""
    interval_us = b.time_us - a.time_us
    reach_m = _JUMP_M + _JUMP_MPS * interval_us / 1e6
    return interval_us <= gap_us and math.hypot(b.x - a.x, b.y - a.y) <= reach_m


def _between(a: Sample, b: Sample, time_us: int) -> Sample:
    if time_us == a.time_us:
        return a
    share = (time_us - a.time_us) / (b.time_us - a.time_us)
    turn_deg = (b.angle_deg - a.angle_deg + 180) % 360 - 180
    return Sample(
        time_us,
        a.id,
        a.x + share * (b.x - a.x),
        a.y + share * (b.y - a.y),
        a.z_m + share * (b.z_m - a.z_m),
        a.speed_mps + share * (b.speed_mps - a.speed_mps),
        a.angle_deg + share * turn_deg,
        a.type,
        a.lane if share < 0.5 else b.lane,
    )


def _with_motion(sample: Sample, a: Sample, b: Sample) -> Sample:
    """What the sample lacks of speed and heading comes from the move from a to b."""
    speed_mps, angle_deg = sample.speed_mps, sample.angle_deg
    if not math.isnan(speed_mps + angle_deg):
        return sample
    east_m, north_m = b.x - a.x, b.y - a.y
    if math.isnan(speed_mps):
        speed_mps = math.hypot(east_m, north_m) * 1e6 / (b.time_us - a.time_us or 1)
    if math.isnan(angle_deg):
        angle_deg = math.degrees(math.atan2(east_m, north_m))
    return sample._replace(speed_mps=speed_mps, angle_deg=angle_deg)
