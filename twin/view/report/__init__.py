"""The report: one HTML file that shows a run, or compares several, and works offline."""

import os
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from twin.errors import ParameterError
from twin.record import Run, layout, load
from twin.view.report.page import SIGNATURE, render
from twin.view.report.subject import subjects_of

MAX_RUNS = 20

RunOrFolder = Run | str | os.PathLike[str]


def report(
    *runs: RunOrFolder | Iterable[RunOrFolder],
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Path:
    """Write the report of a run, or the comparison of several, and return its path.

    Args:
        runs: Runs or their folders, one by one or as a list.
        out: The file, or a folder for report.html; by default the first run's folder.
        force: Replace the file even if it is not an earlier report.
    """
    given = [
        run
        for each in runs
        for run in ([each] if isinstance(each, Run | str | os.PathLike) else each)
    ]
    if not 1 <= len(given) <= MAX_RUNS:
        raise ParameterError(f"a report takes 1 to {MAX_RUNS} runs, not {len(given)}")
    opened = [run if isinstance(run, Run) else load(run) for run in given]
    path = _destination(opened[0].folder if out is None else out, force)
    try:
        page = render(subjects_of(opened))
    except (pl.exceptions.PolarsError, FileNotFoundError) as error:
        folders = " or ".join(str(run.folder) for run in opened)
        raise ParameterError(
            f"a table of {folders} is damaged or was replaced ({str(error).splitlines()[0]}): "
            "restore it, or repeat the run"
        ) from None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise layout.DiskError(error, path.parent) from None
    layout.publish({path.resolve(): page})
    return path


def _destination(out: str | os.PathLike[str], force: bool) -> Path:
    path = Path(os.path.expanduser(out))
    if os.path.isdir(path) or os.fspath(out).endswith(("/", os.sep)):
        path /= layout.REPORT
    if not os.path.exists(path):
        return path
    if not path.is_file():
        raise ParameterError(f"{path} is not an ordinary file: choose another --out")
    with path.open("rb") as file:
        opening = file.read(1000)
    if opening and SIGNATURE.encode() not in opening and not force:
        raise ParameterError(
            f"{path} exists and is not a report: choose another --out, or replace it with --force"
        )
    return path
