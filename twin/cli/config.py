"""twin config"""

import json
from typing import Annotated

import typer

from twin.cli import options


def config(
    context: typer.Context,
    scenario: options.Scenario = None,
    config: options.Config = None,
    preset: options.Preset = None,
    assignments: options.Set = None,
    seed: options.Seed = None,
    warmup: options.Warmup = None,
    duration: options.Duration = None,
    scheduler: options.Scheduler = None,
    backend: options.Backend = None,
    connect: options.Connect = None,
    trace_scenario: options.TraceScenario = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print only the values, in a form that --config reads.")
    ] = False,
    # Accepted and unused, so that `run` can be swapped for `config` in any command line.
    out: Annotated[str | None, typer.Option("--out", hidden=True)] = None,
    screenshot: Annotated[str | None, typer.Option("--screenshot", hidden=True)] = None,
    unused: Annotated[bool, typer.Option("--force", "--realtime", "--gui", hidden=True)] = False,
) -> None:
    """List every setting: value, unit, origin and meaning.

    Takes the options of `twin run`, and starts nothing.
    """
    from twin.config.reference import listing

    resolved = options.resolve_options(context)
    if as_json:
        print(json.dumps(resolved.settings.model_dump(mode="json"), indent=2))
    else:
        print(listing(resolved))
