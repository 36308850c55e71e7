"""twin run"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import options
from twin.cli.output import warn


def run(
    context: typer.Context,
    scenario: options.Scenario = None,
    config: options.Config = None,
    preset: options.Preset = None,
    assignments: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    seed: options.Seed = None,
    warmup: options.Warmup = None,
    duration: options.Duration = None,
    scheduler: options.Scheduler = None,
    backend: options.Backend = None,
    connect: options.Connect = None,
    trace_scenario: options.TraceScenario = None,
    realtime: options.Realtime = False,
    gui: Annotated[bool, typer.Option("--gui", help="Watch the radio in sumo-gui.")] = False,
    screenshot: Annotated[
        Path | None,
        typer.Option(
            "--screenshot", metavar="FILE.png", help="Save the last frame; implies --gui."
        ),
    ] = None,
    app: options.App = None,
) -> None:
    """Simulate a scenario and record it in a run folder.

    Settings go preset < --config < --set and flags; `twin config` lists them. Ctrl-C ends the
    run at a step and keeps its results.
    """
    resolved = options.resolve_options(context)

    from twin.cli.progress import progress_bar
    from twin.cli.summary import print_summary
    from twin.runner.run import execute

    with progress_bar() as progress:
        recorded, error = execute(
            resolved,
            out=out,
            force=force,
            realtime=realtime,
            gui=gui,
            screenshot=screenshot,
            notify=warn,
            progress=progress,
        )
    print_summary(recorded)
    if error:
        raise error
