"""A simulation, run to its end and recorded in a folder."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from twin.config import Resolved, resolve_with_origins
from twin.config.layers import Scenario
from twin.errors import ParameterError, StoppedByUser
from twin.interruption import Interruption
from twin.pacing import Pacer
from twin.record import Run, layout
from twin.record.claim import fresh_folder
from twin.record.manifest import changes_since
from twin.record.recorder import Recorder
from twin.simulation import Simulation, StepResult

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
    on_step: Callable[[Simulation, StepResult], object] | None = None,
    observers: Sequence[Observer] = (),
    gui: Any = None,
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
        on_step: Called with the simulation and each result. It may steer `simulation.sumo`.
        observers: The same, for those that need setting up and closing: see `Observer`.
        gui: Passed to `Simulation`.
        notify: Takes notices and SUMO's warnings.
        progress: Called after each step.
        options: config, preset, settings, seed, warmup, duration, scheduler, backend and the
            others of `twin.resolve`.

    Raises:
        ParameterError: Bad input. Before the first step, no folder is left.
        StoppedByUser: Ctrl-C, SIGTERM or SIGHUP. The folder holds the steps until then.
        TwinError: SUMO or the disk failed. Likewise.
    """
    if on_step:
        observers = [*observers, lambda simulation: nullcontext(partial(on_step, simulation))]
    outcome = execute(
        resolve_with_origins(scenario, **options),
        out=out,
        force=force,
        realtime=realtime,
        observers=observers,
        gui=gui,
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
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    realtime: bool = False,
    observers: Sequence[Observer] = (),
    gui: Any = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    """As `run`, but an error is raised only if it leaves no new run; else it is returned."""
    if out is None:
        out = fresh_folder(Path(resolved.settings.scenario.source).name.partition(".")[0])
    folder = Path(os.path.abspath(os.path.expanduser(out)))
    with Interruption() as interruption:
        watch = _Stopwatch()
        simulation = Simulation(
            resolved.settings,
            lookahead=not (observers or gui),
            gui=gui,
            sumo_log=folder / layout.SUMO_LOG,
            notify=notify,
        )
        pacer: Pacer | None = None

        def summarize() -> dict[str, Any]:
            parts_s = {**simulation.timing_s, "recording": watch.recording_s}
            if recorder.writer:
                parts_s["recording_thread"] = recorder.writer.busy_s
            return simulation.summary() | {
                "timing": {**watch.report(), "parts_s": parts_s},
                "realtime": pacer.report() if pacer else None,
            }

        recorder = Recorder(folder, resolved, summarize, force=force)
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
                traffic = simulation.traffic
                pacer = Pacer(traffic.step_us / 1e6) if realtime else None
                steps = iter(simulation)
                while True:
                    # The first step may compile for a minute: it is not waited for.
                    with interruption.waiting(patient=watch.steps > 0):
                        result = next(steps, None)
                    if result is None:
                        break
                    watch.record(recorder.add, result)
                    with interruption.waiting(patient=True):
                        if pacer:
                            pacer.wait()
                        for watcher in watchers:
                            watcher(result)
                    if progress and recorder.writer:
                        simulated_s = watch.steps * traffic.step_us / 1e6
                        size_bytes = recorder.writer.size_bytes
                        progress(
                            Progress(watch.steps, traffic.expected_steps, simulated_s, size_bytes)
                        )
        except BaseException as caught:
            # Libraries turn a KeyboardInterrupt into errors of their own.
            stopped = interruption.signal or isinstance(caught, KeyboardInterrupt)
            error = interruption.error if stopped else caught
        bad_input = isinstance(error, ParameterError)
        if error and not watch.steps and (bad_input or recorder.holds_old_run):
            recorder.abandon()
            if isinstance(error, StoppedByUser):
                raise StoppedByUser(f"{error} before the first step: the old run is kept")
            raise error
        error = recorder.finish(error)
        return Outcome(Run(folder), error or (interruption.error if interruption.signal else None))


class _Stopwatch:
    """Start-up lasts until the first step is ready, so it holds the warm-up and any compiling."""

    def __init__(self) -> None:
        self.steps = 0
        self.recording_s = 0.0
        self._started = time.perf_counter()
        self._first_step: float | None = None

    def record(self, add: Callable[[StepResult], None], result: StepResult) -> None:
        before = time.perf_counter()
        self._first_step = self._first_step or before
        add(result)
        self.steps += 1
        self.recording_s += time.perf_counter() - before

    def report(self) -> dict[str, float]:
        now = time.perf_counter()
        first_step = self._first_step or now
        return {"startup_s": first_step - self._started, "wall_s": now - first_step}
