"""A simulation, run to its end and recorded in a folder."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from twin.applications.loading import Given, application_name
from twin.config import Resolved, resolve_with_origins
from twin.config.layers import Scenario
from twin.config.own_code import name_of
from twin.controller.problem import Scheduler
from twin.controller.sharing.own import Policy
from twin.engine.setting_warnings import setting_warnings
from twin.errors import ParameterError, StoppedByUser
from twin.record import Run, layout
from twin.record.claim import fresh_folder
from twin.record.manifest import changes_since
from twin.record.recorder import Recorder
from twin.runner.interruption import Interruption
from twin.runner.pacing import Pacer
from twin.runner.unlogged import unlogged
from twin.simulation import Simulation, StepResult
from twin.traffic.source import Gui

# Entered once the simulation has started, and left before it closes. What it yields is called
# with each step, before SUMO takes the next: it may draw or steer.
Observer = Callable[[Simulation], AbstractContextManager[Callable[[StepResult], object]]]


class Progress(NamedTuple):
    """How far a run has come."""

    steps: int
    expected_steps: int | None
    simulated_s: float
    size_bytes: int


class Outcome(NamedTuple):
    """A recorded run, and the error that ended it early, if one did."""

    run: Run
    error: BaseException | None


def print_notice(message: str) -> None:
    with suppress(OSError):  # a closed terminal must not end the run
        print(message, file=sys.stderr)


def run(
    scenario: Scenario = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    realtime: bool = False,
    scheduler: str | Scheduler | None = None,
    scheme: str | Policy | None = None,
    app: Given = None,
    on_step: Callable[[Simulation, StepResult], object] | None = None,
    observers: Sequence[Observer] = (),
    gui: bool | Gui = False,
    screenshot: str | os.PathLike[str] | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Run:
    """Simulate a scenario, record it, and return the run.

    Args:
        scenario: `urban` (the default), `freeway`, a SUMO configuration, its folder, an FCD
            file, or whole `Settings`.
        out: The run folder; a new one under runs/out by default.
        force: Replace a run that is in `out`.
        realtime: Pace the run to the wall clock.
        scheduler: A scheduler's name, or a function, which run.json names as FILE:function.
        scheme: The same for the sharing scheme.
        app: A twin.Application: the class, an object of it, or FILE.py:Class.
        on_step: Called with the simulation and each result. It may steer `simulation.sumo`.
        observers: The same, for those that need setting up and closing: see `Observer`.
        gui: True opens sumo-gui with the radio overlay; a `Gui` opens it bare.
        screenshot: A PNG file for the last frame. It implies `gui=True`.
        notify: Takes notices and SUMO's warnings.
        progress: Called after each step.
        options: config, preset, settings, seed, warmup, duration, backend and the
            others of `twin.resolve`.

    Raises:
        ParameterError: Bad input. Before the first step, no folder is left.
        StoppedByUser: Ctrl-C, SIGTERM or SIGHUP. The folder holds the steps until then.
        TwinError: SUMO or the disk failed. Likewise.
    """
    if on_step:
        observers = [*observers, lambda simulation: nullcontext(partial(on_step, simulation))]
    outcome = execute(
        resolve_with_origins(
            scenario,
            scheduler=name_of(scheduler),
            scheme=name_of(scheme),
            app=application_name(app),
            **options,
        ),
        function=scheduler if callable(scheduler) else None,
        policy=scheme if callable(scheme) else None,
        app=None if isinstance(app, str) else app,
        out=out,
        force=force,
        realtime=realtime,
        observers=observers,
        gui=gui,
        screenshot=screenshot,
        notify=notify,
        progress=progress,
    )
    if outcome.error:
        outcome.error.add_note(f"The results until then: twin.load({str(outcome.run.folder)!r})")
        raise outcome.error
    return outcome.run


def execute(
    resolved: Resolved,
    *,
    function: Scheduler | None = None,
    policy: Policy | None = None,
    app: Given = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    realtime: bool = False,
    observers: Sequence[Observer] = (),
    gui: bool | Gui = False,
    screenshot: str | os.PathLike[str] | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
    sumo_outputs: Path | None = None,
) -> Outcome:
    """As `run`, but an error is raised only if it leaves no new run; else it is returned.

    `function`, `policy` and `app` replace the settings' scheduler, scheme and application.
    `sumo_outputs` is a folder for the scenario's own outputs, in place of where it says.
    """
    if out is None:
        source = "connect" if resolved.settings.sumo.connect else resolved.settings.scenario.source
        out = fresh_folder(Path(source).name.partition(".")[0])
    folder = Path(os.path.abspath(os.path.expanduser(out)))
    window = None
    if gui is True or screenshot is not None:
        from twin.view.overlay import Window

        window = Window(screenshot, notify)
        # It draws first, before another observer can steer a vehicle away.
        gui, observers = window.gui, [window.observe, *observers]
    simulation = Simulation(
        resolved.settings,
        scheduler=function,
        scheme=policy,
        app=app,
        lookahead=not (observers or gui),
        gui=gui or None,
        sumo_log=folder / layout.SUMO_LOG,
        sumo_outputs=sumo_outputs,
        run_folder=folder,
        notify=notify,
    )
    with Interruption() as interruption:
        loop = _Loop(simulation, interruption)
        recorder = Recorder(folder, resolved, loop.summary, force=force)
        has_old_export = recorder.holds_old_run and (folder / layout.EXPORT).exists()
        error: BaseException | None = None
        try:
            recorder.announce()
            with ExitStack() as stack:
                with interruption.waiting(patient=False):
                    stack.enter_context(simulation)
                    recorder.note_start(simulation)
                    watchers = [stack.enter_context(observe(simulation)) for observe in observers]
                for change in changes_since(resolved.repeats or {}, recorder.manifest):
                    notify(f"warning: {change} since the first run, so the results may differ")
                for warning in setting_warnings(
                    resolved.settings, simulation.traffic.scene, simulation.cells
                ):
                    notify(f"warning: {warning}")
                loop.run(recorder, watchers, realtime, progress)
        except BaseException as caught:
            # Libraries turn a KeyboardInterrupt into errors of their own.
            stopped = interruption.signal or isinstance(caught, KeyboardInterrupt)
            error = interruption.error if stopped else caught
        bad_input = isinstance(error, ParameterError)
        if error and not loop.steps and (bad_input or recorder.holds_old_run):
            recorder.abandon()
            if isinstance(error, StoppedByUser):
                raise StoppedByUser(f"{error} before the first step: the old run is kept")
            raise error
        error = recorder.finish(error)
        recorded = Run(folder)
        for warning in () if error else unlogged(recorded, simulation):
            notify(f"warning: {warning}")
        if has_old_export:
            notify(
                f"{folder / layout.EXPORT} is of the earlier run: "
                "renew it with `twin export --force`"
            )
        if window and window.error:
            if error:
                notify(f"warning: {window.error}")
            error = error or window.error
        # A signal during the last writes leaves the run complete, but still stops the caller.
        return Outcome(recorded, error or (interruption.error if interruption.signal else None))


class _Loop:
    """Takes the steps, hands each one round, and keeps the time."""

    def __init__(self, simulation: Simulation, interruption: Interruption) -> None:
        self.steps = 0
        self._simulation, self._interruption = simulation, interruption
        self._started = time.perf_counter()
        self._first_step: float | None = None
        self._recording_s = {"recording": 0.0, "recording_thread": 0.0}
        self._pacer: Pacer | None = None

    def run(
        self,
        recorder: Recorder,
        watchers: Sequence[Callable[[StepResult], object]],
        realtime: bool,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        traffic = self._simulation.traffic
        step_s = traffic.step_us / 1e6
        self._pacer = Pacer(step_s) if realtime else None
        results = iter(self._simulation)
        while True:
            # The first step may compile for a minute: a signal does not wait for it.
            with self._interruption.waiting(patient=self.steps > 0):
                result = next(results, None)
            if result is None:
                return
            ready = time.perf_counter()
            self._first_step = self._first_step or ready
            writer = recorder.open_tables()
            self.steps += 1
            writer.add(result)
            self._recording_s["recording"] += time.perf_counter() - ready
            self._recording_s["recording_thread"] = writer.busy_s
            with self._interruption.waiting(patient=True):
                if self._pacer:
                    self._pacer.wait()
                for watcher in watchers:
                    watcher(result)
            if progress:
                simulated_s, expected = self.steps * step_s, traffic.expected_steps
                progress(Progress(self.steps, expected, simulated_s, writer.size_bytes))

    def summary(self) -> dict[str, Any]:
        """Start-up lasts until the first step is ready: it holds the warm-up and any compiling."""
        now = time.perf_counter()
        first_step = self._first_step or now
        try:
            figures, parts_s = self._simulation.summary(), self._simulation.timing_s
        except ParameterError:  # it never started
            figures, parts_s = {"steps": 0, "simulated_s": 0.0}, {}
        return figures | {
            "timing": {
                "startup_s": first_step - self._started,
                "wall_s": now - first_step,
                "parts_s": parts_s | self._recording_s,
            },
            "realtime": self._pacer.report() if self._pacer else None,
        }
