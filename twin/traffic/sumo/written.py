"""The files that SUMO will write for a scenario, found before it starts."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from twin.traffic.options import expand_variables, file_list
from twin.traffic.scenario import SumoScenario
from twin.traffic.xmlfiles import mentions, tags, with_includes

WITHOUT_PREFIX = (
    *("vtk-output", "pedestrian.jupedsim.wkt", "pedestrian.jupedsim.py"),
    *("save-configuration", "save-template", "save-schema"),
)
_OUTPUT_OPTION = re.compile(r".*[-.]output|netstate-dump|(message-|error-)?log|save-state\.files")
_DEVICE_FILES = ("device.ssm.file", "device.toc.file")
_SSM_SWITCHES = ("device.ssm.probability", "device.ssm.explicit", "device.ssm.deterministic")
_FILE_IS_INPUT = ("calibrator", "rerouter", "variableSpeedSign")
_HINTS = (rb"file\s*=", rb"dest\s*=", rb"output\s*=", rb"file[\"']", rb"has\.ssm")
_NO_FILE = re.compile(r"|-|stdout|stderr|nul|NUL|/dev/null|.{2,}:\d+")  # the last is a socket
_ANY = "\0"  # in a name: the part that SUMO fills in, such as a time or a vehicle's id

# A name as it is given, after the folders that it may start from, the likeliest first.
Named = tuple[tuple[Path, ...], str]


class Written(NamedTuple):
    """One file, or a series of them."""

    folder: Path
    name: str
    is_likely: bool = True  # False for a place that SUMO chooses only in some cases

    @property
    def example(self) -> Path:
        return (self.folder / self.name.replace(_ANY, "twin")).resolve()

    def existing(self) -> list[Path]:
        """With links followed, since SUMO writes through them. Pipes and devices hold nothing."""
        paths = [self.folder / self.name]
        if _ANY in self.name:
            paths = sorted(self.folder.glob("*".join(map(glob.escape, self.name.split(_ANY)))))
        return [path.resolve() for path in paths if os.path.isfile(path)]


def written_files(scenario: SumoScenario, prefix: str) -> list[Written]:
    """Where SUMO's rule varies, all that it may write. `prefix` stands for its --output-prefix."""
    suffix = scenario.option("output-suffix") or ""
    found = [
        (f"{path}_{_ANY}.vtp" if name == "vtk-output" else str(path), True)
        for name in WITHOUT_PREFIX
        for path in scenario.files(name)
    ]
    for folders, given in dict.fromkeys((*_in_options(scenario), *_in_files(scenario))):
        for folder in () if _NO_FILE.fullmatch(given) else folders:
            parent, name = os.path.split(folder / given)
            # Saved states get their prefix first, all others their suffix.
            names = (prefix + _with_suffix(name, suffix), _with_suffix(prefix + name, suffix))
            found += ((f"{parent}/{each}", folder == folders[0]) for each in names)
    parts = ((*os.path.split(path), is_likely) for path, is_likely in found)
    return list(dict.fromkeys(Written(Path(os.path.realpath(p[0])), *p[1:]) for p in parts))


def read_files(scenario: SumoScenario) -> set[Path]:
    """All that SUMO may read: a saved state, say, can be both loaded and written."""
    names = {*scenario.configured, *scenario.arguments.values()} - {*WITHOUT_PREFIX, *_DEVICE_FILES}
    inputs = [name for name in names if not _OUTPUT_OPTION.fullmatch(name)]
    named = [path for name in inputs for path in scenario.files(name)]
    return {Path(os.path.realpath(path)) for path in (*scenario.inputs(), *named)}


def _with_suffix(name: str, suffix: str) -> str:
    folder, slash, last = name.rpartition("/")
    stem, dot, extension = last.partition(".")
    if suffix and stem.endswith(_ANY):  # the first dot may be in a time or an id
        suffix += _ANY
    return folder + slash + stem + suffix + dot + extension


def _in_options(scenario: SumoScenario) -> Iterator[Named]:
    home, here = scenario.configuration.parent, Path.cwd()
    for name in {**scenario.configured, **scenario.arguments.values()}:
        folder = here if scenario.arguments.get(name) else home
        value = expand_variables(scenario.option(name) or "")
        if name in _DEVICE_FILES:
            yield (home, here), value
        elif _OUTPUT_OPTION.fullmatch(name) and not (
            name in WITHOUT_PREFIX or _NO_FILE.fullmatch(value)
        ):
            yield from (((folder,), str(path)) for path in file_list(value, folder))
    if any(map(scenario.option, _SSM_SWITCHES)) and not scenario.option("device.ssm.file"):
        yield (here, home), f"ssm_{_ANY}.xml"
    has_times = scenario.option("save-state.times") and not scenario.option("save-state.files")
    if has_times or scenario.option("save-state.period"):
        start = next(iter(scenario.files("save-state.prefix")), "state")
        yield (home, here), f"{start}_{_ANY}{scenario.option('save-state.suffix') or '.xml.gz'}"


def _in_files(scenario: SumoScenario) -> Iterator[Named]:
    """Detectors, probes, timed events and calibrators, and the parameters of devices and lights."""
    home, here = scenario.configuration.parent, Path.cwd()
    files = [*scenario.files("additional-files"), *scenario.files("route-files")]
    for path in (*scenario.files("net-file"), *with_includes(files)):
        if not mentions(path, *_HINTS):
            continue
        owner = ""
        for _, element, attributes in tags(path):
            if element != "param":
                owner = element
                if "output" in attributes:  # of a calibrator
                    yield (here, path.parent), expand_variables(attributes["output"])
                for key in () if element in _FILE_IS_INPUT else ("file", "dest"):
                    if key in attributes:
                        yield (path.parent,), expand_variables(attributes[key])
            elif (key := attributes.get("key", "")) == "has.ssm.device":
                yield (here, home), f"ssm_{_ANY}.xml"
            elif key in _DEVICE_FILES or (key == "file" and owner in ("tlLogic", "phase")):
                yield (path.parent, home, here), expand_variables(attributes.get("value", ""))
