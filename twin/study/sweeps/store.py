"""A study's folder. Each finished point is a file, named by the hash of all its inputs."""

import fcntl
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import polars as pl

from twin.errors import ParameterError
from twin.record import layout
from twin.record.exporter import defuse_formulas
from twin.study.sweeps.points import Point

INDEX = "study.json"
_FORMAT = 1


class Store:
    """The sole right to write into `folder`, as a context manager.

    Args:
        outputs: The names that the study will write. They may replace only a study's own files.
    """

    def __init__(self, folder: str | os.PathLike[str], outputs: Iterable[str]) -> None:
        self.folder = Path(os.path.abspath(os.path.expanduser(folder)))
        self._outputs = set(outputs)
        self._index: dict[str, Any] = {}

    def __enter__(self) -> Self:
        if os.path.isfile(self.folder / INDEX):
            self._index = layout.read_json(self.folder / INDEX)
            if self._index.get("format") != _FORMAT:
                raise self._refusal(f"its {INDEX} is not of format {_FORMAT}")
        for name in sorted(self._outputs - set(self._index.get("files", ()))):
            if os.path.lexists(self.folder / name):
                raise self._refusal(f"its {name} belongs to no study and would be overwritten")
        try:
            (self.folder / "points").mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "points" / ".lock").open("ab")
        except OSError as error:
            raise self._refusal(str(error.strerror)) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise self._refusal("another study is writing to it") from None
        except OSError:
            pass  # a file system without locks
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def changes(self, points: Iterable[Point]) -> dict[str, int]:
        """What has changed since points of the same names were run, and for how many."""
        counts: dict[str, int] = {}
        for point in points:
            key = self._index.get("points", {}).get(point.name, point.key)
            if key != point.key and (old := self._read(key)):
                before, now = old["inputs"], point.inputs
                changed = [name for name in before | now if before.get(name) != now.get(name)]
                what = ", ".join(changed[:3]) + (" and more" if changed[3:] else "")
                counts[what] = counts.get(what, 0) + 1
        return counts

    def begin(self, points: Sequence[Point]) -> None:
        self._index = {
            "format": _FORMAT,
            "files": sorted(self._outputs.union(self._index.get("files", ()))),
            "points": {point.name: point.key for point in points},
        }
        self.publish({INDEX: layout.to_json(self._index)})

    def result(self, point: Point) -> dict[str, Any] | None:
        stored = self._read(point.key)
        return stored["result"] if stored else None

    def keep(self, point: Point, result: Mapping[str, Any]) -> None:
        stored = {"labels": point.labels, "inputs": point.inputs, "result": result}
        self.publish({f"points/{point.key}.json": layout.to_json(stored)})

    def run_folder(self, point: Point) -> Path:
        return self.folder / "runs" / point.key

    def has_run(self, point: Point) -> bool:
        """Whether the point's run folder is there, and whole."""
        with suppress(ParameterError):
            return layout.read_manifest(self.run_folder(point)).get("status") == "complete"
        return False

    def publish(self, files: Mapping[str, bytes | pl.DataFrame]) -> None:
        """Write files by their names in the folder; frames as CSV."""
        layout.publish({self.folder / name: _encoded(content) for name, content in files.items()})

    def _read(self, key: str) -> dict[str, Any] | None:
        with suppress(ParameterError):  # a missing or damaged point is run again
            stored = layout.read_json(self.folder / "points" / f"{key}.json")
            if all(isinstance(stored.get(part), dict) for part in ("inputs", "result")):
                return stored
        return None

    def _refusal(self, reason: str) -> ParameterError:
        return ParameterError(
            f"cannot use the folder {self.folder}: {reason}. Choose another --out"
        )


def _encoded(content: bytes | pl.DataFrame) -> bytes:
    return content if isinstance(content, bytes) else defuse_formulas(content).write_csv().encode()
