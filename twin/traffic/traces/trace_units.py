"""Finds out what a trace's x and y are: network metres, unshifted UTM metres, or degrees.

SUMO gives all three the same names, so the numbers must tell. They also tell whether a table's
speeds and angles are what their names say.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.config.settings import MAX_COORDINATE_M
from twin.errors import ParameterError
from twin.traffic.clock import show
from twin.traffic.geo import Coordinates, lonlat_to_xy
from twin.traffic.source import Scene
from twin.traffic.traces.columns import NAME_THEM
from twin.traffic.traces.samples import Sample, Trace, batches

ToMetres = Callable[[NDArray[np.float64], NDArray[np.float64]], Coordinates]

_ENOUGH_MOVES = 200
_ENOUGH_PLACES = 2000
# A metre driven moves a vehicle by 1 in metres, and by about 0.00001 in degrees.
_DEGREES_BELOW_PER_M = 1e-4
_DEGREES_BELOW_PER_S = 0.01
_WIDEST_DEGREES = 10.0
_OFF_NETWORK_M = 200.0
_CRAWL_MPS = 0.1


class Opening(NamedTuple):
    """The first samples of a trace, in its own unit."""

    places: NDArray[np.float64]  # (n, 2)
    moves: list[tuple[Sample, Sample]]  # a vehicle's successive samples, where they differ
    first: Sample


def as_written(x: NDArray[np.float64], y: NDArray[np.float64]) -> Coordinates:
    return x, y


def read_opening(trace: Trace, gap_us: int) -> Opening:
    """Reads no more than it takes to see vehicles move."""
    first: list[Sample] = []
    moves = []
    latest: dict[str, Sample] = {}
    for count, b in enumerate(sample for sample in trace.samples() if sample.id):
        a, latest[b.id] = latest.get(b.id, b), b
        if 0 < b.time_us - a.time_us <= gap_us and (a.x, a.y) != (b.x, b.y):
            moves.append((a, b))
        if count < _ENOUGH_PLACES:
            first.append(b)
        if len(moves) >= _ENOUGH_MOVES or (count > 10 * _ENOUGH_PLACES and abs(b.y) > 90):
            break
    return Opening(np.array([(sample.x, sample.y) for sample in first]), moves, first[0])


def is_in_degrees(opening: Opening) -> bool:
    """By how far vehicles move for their speed, or else in a second, or else stand apart."""
    places, moves, _ = opening
    spread = np.ptp(np.quantile(places, (0.1, 0.9), axis=0, method="nearest"), axis=0).max()
    if (np.median(np.abs(places), axis=0) > (180, 90)).any() or spread > _WIDEST_DEGREES:
        return False
    if per_m := [_pace(a, b) / _speed(a, b) for a, b in moves if _speed(a, b) > 0]:
        return median(per_m) < _DEGREES_BELOW_PER_M
    if moves:
        return median(_pace(a, b) for a, b in moves) < _DEGREES_BELOW_PER_S
    return bool(0 < np.ptp(places, axis=0).max() < 1)


def fit_to_network(
    trace: Path, opening: Opening, in_degrees: bool, is_stated: bool, scene: Scene
) -> ToMetres:
    """The conversion that puts most of the trace's first samples on the network."""
    projection = scene.projection
    candidates: list[ToMetres] = [] if in_degrees else [as_written]
    if projection is not None:
        # --fcd-output.utm leaves out the network's offset.
        if not in_degrees:
            candidates.append(lambda x, y: (x + projection.offset_x_m, y + projection.offset_y_m))
        # Too short a trace may not show its unit; then the network does, so try this first.
        if in_degrees or not is_stated:
            candidates.insert(0, lambda lon, lat: lonlat_to_xy(projection, lon, lat))
    elif in_degrees:
        raise ParameterError(
            f"{trace} holds longitudes and latitudes, but the network of scenario.trace_scenario "
            "has no projection: write the trace without --fcd-output.geo. If they are metres, "
            "set scenario.trace_units=metres"
        )
    counts = [
        np.count_nonzero(beyond_m(scene, *to_metres(*opening.places.T)) < _OFF_NETWORK_M)
        for to_metres in candidates
    ]
    if max(counts):
        return candidates[counts.index(max(counts))]
    first, (x0, y0, x1, y1) = opening.first, scene.bounds_m
    raise ParameterError(
        f"{trace} does not lie on the network of scenario.trace_scenario: its vehicle "
        f"{first.id!r} is at ({first.x:.10g}, {first.y:.10g}), and the network spans "
        f"({x0:.10g}, {y0:.10g}) to ({x1:.10g}, {y1:.10g}) m. Give the trace's own scenario, "
        "or its unit in scenario.trace_units"
    )


def beyond_m(
    scene: Scene, x_m: NDArray[np.float64], y_m: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How far outside the map each place lies; negative inside."""
    x0, y0, x1, y1 = scene.bounds_m
    return np.maximum.reduce([x0 - x_m, x_m - x1, y0 - y_m, y_m - y1])


def in_metres(path: Path, samples: Iterable[Sample], to_metres: ToMetres) -> Iterator[Sample]:
    """Refuses a position that is nowhere on earth."""
    for batch in batches(samples):
        x_m, y_m = to_metres(*np.array([(sample.x, sample.y) for sample in batch]).T)
        for s, x, y in zip(batch, x_m.tolist(), y_m.tolist(), strict=True):
            if s.id and (not abs(x) + abs(y) < MAX_COORDINATE_M or abs(s.z_m) > MAX_COORDINATE_M):
                unit = "metres" if to_metres is as_written else "this map"
                raise ParameterError(
                    f"{path}: {s.id!r} at {show(s.time_us)} is at ({s.x:.10g}, {s.y:.10g}), which "
                    f"is no position in {unit}: mend it, or say with scenario.trace_units whether "
                    "the trace is in metres or degrees"
                )
            yield s if to_metres is as_written else Sample(s.time_us, s.id, x, y, *s[4:])


def doubted_fields(
    trace: Trace, opening: Opening, to_metres: ToMetres, notify: Callable[[str], None]
) -> list[str]:
    """Those of `speed_mps` and `angle_deg` that the moves belie, as another unit would."""
    ends = list(in_metres(trace.path, (s for move in opening.moves for s in move), to_metres))
    moves = list(zip(ends[::2], ends[1::2], strict=True))
    if moves and (fastest_mps := max(_pace(a, b) for a, b in moves)) < _CRAWL_MPS:
        notify(
            f"The trace's vehicles begin at no more than {fastest_mps:.2g} m/s. If its times are "
            "not seconds or its positions not metres, name the unit in scenario.trace_columns, "
            "as in time_ms and x_km."
        )
    # GPS noise moves a standing vehicle, so those that say they drive count, if any do.
    stated = [(a, b) for a, b in moves if _speed(a, b) > 1] or [
        (a, b) for a, b in moves if _speed(a, b) >= 0 and _pace(a, b) > 3
    ]
    ratios = [_speed(a, b) / _pace(a, b) for a, b in stated if _pace(a, b)] or [1.0]
    ratio = median(ratios)
    if trace.guessed_columns:  # heights on a hill may pass for speeds on average, but not singly
        ratio = sorted(ratios, key=lambda r: abs(r - 1) / (r + 1))[len(ratios) // 2]
    is_speed_wrong = not 2 / 3 < ratio < 3 / 2
    if ratio > 20 or (is_speed_wrong and trace.guessed_columns):
        raise ParameterError(
            f"{trace.path}: its speeds are {ratio:.3g} times what its positions and times give, so "
            f"a column or unit is not as assumed: {NAME_THEM}. A name may carry a unit, as in "
            "time_ms, x_km and speed_kmh"
        )
    errors_deg = [
        abs((math.degrees(math.atan2(b.x - a.x, b.y - a.y)) - b.angle_deg + 180) % 360 - 180)
        for a, b in stated or moves
        if not math.isnan(b.angle_deg)
    ]
    is_angle_wrong = median(errors_deg or [0.0]) > 30
    return ["speed_mps"] * is_speed_wrong + ["angle_deg"] * is_angle_wrong


def _pace(a: Sample, b: Sample) -> float:
    """The distance moved in a second."""
    return math.hypot(b.x - a.x, b.y - a.y) * 1e6 / (b.time_us - a.time_us)


def _speed(a: Sample, b: Sample) -> float:
    return abs(a.speed_mps + b.speed_mps) / 2
