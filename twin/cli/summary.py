"""The few lines that close a run."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from twin.cli.output import show_size
from twin.config import flatten
from twin.record import Run


def print_summary(run: Run) -> None:
    bold = sys.stdout.isatty()
    with suppress(OSError):  # the terminal may have closed; the folder has it all
        for label, text in _rows(run):
            print(typer.style(f"{label:<10}", bold=True) if bold else f"{label:<10}", text)


def _rows(run: Run) -> Iterator[tuple[str, str]]:
    figures = flatten(run.summary)

    def figure(key: str, form: str = ",.1f", unit: str = "") -> str:
        value = figures.get(key, figures.get(f"{key}.mean"))
        return "n/a" if value is None else f"{value:{form}}".replace("%", " %") + unit

    config = run.config
    name = Path(config["scenario"]["source"]).name
    scheduler = Path(config["scheduler"]["name"]).name
    seed = run.manifest["seed"]
    yield (
        "Scenario",
        f"{config['sumo']['connect'] or name}, preset {config['preset']}, {scheduler}, "
        f"coexistence {config['coexistence']['scheme']}{'' if seed is None else f', seed {seed}'}",
    )
    if figures.get("steps"):
        yield (
            "Traffic",
            f"{figure('vehicles.mean', ',.0f')} vehicles at a time, "
            f"{figure('vehicles.seen', ',')} in all",
        )
        yield (
            "Cellular",
            f"{figure('cellular.served_users')} of {figure('cellular.users')} users served "
            f"per cycle, objective {figure('cellular.objective')}",
        )
        yield (
            "",
            f"{figure('cellular.active')} active pairs per cycle, "
            f"{figure('cellular.active_unlicensed')} of them unlicensed",
        )
        if gap := figures.get("cellular.largest_gap"):
            yield "", f"time ran out: a cycle's optimum may be up to {gap:,.2f} higher"
        if figures.get("cellular.packets.generated"):
            yield (
                "Packets",
                f"{figure('cellular.packets.delivery_ratio', '.1%')} delivered, "
                f"of {figure('cellular.packets.generated', ',')} generated",
            )
        if config["coexistence"]["scheme"] == "esss":
            yield "ESSS", f"channel found idle in {figure('esss.idle_share', '.1%')} of duty cycles"
        yield (
            "VANET",
            f"{figure('vanet.prr_near', '.1%')} received within "
            f"{config['statistics']['near_m']:g} m, channel busy {figure('vanet.cbr', '.1%')}, "
            f"access delay {figure('vanet.access_delay_ms', ',.2f', ' ms')}",
        )
        yield (
            "Time",
            f"{figure('simulated_s', ',.1f', ' s')} simulated in "
            f"{figure('timing.wall_s', ',.1f', ' s')}, "
            f"after {figure('timing.startup_s', ',.1f', ' s')} of start-up",
        )
        if realtime := run.summary.get("realtime"):
            yield "Real time", _pace(realtime)
    yield "Status", f"{run.status} after {run.steps:,} step{'s' * (run.steps != 1)}"
    yield "Results", f"{_short(run.folder)} ({show_size(run.size_bytes)})"
    if run.steps:
        yield "Report", f"twin report {_as_argument(_short(run.folder))}"


def _pace(realtime: dict[str, Any]) -> str:
    if not realtime["late_steps"]:
        return "never fell behind"
    return (
        f"fell behind in {realtime['late_steps']:,} of {realtime['steps']:,} steps, "
        f"by at most {realtime['max_lag_s'] * 1000:,.0f} ms"
    )


def _short(folder: Path) -> Path:
    here = Path.cwd()
    return folder.relative_to(here) if folder.is_relative_to(here) else folder


def _as_argument(folder: Path) -> str:
    return shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder))
