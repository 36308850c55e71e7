"""Traffic replayed from an FCD trace, with no SUMO running."""

import math
import os
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from twin.errors import ParameterError
from twin.traffic.clock import Window, show, text_to_us
from twin.traffic.geo import lonlat_to_xy, utm
from twin.traffic.network import read_lanes, read_scene
from twin.traffic.roster import Roster, States
from twin.traffic.scenario import SUMO_DEFAULT_SEED, SumoScenario, hash_files, read_scenario
from twin.traffic.source import Lane, Newcomer, Projection, Scene, Snapshot
from twin.traffic.traces.fcd import Frame, read_frames
from twin.traffic.traces.fleet import Fleet
from twin.traffic.traces.trace_units import ToMetres, as_written, fit_to_network, is_in_degrees

if TYPE_CHECKING:
    from twin.config.settings import Settings

_FRAMES_FOR_STEP = 10
_SUMO_RESOLUTION_US = 1000
_NOBODY = States((), *np.empty((5, 0)))


class Replay:
    """The `Traffic` of a trace. Its warm-up counts from the trace's first time."""

    def __init__(self, settings: "Settings", notify: Callable[[str], None]) -> None:
        wanted = settings.scenario
        self._path = Path(os.path.expanduser(wanted.source)).absolute()
        self._notify = notify
        self._scenario = scenario = (
            None if wanted.trace_scenario is None else read_scenario(wanted.trace_scenario)
        )
        self._fleet = Fleet(
            [*scenario.files("additional-files"), *scenario.files("route-files")]
            if scenario
            else []
        )
        self._has_unknown_type = False
        own_seed, own_step_us = _seed_and_step(scenario)
        self.seed = own_seed if settings.seed is None else settings.seed
        begin_us, self.step_us = self._find_grid(own_step_us)
        self._window = Window.of(begin_us, self.step_us, wanted.warmup_s, wanted.duration_s)
        self.expected_steps = self._window.steps()

        first = next((frame.states for frame in self._frames() if frame.states.ids), None)
        if first is None:
            raise ParameterError(
                f"{self._path} holds no vehicle on a lane: persons, containers and the vehicles "
                "of a mesoscopic simulation (mesosim) are not replayed. Give another trace"
            )
        in_degrees = is_in_degrees(self._frames())
        if scenario:
            self._take_scene(scenario, first, in_degrees)
            if self.step_us != own_step_us:
                notify(
                    f"The trace has a step of {show(self.step_us)}, its scenario of "
                    f"{show(own_step_us)}: the trace's is used."
                )
        else:
            self._assume_scene(first, in_degrees)
        self.file_hashes = hash_files([self._path, *(scenario.inputs() if scenario else [])])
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

    def close(self) -> None:
        self._first.clear()
        self._snapshots.close()

    def _frames(self) -> Iterator[Frame]:
        return read_frames(self._path, self._fleet.is_vehicle_type)

    def _find_grid(self, fallback_step_us: int) -> tuple[int, int]:
        """The first time and the step."""
        times_us = [frame.time_us for frame in islice(self._frames(), _FRAMES_FOR_STEP)]
        if not times_us:
            raise ParameterError(f"{self._path} holds no time step: give a trace with vehicles")
        step_us = math.gcd(*(b - a for a, b in pairwise(times_us))) or fallback_step_us
        if step_us % _SUMO_RESOLUTION_US:
            raise ParameterError(
                f"{self._path}: the times {', '.join(map(show, times_us[:3]))}... are not whole "
                "milliseconds apart, as SUMO's are: round them"
            )
        return times_us[0], step_us

    def _take_scene(self, scenario: SumoScenario, first: States, in_degrees: bool) -> None:
        self.scene = scene = read_scene(scenario)
        self._to_metres: ToMetres = fit_to_network(self._path, first, in_degrees, scene)

    def _assume_scene(self, first: States, in_degrees: bool) -> None:
        """The bounds take a pass of their own over the part that is replayed."""
        projection = Projection(utm(first.x_m[0]), 0.0, 0.0) if in_degrees else None
        self._to_metres = partial(lonlat_to_xy, projection) if projection else as_written
        low_m, high_m, self.expected_steps = np.full(2, np.inf), np.full(2, -np.inf), 0
        for _, states, _ in self._recorded_frames():
            self.expected_steps += 1
            if states.ids:
                low_m = np.minimum(low_m, (states.x_m.min(), states.y_m.min()))
                high_m = np.maximum(high_m, (states.x_m.max(), states.y_m.max()))
        if np.isinf(low_m).any():
            low_m = high_m = np.array(self._to_metres(first.x_m, first.y_m))[:, 0]
        x0, y0, x1, y1 = map(float, (*low_m, *high_m))
        self.scene = Scene((x0, y0, x1, y1), projection=projection)
        unit = "longitude and latitude, converted to UTM" if in_degrees else "metres"
        self._notify(
            "The trace comes without its scenario (scenario.trace_scenario), so the twin assumes: "
            f"positions in {unit}; a step of {show(self.step_us)}; seed {self.seed}; no buildings; "
            "passenger cars without a twin.role, but for SUMO's default types; and a map that is "
            "the box around the replayed vehicles."
        )

    def _recorded_frames(self) -> Iterator[Frame]:
        """One for each step of the window, in metres. Steps that the trace skips are empty."""
        begin_us, step_us, start_us, stop_us = self._window
        next_us, end_us = start_us, begin_us
        for time_us, states, types in self._frames():
            if (time_us - begin_us) % step_us:
                raise ParameterError(
                    f"{self._path}: the time {show(time_us)} does not fit the step of "
                    f"{show(step_us)} that the trace begins with: give a trace with even steps"
                )
            end_us = time_us + step_us
            while next_us <= time_us:
                if next_us < time_us:
                    yield Frame(next_us, _NOBODY, ())
                else:
                    x_m, y_m = self._to_metres(states.x_m, states.y_m)
                    yield Frame(time_us, states._replace(x_m=x_m, y_m=y_m), types)
                next_us += step_us
                if next_us == stop_us:
                    return
        if next_us == start_us:
            raise self._window.warmup_error(end_us)

    def _replay(self) -> Generator[Snapshot, None, None]:
        roster = Roster()
        for frame in self._recorded_frames():
            yield roster.snapshot(frame.time_us, frame.states, partial(self._introduce, frame))
        if notice := self._window.shortfall(frame.time_us + self.step_us):
            self._notify(notice)

    def _introduce(self, frame: Frame, index: int) -> Newcomer:
        name, type_id = frame.states.ids[index], frame.types[index]
        if self._scenario and not self._has_unknown_type and not self._fleet.knows(type_id):
            self._has_unknown_type = True
            self._notify(
                f"The trace gives {name!r} no type that its scenario declares ({type_id!r}): "
                "it and all others like it are taken for passenger cars."
            )
        return self._fleet.introduce(name, type_id)


def _seed_and_step(scenario: SumoScenario | None) -> tuple[int, int]:
    options = scenario.configured if scenario else {}
    try:
        seed = int(options.get("seed", SUMO_DEFAULT_SEED))
        step_us = text_to_us(options.get("step-length", "1"))
    except ValueError as error:
        raise ParameterError(
            f"The seed or step-length of scenario.trace_scenario is no number ({error}): correct it"
        ) from error
    return seed, max(step_us, _SUMO_RESOLUTION_US)
