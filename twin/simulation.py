"""The lockstep loop: SUMO moves the vehicles one step, then the radio runs that step's cycles."""

import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from twin.applications.host import Host
from twin.applications.loading import Given, application_name, load_application
from twin.config import Settings, resolve, with_changes
from twin.config.own_code import name_of
from twin.controller.problem import Scheduler
from twin.controller.schedulers import scheduler_of
from twin.controller.sharing.own import Own, Policy, Sensed, policy_of
from twin.engine.engine import Engine
from twin.engine.parts import Parts, assemble
from twin.engine.planning_ahead import fastest_engine
from twin.engine.sidelink_parts import described, pool_of
from twin.engine.surveying import surveys
from twin.engine.threads import Threads
from twin.engine.timing import Stopwatch
from twin.engine.warming import announcing_compilation, starting_numba, warm_kernels
from twin.errors import ParameterError
from twin.numerics.units import US_PER_S
from twin.radio.areas import radius_m
from twin.radio.laws import POWER_LAW
from twin.results.frames import Frames
from twin.results.places import places_table
from twin.results.step import StepResult
from twin.results.summary import Counts, Summary
from twin.results.tables import RECORDED
from twin.traffic import Gui, Snapshot, Traffic, check_scenario, open_traffic
from twin.traffic.sumo.outputs import Outputs
from twin.users.population import Radios


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr)


@dataclass(frozen=True)
class _Started:
    traffic: Traffic
    engine: Engine
    threads: Threads
    stopwatch: Stopwatch
    summary: Summary


class Simulation:
    """A run of the twin, as a context manager that yields one StepResult per SUMO step.

    Args:
        scenario: `urban`, `freeway`, a path, or whole Settings.
        scheduler: A scheduler's name, or a function from a Problem to an allocation.
        scheme: A sharing scheme's name, or a function from a Sensed to a channel and a share.
        app: A twin.Application: the class, an object of it, or FILE.py:Class.
        lookahead: Let SUMO step ahead while the radio works, unless the application steers.
            It can then not be steered.
        restarts: Save the warm-up, so that `restart` can be called.
        gui: Run in sumo-gui.
        sumo_log: A file for all that SUMO prints.
        sumo_outputs: A folder for the scenario's own outputs, in place of where it says.
        run_folder: Takes the files that those outputs replace; else a new folder beside them does.
        notify: Gets each line that the user should see.
        options: Those of `twin.config.resolve`: config, preset, settings, seed, warmup, ...

    Raises:
        ParameterError: A setting or a file is wrong. Nothing is started before `with`.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Settings | None = None,
        *,
        scheduler: str | Scheduler | None = None,
        scheme: str | Policy | None = None,
        app: Given = None,
        lookahead: bool = False,
        restarts: bool = False,
        gui: Gui | None = None,
        sumo_log: Path | None = None,
        sumo_outputs: Path | None = None,
        run_folder: Path | None = None,
        notify: Callable[[str], None] = _to_stderr,
        **options: Any,
    ) -> None:
        names = {"scheduler": name_of(scheduler), "scheme": name_of(scheme)}
        self.settings = resolve(scenario, **names, app=application_name(app), **options)
        check_scenario(self.settings)
        pool_of(self.settings)
        self._scheduler = scheduler_of(self.settings, scheduler if callable(scheduler) else None)
        self._policy = policy_of(self.settings, scheme if callable(scheme) else None)
        self._app, self._application = app, load_application(self.settings, app)
        self._host: Host | None = None
        steers = self._application and self._application.application.steers
        self._outputs = Outputs(notify, run_folder, sumo_outputs)
        self._traffic_options: dict[str, Any] = {
            "lookahead": lookahead and not steers,
            "rewinds": restarts,
            "gui": gui,
            "log": sumo_log,
            "outputs": self._outputs,
        }
        self._notify = notify
        self._cleanup = ExitStack()
        self._state: _Started | None = None
        self._steps: Generator[StepResult, None, None]
        self._waited_for_sumo_s = 0.0

    def __enter__(self) -> Self:
        if self._state is not None:
            raise ParameterError("a Simulation runs once: make a new one")
        with ExitStack() as cleanup:
            cleanup.enter_context(announcing_compilation(self._notify))
            with starting_numba():
                traffic = open_traffic(self.settings, notify=self._notify, **self._traffic_options)
                cleanup.callback(traffic.close)
            parts = assemble(self.settings, traffic.scene)
            self._say_what_is_assumed(parts)
            warm_kernels(parts, self._scheduler)
            threads = Threads(self.settings.threads)
            cleanup.callback(threads.close)
            self._begin(traffic, parts, threads)
            cleanup.callback(lambda: self._steps.close())
            self._cleanup = cleanup.pop_all()
        return self

    def restart(self, seed: int) -> None:
        """Begin again at the warm-up's end. The seed is of the radio and of SUMO's later draws."""
        state, self.settings = self._started(), with_changes(self.settings, {"seed": seed})
        state.traffic.rewind(seed)
        self._steps.close()
        self._application = load_application(self.settings, self._app)
        self._begin(state.traffic, state.engine.parts, state.threads)

    def _begin(self, traffic: Traffic, parts: Parts, threads: Threads) -> None:
        engine = fastest_engine(parts, traffic.seed, self._scheduler, self._policy, threads)
        if self._application:
            engine.guest = self._host = Host(self._application, engine, traffic)
        summary = Summary(engine, traffic.step_us)
        self._state = _Started(traffic, engine, threads, Stopwatch(engine), summary)
        self._steps, self._waited_for_sumo_s = self._lockstep(self._state), 0.0

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def __iter__(self) -> Iterator[StepResult]:
        """The steps that are still to come; a second loop goes on where the first one stopped."""
        self._started()
        return self

    def __next__(self) -> StepResult:
        self._started()
        return next(self._steps)

    def _lockstep(self, state: _Started) -> Generator[StepResult, None, None]:
        traffic, engine = state.traffic, state.engine
        host, end_us = self._host, 0
        frames, origin_us, ahead = None, 0, self._traffic_options["lookahead"]
        coming = surveys(engine, self._timed(traffic), traffic.step_us, state.threads, ahead)
        for step, survey in enumerate(coming):
            if frames is None:  # the radio's clock starts at the first recorded step
                origin_us = survey.time_us
                frames = Frames(engine.parts, origin_us, engine.population.ids)
                if host:
                    host.origin_us = origin_us
            end_us = survey.time_us - origin_us + traffic.step_us
            radio = engine.step(survey)
            state.summary.add(radio)
            self._outputs.accept()
            yield StepResult(step, survey.time_us / US_PER_S, radio, frames)
            if host and host.fault:
                raise host.fault
        if host:
            host.end(end_us)
            if host.fault:
                raise host.fault

    def _timed(self, traffic: Traffic) -> Iterator[Snapshot]:
        asked_s = time.perf_counter()
        for snapshot in traffic:
            self._waited_for_sumo_s += time.perf_counter() - asked_s
            yield snapshot
            asked_s = time.perf_counter()

    @property
    def traffic(self) -> Traffic:
        return self._started().traffic

    @property
    def sumo(self) -> Any:
        """The TraCI API of the running SUMO: `sim.sumo.vehicle.setSpeed(...)` between steps."""
        return self.traffic.sumo

    @property
    def seed(self) -> int:
        """The seed in force: the one given, or else the scenario's own."""
        return self.traffic.seed

    @property
    def cells(self) -> list[dict[str, Any]]:
        positions_m = self._started().engine.parts.base_stations_m[:, :2].tolist()
        return [{"cell": k, "x_m": x_m, "y_m": y_m} for k, (x_m, y_m) in enumerate(positions_m)]

    @property
    def derived(self) -> dict[str, Any]:
        """Values that follow from the settings and the scenario."""
        parts = self._started().engine.parts
        return {
            "penalty_per_m2": parts.rules.penalty,
            "radius_m": radius_m(parts.cellular.radius_law, 1.0),
            "environment": parts.environment,
            "buildings": len(parts.scene.buildings) if parts.walls.columns else 0,
            "sidelink": described(self.settings),
            "plan_is_outcome": parts.rules.plan_is_outcome,
        }

    @property
    def timing_s(self) -> dict[str, float]:
        """The wall time spent waiting for SUMO, and in each other part."""
        return {"sumo": self._waited_for_sumo_s, **self._started().stopwatch.spent_s}

    def summary(self) -> dict[str, Any]:
        """The headline figures of the steps so far."""
        figures = self._started().summary.figures()
        return figures | {"application": self._host.figures()} if self._host else figures

    def counts(self) -> Counts:
        """A few running totals, which are up to date within a step too."""
        return self._started().summary.counts()

    @property
    def radios(self) -> Radios | None:
        """Those of the step under way, or of the latest one."""
        return self._started().engine.radios

    def sensed(self) -> list[Sensed]:
        """By cell, what a user's own scheme would be given if a duty cycle began now."""
        sharing = self._started().engine.sharing
        if not isinstance(sharing, Own):
            raise ParameterError("only your own scheme senses this: give one, as scheme=function")
        return sharing.sensed()

    @property
    def roadside(self) -> dict[str, tuple[float, float]]:
        """Where each roadside unit stands, by its id."""
        units = self._started().engine.parts.roadside
        return {
            n: (x, y) for n, (x, y, _) in zip(units.ids, units.positions_m.tolist(), strict=True)
        }

    @property
    def marks(self) -> dict[str, str]:
        """The labels that the application has given to stations."""
        return self._host.marks if self._host else {}

    def application_table(self) -> pl.DataFrame:
        """What the application has recorded so far."""
        return self._host.table() if self._host else RECORDED.to_frame()

    def users_table(self) -> pl.DataFrame:
        """The `users` table of the steps so far."""
        return self._started().summary.users_table()

    def places_table(self) -> pl.DataFrame:
        """The map of reception of the steps so far."""
        return places_table(self._started().engine.places)

    def _started(self) -> _Started:
        if self._state is None:
            raise ParameterError(
                "the Simulation has not started: use `with Simulation(...) as sim`"
            )
        return self._state

    def _say_what_is_assumed(self, parts: Parts) -> None:
        if not self.settings.radio.buildings:
            return
        # The built-in grid is the paper's own scenario: its buildings surprise nobody.
        if parts.propagation.law == POWER_LAW:
            if parts.scene.buildings and self.settings.scenario.source != "urban":
                self._notify(
                    f"The scenario's {len(parts.scene.buildings):,} buildings block no link, as "
                    "the paper's power law knows none. The preset 3gpp uses them."
                )
        elif not parts.walls.columns:
            self._notify(
                "The scenario has no buildings: no V2V link is taken as blocked by one, and all "
                f"get the {parts.environment} line-of-sight loss of {self.settings.radio.channel}."
            )
