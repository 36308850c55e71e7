"""Traffic from a running SUMO."""

import os
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twin.errors import ParameterError
from twin.traffic.network import read_lanes, read_scene
from twin.traffic.options import Arguments
from twin.traffic.scenario import Kind, SumoScenario, hash_files
from twin.traffic.source import Gui, Lane, Scene, Snapshot
from twin.traffic.sumo.launch import plan_built_in, plan_own
from twin.traffic.sumo.libsumo_backend import LibsumoBackend
from twin.traffic.sumo.outputs import Outputs
from twin.traffic.sumo.process import SumoProcess
from twin.traffic.sumo.stepper import Outset
from twin.traffic.sumo.survey import survey_lanes, survey_scene

if TYPE_CHECKING:
    from twin.config.settings import Settings
    from twin.traffic.sumo.traci_backend import TraciBackend

# By default a saved state rounds to the centimetre, and leaves out the passengers.
_WHOLE_STATE = {"save-state.precision": 12, "save-state.transportables": "true"}


class LiveTraffic:
    """The `Traffic` of a SUMO that the twin starts or joins."""

    scene: Scene
    seed: int
    _backend: "LibsumoBackend | TraciBackend"
    _lanes: Callable[[], list[Lane]]

    def __init__(
        self,
        settings: "Settings",
        kind: Kind,
        *,
        lookahead: bool,
        gui: Gui | None,
        log: Path | None,
        notify: Callable[[str], None],
        outputs: Outputs | None = None,
        rewinds: bool = False,
    ) -> None:
        self._settings, self._kind, self._rewinds = settings, kind, rewinds
        self._state: str | None = None  # the file of the saved warm-up
        self._outputs, self._accepts_outputs = outputs or Outputs(notify), outputs is None
        self._lookahead, self._notify = lookahead, notify
        self._process: SumoProcess | None = None
        self._is_over = False
        self.file_hashes: dict[str, str] = {}
        with ExitStack() as stack:
            if settings.sumo.connect is not None:
                self._join(stack, settings, settings.sumo.connect)
            else:
                self._launch(stack, settings, kind, gui, log)
            self._warm_up()
            # SUMO is also closed when the object is forgotten, or the program ends.
            self._close = weakref.finalize(self, _close_in, os.getpid(), stack.pop_all())

    def _launch(
        self, stack: ExitStack, settings: "Settings", kind: Kind, gui: Gui | None, log: Path | None
    ) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise ParameterError(
                "sumo-gui needs a display, and DISPLAY is not set: run without the GUI, "
                "then watch the run with `twin report`"
            )
        stack.callback(self._outputs.close)  # last, when SUMO has gone
        self._process = process = SumoProcess(log, self._notify)
        stack.callback(process.close)
        worker = None
        if settings.sumo.backend == "libsumo" and not gui:
            # First of all: it imports libsumo while the scenario is prepared.
            self._backend = worker = LibsumoBackend(process, lookahead=self._lookahead)
            stack.callback(worker.close)
        if kind == "configuration":
            launch = plan_own(settings, gui)
        else:
            launch = plan_built_in(settings, gui, process.folder)
        inputs = launch.scenario.inputs()
        self.file_hashes = hash_files(p for p in inputs if not p.is_relative_to(process.folder))
        arguments = Arguments(launch.words)
        for name, value in self._outputs.prepare(launch.scenario, process.folder, log).items():
            arguments.set(name, value)
        if self._rewinds and settings.scenario.warmup_s:
            self._plan_state(arguments, launch.scenario, process.folder)
        self._words, self._duration_s = arguments.words(), launch.duration_s
        if worker:
            worker.load(arguments.words())
        else:
            from twin.traffic.sumo import traci_backend

            self._backend = traci_backend.launch(process, arguments.words(), gui=gui is not None)
            stack.callback(self._backend.close)
        try:
            scene = read_scene(launch.scenario, self._notify)  # while SUMO loads the same files
        except ParameterError:
            self._begin(settings, launch.duration_s)  # SUMO's own refusal comes first
            raise
        self._begin(settings, launch.duration_s)
        self.scene = replace(scene, environment="highway" if kind == "freeway" else "urban")
        self._lanes = partial(read_lanes, launch.scenario.net)

    def _plan_state(self, arguments: Arguments, scenario: SumoScenario, folder: Path) -> None:
        for name, option in _WHOLE_STATE.items():
            arguments.set(name, option)
        # SUMO renames a state as it does any output.
        prefix = arguments.get("output-prefix") or scenario.option("output-prefix") or ""
        stem = folder / f"{prefix.replace('TIME', '*')}{folder.name}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        self._state = str(folder / f"{folder.name}.xml")
        self._saved_state = lambda: next(stem.parent.glob(f"{stem.name}*"))

    def _join(self, stack: ExitStack, settings: "Settings", address: str) -> None:
        from twin.traffic.sumo import traci_backend

        backend = traci_backend.join(address, settings.sumo.client_order, self._notify)
        stack.callback(backend.close)
        self._backend, self._lanes = backend, partial(survey_lanes, backend.api)
        self._begin(settings, settings.scenario.duration_s)
        self.scene = survey_scene(backend.api, self._notify)
        if settings.seed not in (None, self.seed):
            self._notify(f"The seed applies to the radio alone: SUMO runs with {self.seed}.")
            self.seed = settings.seed or 0

    def _begin(self, settings: "Settings", duration_s: float | None) -> None:
        self._take(self._backend.begin(settings.scenario.warmup_s, duration_s, self._state))

    def _take(self, outset: Outset) -> None:
        self._window, self.seed = outset.window, outset.seed
        self.step_us = self._window.step_us
        self.expected_steps = self._window.steps(outset.end_us)
        self._reached_us = self._window.start_us

    def _warm_up(self) -> None:
        while not self._backend.warm_up():
            self._relay_warnings()
        self._relay_warnings()

    def rewind(self, seed: int) -> None:
        """SUMO loads anew: a state read into a running SUMO would meet what the last run left."""
        if not (self._rewinds and self._process):
            raise ParameterError("to begin again, start the Simulation with restarts=True")
        arguments = Arguments(self._words)
        arguments.set("seed", seed)
        if self._state:
            arguments.set("load-state", self._saved_state().resolve())
            arguments.set("load-state.offset", 0)
            arguments.set("begin", self._window.start_us / 1e6)
        elif self._kind != "configuration" and seed != self.seed:  # it places the vehicles too
            settings = self._settings.model_copy(update={"seed": seed})
            plan_built_in(settings, None, self._process.folder)
        self._backend.reload(arguments.words())
        self._take(self._backend.begin(0.0, self._duration_s))
        self._warm_up()
        self._is_over = False

    @property
    def sumo(self) -> Any:
        if self._lookahead:
            raise ParameterError(
                "SUMO is stepping ahead of the radio, so it cannot be asked or steered: "
                "start the run without lookahead"
            )
        return self._backend.api

    def lanes(self) -> list[Lane]:
        return self._lanes()

    def __iter__(self) -> Iterator[Snapshot]:
        while not self._is_over:
            snapshot = self._backend.advance()
            self._relay_warnings()
            if snapshot is None:
                self._is_over = True
                if notice := self._window.shortfall(self._reached_us):
                    self._notify(notice)
                return
            if self._process:
                self._process.has_run = True
            if self._accepts_outputs:
                self._outputs.accept()
            self._reached_us = snapshot.time_us + self.step_us
            yield snapshot

    def close(self) -> None:
        self._is_over = True
        self._close()

    def _relay_warnings(self) -> None:
        if self._process:
            self._process.relay_warnings()


def _close_in(owner_pid: int, resources: ExitStack) -> None:
    """A forked copy of the program leaves the original's SUMO alone."""
    if os.getpid() == owner_pid:
        resources.close()
