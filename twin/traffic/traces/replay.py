"""Traffic replayed from a trace, with no SUMO running."""

import math
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.traffic.clock import Window, show, text_to_us
from twin.traffic.geo import lonlat_to_xy, utm
from twin.traffic.network import read_lanes, read_scene
from twin.traffic.roster import Roster, States
from twin.traffic.scenario import SUMO_DEFAULT_SEED, SumoScenario, hash_files, read_scenario
from twin.traffic.source import ROAD_SPACING_M, Lane, Newcomer, Projection, Scene, Snapshot
from twin.traffic.traces import trace_units as units
from twin.traffic.traces.fleet import Fleet
from twin.traffic.traces.formats import open_trace
from twin.traffic.traces.heights import Heights
from twin.traffic.traces.resampling import resample, without_repeats
from twin.traffic.traces.timing import SUMO_RESOLUTION_US, find_timing

if TYPE_CHECKING:
    from twin.config.settings import Settings

# A network's bounds are those of its roads' middles: lanes and car parks lie a little outside.
_OFF_MAP_M = 50.0
_LONG_PAUSE_US = 3600 * 10**6
_DOUBTS = {
    "speed_mps": "speeds are not the m/s that its positions show",
    "angle_deg": "angles are not the degrees clockwise from north that its positions show",
}


class Frame(NamedTuple):
    """One step, in metres."""

    time_us: int
    states: States = States((), *np.empty((5, 0)))
    types: Sequence[str] = ()


class Replay:
    """The `Traffic` of a trace. Its warm-up counts from the trace's first time."""

    def __init__(self, settings: "Settings", notify: Callable[[str], None]) -> None:
        wanted = settings.scenario
        path = Path(os.path.expanduser(wanted.source)).absolute()
        self._notify = notify
        self._said: set[str] = set()
        self._scenario = scenario = (
            None if wanted.trace_scenario is None else read_scenario(wanted.trace_scenario)
        )
        self._fleet = Fleet(
            [*scenario.files("additional-files"), *scenario.files("route-files")]
            if scenario
            else []
        )
        own_seed, own_step_us = _seed_and_step(scenario)
        self.seed = own_seed if settings.seed is None else settings.seed
        trace = open_trace(path, wanted, self._fleet)
        self._trace, self._timing = find_timing(trace, wanted, own_step_us)
        begin_us, end_us, self.step_us = self._timing[:3]
        self._window = Window.of(begin_us, self.step_us, wanted.warmup_s, wanted.duration_s)
        if self._window.start_us >= end_us:
            raise self._window.warmup_error(end_us)
        self.expected_steps = self._window.steps(end_us)

        self._place(wanted.trace_units)
        if self._timing.notice:
            notify(self._timing.notice)
        elif scenario and self.step_us != own_step_us:
            notify(
                f"The trace has a step of {show(self.step_us)}, its scenario of "
                f"{show(own_step_us)}: the trace's is used."
            )
        if trace.guessed_columns:
            notify(
                f"The trace has no header: its columns are read as "
                f"{', '.join(trace.guessed_columns)}. If they are not, set scenario.trace_columns."
            )
        for field in self._doubted:
            notify(
                f"The trace's {_DOUBTS[field]}: they are taken from the positions instead. "
                "scenario.trace_columns can name a unit, as in speed_kmh and time_ms."
            )
        self.file_hashes = hash_files([path, *(scenario.inputs() if scenario else [])])
        self._snapshots = self._replay()
        self._first = [next(self._snapshots)]  # past the warm-up

    @property
    def sumo(self) -> Any:
        raise ParameterError("A trace is replayed without SUMO: run its scenario to steer vehicles")

    def lanes(self) -> list[Lane]:
        return read_lanes(self._scenario.net) if self._scenario else []

    def __iter__(self) -> Iterator[Snapshot]:
        while snapshot := (self._first.pop() if self._first else next(self._snapshots, None)):
            yield snapshot

    def rewind(self, seed: int) -> None:
        self.close()
        self.seed, self._snapshots = seed, self._replay()

    def close(self) -> None:
        self._first.clear()
        self._snapshots.close()

    def _place(self, unit: str) -> None:
        """Settles the units and the scene."""
        trace = self._trace
        opening = units.read_opening(trace, self._timing.gap_us)
        is_stated = unit != "auto" or trace.in_degrees
        if unit == "auto":
            in_degrees = trace.in_degrees or units.is_in_degrees(opening)
        else:
            in_degrees = unit == "degrees"
        if in_degrees and not trace.simulated:  # a GPS logger without a fix writes 0, 0
            self._trace = replace(trace, samples=lambda: (s for s in trace.samples() if s.x or s.y))
        projection = None
        self._to_metres: units.ToMetres = units.as_written
        if self._scenario:
            self.scene = scene = read_scene(self._scenario, self._notify)
            self._to_metres = units.fit_to_network(
                trace.path, opening, in_degrees, is_stated, scene
            )
        elif in_degrees:
            # A logger's first fix may be far off.
            lon = opening.first.x if trace.simulated else float(np.median(opening.places[:, 0]))
            projection = Projection(utm(lon), 0.0, 0.0)
            self._to_metres = partial(lonlat_to_xy, projection)
        self._doubted: list[str] = []
        if trace.guessed_columns or not trace.simulated:
            self._doubted = units.doubted_fields(trace, opening, self._to_metres, self._notify)
        if not self._scenario:
            self._assume_scene(opening, projection)

    def _assume_scene(self, opening: units.Opening, projection: Projection | None) -> None:
        """The map takes a pass of its own over the part that is replayed."""
        low_m, high_m = np.full(2, np.inf), np.full(2, -np.inf)
        visited: dict[tuple[float, ...], list[float]] = {}  # a place in each cube
        for _, states, _ in self._frames():
            places_m = np.column_stack(states[1:4])
            low_m = np.minimum(low_m, places_m[:, :2].min(axis=0))
            high_m = np.maximum(high_m, places_m[:, :2].max(axis=0))
            cubes = map(tuple, (places_m // ROAD_SPACING_M).tolist())
            for cube, place_m in zip(cubes, places_m.tolist(), strict=True):
                visited.setdefault(cube, place_m)
        if not visited:
            (first,) = units.in_metres(self._trace.path, [opening.first], self._to_metres)
            low_m = high_m = np.array([first.x, first.y])
        x0, y0, x1, y1 = map(float, (*low_m, *high_m))
        roads_m = np.array([visited[cube] for cube in sorted(visited)]).reshape(-1, 3)
        self.scene = Scene((x0, y0, x1, y1), projection=projection, roads_m=roads_m)
        unit = "longitude and latitude, converted to UTM" if projection else "metres"
        persons = " Persons cannot be told apart in this file: any that it holds get radios too."
        self._notify(
            "The trace comes without its scenario (scenario.trace_scenario), so the twin assumes: "
            f"positions in {unit} (scenario.trace_units); a step of {show(self.step_us)}; seed "
            f"{self.seed}; no buildings; passenger cars without a twin.role, but for SUMO's "
            "default types; and a map that is the box around the replayed vehicles."
            + ("" if self._trace.marks_persons else persons)
        )

    def _frames(self) -> Iterator[Frame]:
        """The steps of the window that have vehicles."""
        trace = self._trace
        samples = without_repeats(trace.path, trace.samples(), trace.simulated)
        samples = units.in_metres(trace.path, samples, self._to_metres)
        if blanks := dict.fromkeys(self._doubted, math.nan):
            samples = (sample._replace(**blanks) for sample in samples)  # type: ignore[arg-type]
        for time_us, vehicles in resample(samples, self._window, self._timing.gap_us):
            _, ids, *numbers, types, lanes = zip(*vehicles, strict=True)
            states = States(ids, *map(np.array, numbers))
            if (has_no_height := np.isnan(states.z_m)).any():
                road_m = self._heights.of(states, lanes) if self._heights else 0.0
                states = states._replace(z_m=np.where(has_no_height, road_m, states.z_m))
            yield Frame(time_us, states, types)

    @cached_property
    def _heights(self) -> Heights | None:
        scenario = self._scenario
        return Heights(scenario.net) if scenario and self.scene.roads_m[:, 2].any() else None

    def _replay(self) -> Generator[Snapshot, None, None]:
        roster, frames = Roster(), self._frames()
        holders: dict[str, tuple[int, str]] = {}
        coming, before = next(frames, None), Frame(0)
        start_us, end_us = self._window.start_us, self._timing.end_us
        for time_us in range(start_us, end_us, self.step_us)[: self.expected_steps]:
            frame = coming if coming and coming.time_us == time_us else Frame(time_us)
            if frame.states.ids != before.states.ids or frame.types != before.types:
                roster.forget(self._taken_over(frame, before, holders))
            if coming and coming.time_us - time_us > _LONG_PAUSE_US:
                self._say_once(
                    "pause",
                    f"The trace has no vehicle from {show(time_us)} to {show(coming.time_us)}, and "
                    "those steps count too: scenario.warmup_s and duration_s can leave them out.",
                )
            self._check_on_map(frame)
            yield roster.snapshot(time_us, frame.states, partial(self._introduce, frame))
            before = frame
            if frame is coming:
                coming = next(frames, None)
        if notice := self._window.shortfall(end_us):
            self._notify(notice)

    def _taken_over(
        self, frame: Frame, before: Frame, holders: dict[str, tuple[int, str]]
    ) -> Iterator[str]:
        """The ids that come back as another vehicle of the routes, or with another type."""
        stayed = dict(zip(before.states.ids, before.types, strict=True))
        for name, type_id in zip(frame.states.ids, frame.types, strict=True):
            if stayed.get(name) != type_id:
                use = self._fleet.use_of(name, frame.time_us)
                kind = self._fleet.type_of(name, type_id, frame.time_us)
                last_use, last_kind = holders.get(name, (use, kind))
                holders[name] = use, kind
                if use != last_use or (kind != last_kind and name not in stayed):
                    yield name

    def _check_on_map(self, frame: Frame) -> None:
        ids, x_m, y_m = frame.states[:3]
        outside_m = units.beyond_m(self.scene, x_m, y_m)
        if count := np.count_nonzero(outside_m > _OFF_MAP_M):
            self._say_once(
                "map",
                "Vehicles of the trace lie off the map of scenario.trace_scenario, far from its "
                f"roads and cells: first at {show(frame.time_us)}, {count} of {len(ids)}, with "
                f"{ids[int(outside_m.argmax())]!r} {outside_m.max():.0f} m outside the network.",
            )

    def _introduce(self, frame: Frame, index: int) -> Newcomer:
        name = frame.states.ids[index]
        type_id = self._fleet.type_of(name, frame.types[index], frame.time_us)
        if self._scenario and not self._fleet.knows(type_id):
            self._say_once(
                "type",
                f"The trace gives {name!r} no type that its scenario declares ({type_id!r}): "
                "it and all others like it are taken for passenger cars.",
            )
        return self._fleet.introduce(name, type_id, frame.time_us)

    def _say_once(self, subject: str, notice: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._notify(notice)


def _seed_and_step(scenario: SumoScenario | None) -> tuple[int, int]:
    options = scenario.configured if scenario else {}
    try:
        seed = int(options.get("seed", SUMO_DEFAULT_SEED))
        step_us = text_to_us(options.get("step-length", "1"))
    except ValueError as error:
        raise ParameterError(
            f"The seed or step-length of scenario.trace_scenario is no number ({error}): correct it"
        ) from error
    return seed, max(step_us, SUMO_RESOLUTION_US)
