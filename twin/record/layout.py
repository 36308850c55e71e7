"""The files of a run folder. Each appears under its name only when it is whole."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from twin.config.files import check_run_format, decode
from twin.errors import ParameterError, TwinError
from twin.results.tables import SCHEMAS

MANIFEST = "run.json"
SUMMARY = "summary.json"
SCENE = "scene.parquet"
PLACES = "places.parquet"
APPLICATION = "application.parquet"
SUMO_LOG = "sumo.log"
REPORT = "report.html"
EXPORT = "export"  # the default folder of `twin export`

# The one table that is written at the end, not step by step.
USERS = "users"


class DiskError(TwinError):
    """Results could not be written."""

    def __init__(self, message: str | OSError, path: Path | None = None) -> None:
        if isinstance(message, OSError):
            message = (
                f"cannot write to {path}: {message.strerror or message}. "
                "Make room there, or choose another place with --out"
            )
        super().__init__(message)


def part_path(folder: Path, table: str, steps: int) -> Path:
    """Where the part of a table goes that ends after `steps` steps of the run."""
    return folder / table / f"{steps:09d}.parquet"


def part_ends(folder: Path, table: str) -> list[int]:
    """The steps after which a table's parts end, in order."""
    names = (path.stem for path in (folder / table).glob("*.parquet"))
    return sorted(int(name) for name in names if re.fullmatch(r"[0-9]{9}", name))


def draft_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def own_files(folder: Path) -> list[Path]:
    """The files in `folder` that a run, or its report, writes."""
    paths = [
        folder / name for name in (REPORT, SUMMARY, SCENE, PLACES, APPLICATION, SUMO_LOG, MANIFEST)
    ]
    paths += [draft_path(path) for path in paths]
    for table in SCHEMAS:
        paths += [part_path(folder, table, steps) for steps in part_ends(folder, table)]
        paths += (folder / table).glob(".*.parquet.draft")
    return [path for path in paths if os.path.lexists(path)]


def publish(files: Mapping[Path, bytes]) -> None:
    """Write files under other names, then rename them all: a full disk leaves none behind."""
    try:
        for path, content in files.items():
            draft_path(path).write_bytes(content)
        for path in files:
            draft_path(path).replace(path)
    except OSError as error:
        for written in files:
            with suppress(OSError):
                draft_path(written).unlink()
        raise DiskError(error, path) from None


def to_json(data: Mapping[str, Any]) -> bytes:
    text = json.dumps(data, indent=2, ensure_ascii=False, default=lambda array: array.tolist())
    # A path that is not valid UTF-8 holds lone surrogates; their escapes are valid JSON.
    return f"{text}\n".encode(errors="backslashreplace")


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(decode(path.read_bytes()))
    except OSError as error:
        raise ParameterError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise ParameterError(f"{path} is damaged: restore it, or repeat the run")
    return data


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's run.json, if this release can read the run."""
    path = folder / MANIFEST
    if not os.path.isfile(path):
        fault = f"holds no {MANIFEST}" if os.path.isdir(folder) else "is not a folder"
        raise ParameterError(f"{folder} {fault}: give a folder that `twin run` made")
    manifest = read_json(path)
    check_run_format(manifest, path)
    return manifest
