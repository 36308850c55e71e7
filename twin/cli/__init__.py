"""The `twin` command. Each subcommand has a module, which imports the heavy parts when it runs."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

import twin
from twin.cli import (
    compare,
    config,
    export,
    optimum,
    report,
    reproduce,
    run,
    scenario,
    story,
    sweep,
    validate,
)
from twin.cli.options import TakesSumoOptions
from twin.cli.output import warn
from twin.errors import StoppedByUser, TwinError

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    help="A digital twin of vehicles sharing spectrum: SUMO traffic, cellular V2X and 802.11p.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command(cls=TakesSumoOptions)(run.run)
app.command(cls=TakesSumoOptions)(compare.compare)
app.command(cls=TakesSumoOptions)(config.config)
app.command()(export.export)
app.command()(report.report)
app.command()(story.story)
app.command()(sweep.sweep)
app.command()(reproduce.reproduce)
app.command()(validate.validate)
app.command(cls=TakesSumoOptions)(optimum.optimum)
app.add_typer(scenario.app, name="scenario")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"v2x-twin {twin.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 if done, 2 on bad input, 1 if SUMO or the disk failed, 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # λ and m² under any locale
    # The libraries make a million lasting objects. Searching them for garbage, as they are
    # imported and again at exit, would take a quarter of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        try:
            app(arguments, prog_name="twin")
        finally:
            sys.stdout.flush()
    except TwinError as error:
        warn(str(error) if isinstance(error, StoppedByUser) else f"error: {error}")
        sys.exit(error.exit_status)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            warn(f"error: {error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python fails again as it exits
        sys.exit(1)
    sys.exit(0)
