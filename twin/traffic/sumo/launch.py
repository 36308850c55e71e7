"""From the settings to SUMO's command line."""

import math
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from twin.errors import ParameterError
from twin.traffic.clock import text_to_us
from twin.traffic.options import Arguments, is_on
from twin.traffic.scenario import SumoScenario, read_scenario, refuse_comma
from twin.traffic.source import Gui

if TYPE_CHECKING:
    from twin.config.settings import Settings

BUILT_IN_DURATION_S = 10.0


class Launch(NamedTuple):
    scenario: SumoScenario
    words: list[str]  # without the program
    duration_s: float | None


def plan_own(settings: "Settings", gui: Gui | None) -> Launch:
    """For the user's own scenario."""
    scenario = read_scenario(settings.scenario.source, settings.sumo.options)
    return Launch(scenario, _command(scenario, settings.seed, gui), settings.scenario.duration_s)


def plan_built_in(settings: "Settings", gui: Gui | None, folder: Path) -> Launch:
    """Write the built-in scenario into `folder`, with traffic for as long as the run needs."""
    import sumo_net

    refuse_comma(folder)
    wanted, arguments = settings.scenario, Arguments(settings.sumo.options)
    seed_text, end_text = arguments.get("seed") or "0", arguments.get("end") or "0"
    try:
        seed = int(seed_text) if settings.seed is None else settings.seed
        end_s = text_to_us(end_text) / 1e6
    except ValueError as error:
        raise ParameterError(
            f"sumo.options: --seed must be a whole number and --end a time ({error})"
        ) from error
    duration_s = wanted.duration_s or (None if end_s > 0 else BUILT_IN_DURATION_S)
    # Warm-up and duration are each rounded up to a whole step.
    traffic_s = math.ceil(max(end_s, wanted.warmup_s + (duration_s or 0))) + 60
    shared: dict[str, Any] = {
        "vehicles_per_km": wanted.vehicles_per_km,
        "duration_s": traffic_s,
        "seed": seed,
        "force": True,
    }
    if wanted.speed_kmh is not None:
        shared["speed_kmh"] = wanted.speed_kmh
    if wanted.source == "urban":
        blocks = sumo_net.parse_blocks(wanted.blocks)
        path = sumo_net.urban(folder, blocks=blocks, traffic_lights=wanted.traffic_lights, **shared)
    else:
        path = sumo_net.freeway(folder, length_m=wanted.length_m, **shared)
    scenario = read_scenario(path, settings.sumo.options)
    return Launch(scenario, _command(scenario, seed, gui), duration_s)


def _command(scenario: SumoScenario, seed: int | None, gui: Gui | None) -> list[str]:
    given = scenario.arguments
    arguments = Arguments(given.words())
    arguments.set("configuration-file", scenario.configuration)
    for name, value in scenario.from_launch_file.items():
        if given.get(name) is None:
            arguments.set(name, value)
    if given.get("no-step-log") is None:
        arguments.set("no-step-log", "true")
    if "remote-port" in scenario.configured or "num-clients" in scenario.configured:
        # SUMO would wait for clients that never come.
        arguments.set("remote-port", 0)
        arguments.set("num-clients", 1)
    if is_on(scenario.option("random")):
        # SUMO does not tell the seed that it draws, and the run could not be repeated.
        arguments.set("random", "false")
        seed = secrets.randbelow(2**31) if seed is None else seed
    if seed is not None:
        arguments.set("seed", seed)

    extra = Arguments(gui.options if gui else ())
    # On the command line, -a would replace the configuration's list.
    if given.get("additional-files") or extra.get("additional-files"):
        files = [*scenario.files("additional-files"), extra.get("additional-files")]
        arguments.set("additional-files", ",".join(str(file) for file in files if file))
    if gui:
        if scenario.option("error-log") is None:
            arguments.set("error-log", "stderr")  # or warnings show in its window only
        for name, value in {"start": "true", "quit-on-end": "true", **extra.values()}.items():
            if arguments.get(name) is None:
                arguments.set(name, value)
    return arguments.words()
