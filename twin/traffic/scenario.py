"""Finds out what `scenario.source` is, and refuses what cannot run before SUMO starts."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from twin.errors import ParameterError
from twin.traffic.options import Arguments, file_list, is_on, read_configuration
from twin.traffic.traces.formats import trace_format
from twin.traffic.traces.samples import FORMATS
from twin.traffic.veins import read_launch
from twin.traffic.xmlfiles import check_well_formed, root_name, with_includes

if TYPE_CHECKING:
    from twin.config.settings import Settings

Kind = Literal["urban", "freeway", "configuration", "trace", "connect"]

SUMO_DEFAULT_SEED = 23423
_CONFIGURATION_ENDINGS = (".sumocfg", ".sumo.cfg")
_INPUTS = ("net-file", "route-files", "additional-files", "load-state")
_NOT_CONFIGURATIONS = {
    "net": "a network",
    "routes": "a route file",
    "additional": "an additional file",
    "shapes": "a polygon file",
    "snapshot": "a saved state",
    "osm": "an OpenStreetMap extract (`twin scenario osm` converts it)",
}
# The kinds of source that each of these settings applies to.
_APPLIES_TO: dict[str, tuple[Kind, ...]] = {
    "speed_kmh": ("urban", "freeway"),
    "vehicles_per_km": ("urban", "freeway"),
    "blocks": ("urban",),
    "traffic_lights": ("urban",),
    "length_m": ("freeway",),
    "trace_scenario": ("trace",),
    "trace_units": ("trace",),
    "trace_columns": ("trace",),
    "trace_step_s": ("trace",),
    "trace_gap_s": ("trace",),
}
_KIND_NAMES: dict[Kind, str] = {
    "urban": "the built-in urban scenario",
    "freeway": "the built-in freeway scenario",
    "configuration": "a scenario of your own",
    "trace": "a trace",
    "connect": "a SUMO joined with sumo.connect",
}
# SUMO meets a fault in a route file only when it gets there, perhaps hours into the run.
_CHECKED_ROUTE_BYTES = 50_000_000


@dataclass(frozen=True)
class SumoScenario:
    """A configuration file with the user's options laid over it. All paths are absolute."""

    configuration: Path
    configured: dict[str, str]
    arguments: Arguments
    launch_file: Path | None = None  # of Veins
    from_launch_file: dict[str, str] = field(default_factory=dict)  # also part of `configured`

    def option(self, name: str) -> str | None:
        return self.arguments.get(name) or self.configured.get(name)

    def files(self, name: str) -> list[Path]:
        """An option's files. Additional files add up; other options replace the configured one."""
        configured = file_list(self.configured.get(name, ""), self.configuration.parent)
        given = file_list(self.arguments.get(name) or "", Path.cwd())
        if name != "additional-files":
            return given or configured
        return list({path.resolve(): path for path in configured + given}.values())

    @property
    def net(self) -> Path:
        return self.files("net-file")[0]

    def inputs(self) -> list[Path]:
        named = [path for name in _INPUTS for path in self.files(name)]
        included = with_includes([*self.files("additional-files"), *self.files("route-files")])
        every = [self.launch_file, self.configuration, *named, *included]
        return list(dict.fromkeys(filter(None, every)))


def check_scenario(settings: "Settings") -> None:
    """Raise ParameterError for a source of traffic that cannot run. Starts nothing."""
    kind = source_kind(settings)
    scenario, sumo = settings.scenario, settings.sumo
    if kind == "configuration" and scenario.trace_scenario is not None:
        read_scenario(scenario.source)  # it may be a trace of a kind that is not read
    for name, kinds in _APPLIES_TO.items():
        if kind not in kinds and getattr(scenario, name) != getattr(type(scenario)(), name):
            raise ParameterError(
                f"scenario.{name} applies to {' and '.join(_KIND_NAMES[k] for k in kinds)}, "
                f"not to {_KIND_NAMES[kind]}: leave it out"
            )
    if sumo.options and kind in ("trace", "connect"):
        raise ParameterError(
            f"sumo.options ({' '.join(sumo.options)}) cannot apply to {_KIND_NAMES[kind]}, "
            "for which the twin starts no SUMO: leave them out"
        )
    _check_arguments(Arguments(sumo.options))
    if sumo.connect is not None:
        parse_address(sumo.connect)
    elif kind == "configuration":
        found = read_scenario(scenario.source, sumo.options)
        refuse_mesosim(found.option("mesosim"))
        for path in found.inputs():
            refuse_comma(path)
        for path in found.files("route-files"):
            if path.stat().st_size <= _CHECKED_ROUTE_BYTES:
                check_well_formed(path)
    elif scenario.trace_scenario is not None:
        read_scenario(scenario.trace_scenario)


def source_kind(settings: "Settings") -> Kind:
    source = settings.scenario.source
    if settings.sumo.connect is not None:
        return "connect"
    if source in ("urban", "freeway"):
        return "urban" if source == "urban" else "freeway"
    path = _existing(source)
    return "trace" if path.is_file() and trace_format(path) else "configuration"


def read_scenario(source: str | Path, options: Sequence[str] = ()) -> SumoScenario:
    """The scenario of a configuration, its folder or a Veins launch file. Its inputs exist."""
    path = _existing(source)
    if path.is_dir():
        path = _only_configuration(path)
    if (root := root_name(path)) in _NOT_CONFIGURATIONS:
        raise ParameterError(
            f"{path} is {_NOT_CONFIGURATIONS[root]}, not a SUMO configuration: "
            "give the .sumocfg file that names the network and the routes"
        )
    if root == "launch":
        scenario = _launched_by_veins(path, Arguments(options))
        path = scenario.configuration
    else:
        scenario = SumoScenario(path, read_configuration(path), Arguments(options))
    if not scenario.files("net-file"):
        raise ParameterError(
            f'{path} names no network: a SUMO configuration needs <net-file value="..."/>. '
            f"The traces that are read are {FORMATS}"
        )
    for name in _INPUTS:
        for file in scenario.files(name):
            if not os.path.isfile(file):
                raise ParameterError(
                    f"{file} is missing: put it there, or correct the option {name} of {path}"
                )
    return scenario


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise ParameterError(
            f"sumo.connect must be HOST:PORT, such as localhost:8813, not {address!r}"
        )
    return host, int(port)


def refuse_mesosim(value: str | None) -> None:
    if is_on(value):
        raise ParameterError(
            "SUMO's mesoscopic model (mesosim) gives no true vehicle positions, which the radio "
            "needs: run SUMO with `--mesosim false`"
        )


def refuse_comma(path: Path) -> None:
    if "," in str(path):
        raise ParameterError(
            f"{path} has a comma in its path, where SUMO would split it into two file names: "
            "rename or move it"
        )


def hash_files(paths: Iterable[Path]) -> dict[str, str]:
    hashes = {}
    for path in paths:
        try:
            with path.open("rb") as file:
                hashes[str(path.resolve())] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise ParameterError(f"{path} cannot be read: {error.strerror}") from error
    return hashes


def _launched_by_veins(path: Path, arguments: Arguments) -> SumoScenario:
    """Veins would copy the files into one folder, perhaps under other names: here they stay."""
    launch = read_launch(path)
    configured, home = read_configuration(launch.configuration), launch.configuration.parent
    changes = {} if launch.seed is None else {"seed": launch.seed, "random": "false"}
    for name in _INPUTS:
        if copies := file_list(configured.get(name, ""), Path()):
            changes[name] = ",".join(str(launch.files.get(str(c), home / c)) for c in copies)
    return SumoScenario(launch.configuration, configured | changes, arguments, path, changes)


def _check_arguments(arguments: Arguments) -> None:
    refuse_mesosim(arguments.get("mesosim"))
    if arguments.get("configuration-file"):
        raise ParameterError("sumo.options holds -c: give that file as the scenario instead")
    for name in ("remote-port", "num-clients"):
        if arguments.get(name):
            raise ParameterError(
                f"sumo.options holds --{name}: to share a SUMO with other TraCI clients, "
                "start it yourself and join it with sumo.connect"
            )
    for name in _INPUTS:
        for file in file_list(arguments.get(name) or "", Path.cwd()):
            if not os.path.isfile(file):
                raise ParameterError(f"{file} is missing: correct --{name} in sumo.options")


def _existing(source: str | Path) -> Path:
    path = Path(os.path.expanduser(source)).absolute()
    if not source or not os.path.exists(path):
        raise ParameterError(
            f"The scenario {str(source)!r} does not exist: give urban, freeway, "
            "a SUMO configuration, its folder, or a trace"
        )
    return path


def _only_configuration(folder: Path) -> Path:
    found = sorted(
        path
        for path in folder.glob("[!.]*")
        if path.name.lower().endswith(_CONFIGURATION_ENDINGS) and path.is_file()
    )
    if not found and (folder / "run.json").is_file():
        raise ParameterError(f"{folder} is a run folder: to repeat the run, give it with --config")
    if not found:
        raise ParameterError(
            f"{folder} holds no SUMO configuration (*.sumocfg or *.sumo.cfg): name the file itself"
        )
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise ParameterError(f"{folder} holds several SUMO configurations ({names}): name one")
    return found[0]
