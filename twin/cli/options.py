"""The options that decide a run's settings, shared by the commands that take them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from twin.errors import ParameterError

if TYPE_CHECKING:
    from twin.config import Resolved


def _text(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


# Numbers are taken as text, so that a flag is read and refused as its setting is.
Scenario = Annotated[
    str | None,
    typer.Argument(
        metavar="SCENARIO",
        help="urban (the default), freeway, a SUMO configuration, its folder, or a trace.",
        show_default=False,
    ),
]
Config = Annotated[str | None, _text("--config", "FILE", "Settings: TOML, JSON or a run.json.")]
Preset = Annotated[
    str | None, _text("--preset", "NAME", "paper, 3gpp, adaptive, 80211p, lte-mode4, nr-mode2.")
]
Set = Annotated[list[str] | None, _text("--set", "KEY=VALUE", "Change a setting; repeatable.")]
Seed = Annotated[str | None, _text("--seed", "N", "Seeds SUMO and the radio.")]
Warmup = Annotated[str | None, _text("--warmup", "S", "Run SUMO alone for S seconds first.")]
Duration = Annotated[str | None, _text("--duration", "S", "Seconds to record after the warm-up.")]
Scheduler = Annotated[
    str | None,
    _text(
        "--scheduler", "NAME", "dvrma, greedy, cluster, deadline, exact, random, FILE.py:function."
    ),
]
App = Annotated[str | None, _text("--app", "FILE.py:Class", "Run your twin.Application.")]
Backend = Annotated[str | None, _text("--backend", "libsumo|traci", "How SUMO is driven.")]
Connect = Annotated[str | None, _text("--connect", "HOST:PORT", "Join a SUMO that you started.")]
TraceScenario = Annotated[
    str | None, _text("--trace-scenario", "SCENARIO", "The scenario that a trace came from.")
]
Out = Annotated[Path | None, _text("--out", "DIR", "The run folder; default: new in runs/out.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the run that is in --out.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Pace the run to the wall clock.")]

_NAMED = (
    "scenario",
    "config",
    "preset",
    "seed",
    "warmup",
    "duration",
    "scheduler",
    "app",
    "backend",
    "connect",
    "trace_scenario",
)


class TakesSumoOptions(TyperCommand):
    """A command that keeps all after `--` for SUMO."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta["sumo_options"] = args[cut + 1 :]
        return super().parse_args(ctx, args[:cut])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- SUMO's own options]"]


def resolve_options(context: typer.Context) -> "Resolved":
    """The settings that a command's options ask for. `--set` is the parameter `assignments`."""
    from twin.config import resolve_with_origins

    return resolve_with_origins(
        **{name: context.params.get(name) for name in _NAMED},
        settings=parse_assignments(context.params.get("assignments") or []),
        sumo_options=context.meta.get("sumo_options"),
        given_by="command line",
    )


def parse_assignments(assignments: list[str]) -> dict[str, str]:
    """Values by key, from `--set KEY=VALUE`. The last for a key wins."""
    from twin.config import canonical_key

    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise ParameterError(
                f"--set {assignment}: write KEY=VALUE with no spaces, as in "
                "--set scenario.speed_kmh=60"
            )
        quoted = len(value) > 1 and value[0] in "\"'" and value.find(value[0], 1) == len(value) - 1
        values[canonical_key(key)] = value[1:-1] if quoted else value
    return values
