"""A Veins launch file (*.launchd.xml): it names a SUMO configuration, its files and a seed."""

import os
from pathlib import Path
from typing import NamedTuple

from twin.errors import ParameterError
from twin.traffic.xmlfiles import tags


class VeinsLaunch(NamedTuple):
    configuration: Path
    files: dict[str, Path]  # by the names that Veins gives their copies
    seed: str | None


def read_launch(path: Path) -> VeinsLaunch:
    elements = [(name, attributes) for depth, name, attributes in tags(path) if depth == 1]
    single = dict(elements)
    folder = path.parent / single.get("basedir", {}).get("path", "")
    configuration, files = None, {}
    for name, attributes in elements:
        if name == "copy":
            file = folder / attributes.get("file", "")
            if not os.path.isfile(file):
                raise ParameterError(
                    f"{file} is missing: put it there, or correct <copy> or <basedir> in {path}"
                )
            files[attributes.get("name", file.name)] = file
            if attributes.get("type") == "config":
                configuration = file
    if configuration is None:
        raise ParameterError(
            f'{path} names no SUMO configuration: it needs <copy file="..." type="config"/>'
        )
    seed = single.get("seed", {}).get("value")
    if seed is not None and not seed.strip().isdecimal():
        raise ParameterError(f"{path}: the <seed> must be a whole number from 0, not {seed!r}")
    return VeinsLaunch(configuration, files, seed)
