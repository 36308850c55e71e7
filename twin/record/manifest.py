"""run.json: what was run, with what, and how it ended."""

import platform
import sys
from collections.abc import Iterator
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from twin.config import Resolved
from twin.config.files import RUN_FORMAT
from twin.config.own_code import own_code, source_hashes
from twin.simulation import Simulation

_PACKAGES = ("v2x-twin", "eclipse-sumo", "numba", "numpy", "polars")


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def describe_request(resolved: Resolved) -> dict[str, Any]:
    """The manifest of a run whose SUMO has not started yet."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        found = next(iter(metadata.distributions(name=package)), None)
        versions[package] = found.version if found else "unknown"
    command = sys.orig_argv if sys.argv[0].endswith(("__main__.py", "-c")) else sys.argv
    return {
        "format": RUN_FORMAT,
        "status": "running",
        "error": None,
        "started": now(),
        "ended": None,
        "steps": None,
        "command": [Path(command[0]).name, *command[1:]],
        "versions": versions,
        "seed": resolved.settings.seed,
        "step_s": None,
        "bounds_m": None,
        "projection": None,
        "environment": None,
        "cells": [],
        "derived": {},
        "file_hashes": {},
        "config": resolved.settings.model_dump(mode="json"),
        "origins": resolved.origins,
    }


def describe_start(simulation: Simulation) -> dict[str, Any]:
    """What a started simulation adds to the manifest."""
    traffic, scene = simulation.traffic, simulation.traffic.scene
    hashes = dict(traffic.file_hashes)
    for name in own_code(simulation.settings).values():
        hashes |= source_hashes(name)
    return {
        "seed": simulation.seed,
        "step_s": traffic.step_us / 1e6,
        "bounds_m": scene.bounds_m,
        "projection": scene.projection._asdict() if scene.projection else None,
        "environment": scene.environment,
        "cells": simulation.cells,
        "derived": simulation.derived,
        "file_hashes": hashes,
    }


def changes_since(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """What, beside the settings, may make a repeated run differ from the first."""
    # By name too, so that a scenario that was moved is still compared.
    old_hashes = old.get("file_hashes", {})
    by_name = {Path(path).name: digest for path, digest in old_hashes.items()}
    for path, digest in new["file_hashes"].items():
        if old_hashes.get(path, by_name.get(Path(path).name, digest)) != digest:
            yield f"{path} has changed"
    for package in ("v2x-twin", "eclipse-sumo"):
        version = new["versions"][package]
        if (before := old.get("versions", {}).get(package, version)) != version:
            yield f"{package} has changed from {before} to {version}"
