"""The few lines that close a run."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from twin.cli.output import show_size
from twin.config import flatten
from twin.record import Run
from twin.view import wording

Rows = Iterator[tuple[str, str]]
Show = Callable[..., str]


def print_summary(run: Run) -> None:
    bold = sys.stdout.isatty()
    with suppress(OSError):  # the terminal may have closed; the folder has it all
        for label, text in _rows(run):
            print(typer.style(f"{label:<10}", bold=True) if bold else f"{label:<10}", text)


def _rows(run: Run) -> Rows:
    figures = flatten(run.summary)

    def figure(key: str, form: str = ",.1f", unit: str = "") -> str:
        value = figures.get(key, figures.get(f"{key}.mean"))
        return "n/a" if value is None else f"{value:{form}}".replace("%", " %") + unit

    config = run.config
    shown = wording.technologies(config["roles"], run.summary)
    facts = [
        config["sumo"]["connect"] or Path(config["scenario"]["source"]).name,
        f"preset {config['preset']}",
    ]
    if "cellular" in shown:
        facts.append(Path(config["scheduler"]["name"]).name)
        facts.append(f"coexistence {Path(config['coexistence']['scheme']).name}")
    if (seed := run.manifest["seed"]) is not None:
        facts.append(f"seed {seed}")
    yield "Scenario", ", ".join(facts)
    if figures.get("steps"):
        yield (
            "Traffic",
            f"{figure('vehicles.mean', ',.0f')} vehicles at a time, "
            f"{figure('vehicles.seen', ',')} in all; "
            f"{figure('vehicles.equipped_share', '.1%')} of motor vehicles equipped with a radio",
        )
        if "cellular" in shown:
            yield from _cellular(run, figures, figure)
        if figures.get("vanet.stations"):
            yield from _vanet(run, figure)
        elif "vanet" in shown or "sidelink" not in shown:
            yield "VANET", "no stations"
        if figures.get("sidelink.stations"):
            yield from _sidelink(run, figure)
        elif "sidelink" in shown:
            yield "Sidelink", "no radios"
        yield from _programs(run, figure)
        yield (
            "Time",
            f"{figure('simulated_s', ',.1f', ' s')} simulated in "
            f"{figure('timing.wall_s', ',.1f', ' s')}, "
            f"after {figure('timing.startup_s', ',.1f', ' s')} of start-up",
        )
        if realtime := run.summary.get("realtime"):
            yield "Real time", _pace(realtime)
    yield "Status", f"{run.status} after {_count(run.steps, 'step')}"
    yield "Results", f"{_short(run.folder)} ({show_size(run.size_bytes)})"
    if run.steps:
        yield "Report", f"twin report {_as_argument(_short(run.folder))}"


def _cellular(run: Run, figures: dict[str, Any], figure: Show) -> Rows:
    yield (
        "Cellular",
        f"{figure('cellular.users')} users (V2I vehicles and V2V pairs) "
        f"in {_count(len(run.cells), 'cell')}",
    )
    yield (
        "",
        f"{figure('cellular.served_users')} of {figure('cellular.asking_users')} users "
        "that asked were served per cycle",
    )
    yield (
        "",
        f"{figure('cellular.active')} active pairs per cycle, "
        f"{figure('cellular.active_unlicensed')} of them unlicensed, "
        f"objective {figure('cellular.objective')}",
    )
    if gap := figures.get("cellular.largest_gap"):
        yield "", f"time ran out: a cycle's optimum may be up to {gap:,.2f} higher"
    if generated := figures.get("cellular.packets.generated"):
        queued = figures["cellular.packets.queued"]
        yield (
            "Packets",
            f"{figure('cellular.packets.delivery_ratio', '.1%')} delivered, of "
            f"{generated - queued:,} cellular packets; {queued:,} more were still queued",
        )
        yield (
            "",
            f"{figure('cellular.packets.starved_share', '.1%')} of the users starved, "
            "with under a tenth of theirs delivered",
        )
    if figures.get("cellular.harm_estimate") is not None:
        yield (
            "Harm",
            f"an estimated fall of {figure('cellular.harm_estimate', '.4f')} in VANET's near "
            f"reception, of a budget of {run.config['coexistence']['harm_budget']:g}",
        )
    if run.config["coexistence"]["scheme"] == "esss":
        idle = figure("esss.idle_share", ".1%")
        yield "ESSS", f"channel found idle in {idle} of the duty cycles of cells with users"
    if figures.get("lbt.granted"):
        failed = figure("lbt.failed_share", ".1%")
        yield "LBT", f"{failed} of the unlicensed pairs were not sent: no access was won"


def _vanet(run: Run, figure: Show) -> Rows:
    vanet, statistics = run.config["vanet"], run.config["statistics"]
    channels = _count(wording.channels_in_use(vanet["channel_weights"]), "channel")
    yield "VANET", f"{figure('vanet.stations')} stations at a time, on {channels}"
    yield (
        "",
        f"{figure('vanet.prr_near', '.1%')} received within {statistics['near_m']:g} m"
        f"{wording.same_channel(vanet['channel_weights'])}, of the frames "
        f"{'generated' if vanet['dcc'] == 'off' else 'that congestion control let through'}",
    )
    if wording.channels_in_use(vanet["channel_weights"]) > 1:
        yield "", f"{figure('vanet.worst_channel.prr_near', '.1%')} on the worst channel"
    yield from _service("vanet", "frames sent per station", run, figure)
    yield (
        "",
        f"a station's channel busy {figure('vanet.cbr', '.1%')} of the time, "
        f"access delay {figure('vanet.access_delay_ms', ',.2f', ' ms')} per frame sent",
    )
    if left_out := wording.left_out(statistics["margin_m"], vanet["second_network_load"]):
        yield "", f"reception and busy ratio leave out {' and '.join(left_out)}"


def _sidelink(run: Run, figure: Show) -> Rows:
    sidelink, statistics = run.config["sidelink"], run.config["statistics"]
    pool = run.manifest["derived"]["sidelink"]
    kind = wording.sidelink_kind(sidelink["standard"], sidelink["selection"])
    yield "Sidelink", f"{figure('sidelink.stations')} radios at a time: {kind}"
    yield (
        "",
        f"a message takes {pool['subchannels_per_message']} of "
        f"{_count(pool['subchannels'], 'subchannel')}, at MCS {pool['mcs']}",
    )
    yield (
        "",
        f"{figure('sidelink.prr_near', '.1%')} received within {statistics['near_m']:g} m, "
        "of the messages generated",
    )
    yield from _service("sidelink", "messages sent per radio", run, figure)
    yield (
        "",
        f"{figure('sidelink.cbr', '.1%')} of the subchannels sensed busy, "
        f"latency {figure('sidelink.latency_ms', ',.1f', ' ms')} per message received",
    )
    for left_out in wording.left_out(statistics["margin_m"], second_network_load=0):
        yield "", f"reception and busy ratio leave out {left_out}"


def _programs(run: Run, figure: Show) -> Rows:
    if roadside := run.summary.get("roadside"):
        yield (
            "Roadside",
            f"{_count(len(roadside['units']), 'unit')}, heard by "
            f"{figure('roadside.reached_share', '.1%')} of the vehicles with that radio, "
            f"for {figure('roadside.covered_share', '.1%')} of their time",
        )
    if own := dict(run.summary.get("application") or {}):
        messages = own.pop("messages")
        yield (
            "App",
            f"{Path(run.config['application']['name']).name}: "
            f"{_count(messages['broadcast'], 'message')}, "
            f"{_count(messages['received'], 'reception')}"
            + f"; {messages['refused']:,} more found a full queue"
            * bool(messages["refused"]),
        )
        if own:
            yield "", ", ".join(f"{k} {'n/a' if v is None else f'{v:g}'}" for k, v in own.items())


def _service(technology: str, sent: str, run: Run, figure: Show) -> Rows:
    yield (
        "",
        f"{figure(f'{technology}.messages_per_s')} {sent} and second, "
        f"age of information {figure(f'{technology}.age_ms', ',.0f', ' ms')}",
    )
    yield (
        "",
        f"range at 90 %: {wording.range_90(run.summary[technology])}; "
        f"{figure(f'{technology}.reception_gap_ms', ',.0f', ' ms')} between receptions nearby, "
        f"99 % within {figure(f'{technology}.reception_gap_p99_ms', ',.0f', ' ms')}",
    )


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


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
