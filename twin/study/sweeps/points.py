"""A point of a study: one simulation, and all that its result depends on."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from twin.applications.loading import load_application
from twin.config import Settings, flatten
from twin.config.own_code import own_code, source_hashes
from twin.config.values import show
from twin.controller.schedulers import scheduler_of
from twin.controller.sharing.own import policy_of
from twin.traffic.options import Arguments, file_list
from twin.traffic.scenario import check_scenario, hash_files, read_scenario, source_kind

SUMMARY = "twin.study.sweeps.worker:summarise"

_ROOT = Path(__file__).parents[3]
_PACKAGES = ("twin", "sumo_net")
_ONLY_PRESENTING = ("cli", "study", "view")


@dataclass(frozen=True)
class Point:
    """`measure` names a function of the settings and `arguments`, whose result is JSON."""

    labels: Mapping[str, Any]  # what tells it from the other points
    settings: Settings
    file_hashes: Mapping[str, str] = field(default_factory=dict)
    measure: str = SUMMARY
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return ", ".join(f"{key} = {show(value)}" for key, value in self.labels.items())

    @property
    def own_files(self) -> tuple[str, ...]:
        """Code given as FILE.py:function, and its neighbours: they travel with the job."""
        own = {name.rpartition(":")[0] for name in own_code(self.settings).values()}
        if own.isdisjoint(self.file_hashes):
            return ()
        return tuple(file for file in self.file_hashes if file in own or file.endswith(".py"))

    @property
    def inputs(self) -> dict[str, Any]:
        """Everything that could change the result, by a name that the user knows."""
        settings = flatten(self.settings.model_dump(mode="json", exclude={"threads", "overlay"}))
        return {
            **settings,
            **self.file_hashes,
            **json.loads(json.dumps(self.arguments)),  # as they are read back
            "the software": software_digest(self.measure),
        }

    @cached_property
    def key(self) -> str:
        return digest(self.inputs)


class Outcome(NamedTuple):
    """A point's result, or else why there is none."""

    result: dict[str, Any] | None
    error: str | None = None
    notices: tuple[str, ...] = ()
    is_bad_input: bool = False


class Job(NamedTuple):
    """A point as it travels to a worker, perhaps on another machine."""

    point: Point
    threads: int
    software: str
    sources: Mapping[str, bytes]  # of the point's own_files
    folder: Path | None  # the point's own: it takes SUMO's outputs, if the scenario has any
    keep_run: bool = False  # record the whole run there


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def software_digest(measure: str) -> str:
    """Of SUMO's version and the twin's source: a version number would miss a user's edits."""
    sources = [
        path
        for package in _PACKAGES
        for path in sorted((_ROOT / package).rglob("*.py"))
        if path.relative_to(_ROOT).parts[1] not in _ONLY_PRESENTING
    ]
    sources.append(_ROOT.joinpath(*measure.partition(":")[0].split(".")).with_suffix(".py"))
    return digest([metadata.version("eclipse-sumo"), *hash_files(sources).values()])


class InputFiles:
    """Checks the scenarios and schedulers that settings name, and hashes their files, once each."""

    def __init__(self) -> None:
        self._checked: set[Any] = set()
        self._hash = cache(lambda *paths: hash_files(paths))
        self._own_code: dict[Any, dict[str, str]] = {}

    def hashes(self, settings: Settings) -> dict[str, str]:
        """Raises ParameterError for a scenario, a scheduler or a scheme that cannot run."""
        if (settings.scenario, settings.sumo) not in self._checked:
            check_scenario(settings)
            self._checked.add((settings.scenario, settings.sumo))
        names = settings.scheduler.name, settings.coexistence.scheme, settings.application
        if names not in self._own_code:
            self._own_code[names] = _own_code_hashes(settings)
        return self._hash(*_scenario_files(settings)) | self._own_code[names]


def _scenario_files(settings: Settings) -> Iterable[Path]:
    scenario, options = settings.scenario, settings.sumo.options
    match source_kind(settings):
        case "configuration":
            return read_scenario(scenario.source, options).inputs()
        case "trace":
            beside = scenario.trace_scenario
            return [Path(scenario.source), *(read_scenario(beside).inputs() if beside else ())]
    names = ("net-file", "route-files", "additional-files", "load-state")
    given = Arguments(options)
    return [file for name in names for file in file_list(given.get(name) or "", Path.cwd())]


def _own_code_hashes(settings: Settings) -> dict[str, str]:
    """Of a user's scheduler, scheme and application, and of the neighbours that they import."""
    scheduler_of(settings)
    policy_of(settings)
    hashes = source_hashes(settings.scheduler.name) | source_hashes(settings.coexistence.scheme)
    if load_application(settings):
        hashes |= source_hashes(settings.application.name or "")
    for folder in [Path(file).parent for file in hashes]:
        for name, module in list(sys.modules.items()):
            stem = folder.joinpath(*name.split("."))
            file = getattr(module, "__dict__", {}).get("__file__")
            is_neighbour = file in (f"{stem}.py", str(stem / "__init__.py"))
            if is_neighbour and name.partition(".")[0] not in _PACKAGES:
                hashes |= source_hashes(f"{name}:")
    return hashes
