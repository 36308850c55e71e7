"""A sweep file: a settings file that also says what to vary, measure and plot."""

import difflib
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from twin.config import KEYS, Settings, SettingsFile, canonical_key, flatten, read_file, resolve
from twin.config.keys import fold, leaves
from twin.config.values import clean, read_flag, show
from twin.errors import ParameterError
from twin.study.sweeps.metrics import default_metrics
from twin.study.sweeps.plot_requests import Plot, at, read_names, read_plot
from twin.study.sweeps.points import InputFiles, Point

MAX_POINTS = 100_000
DEFAULT_SEEDS = 3

_OWN_KEYS = ("seeds", "metrics", "keep_runs", "axes", "cases", "plots")
_SETTINGS_TABLES = {key.partition(".")[0] for key in KEYS}


@dataclass(frozen=True)
class Design:
    """What a sweep file asks for. Every point has been validated."""

    columns: tuple[str, ...]  # `case` if cases have names, then the settings that vary
    points: tuple[Point, ...]
    metrics: dict[str, str]  # each with the file and line that names it
    plots: tuple[Plot, ...]
    keep_runs: bool


class _Axis(NamedTuple):
    values: list[Any]
    place: str


class _Case(NamedTuple):
    name: str | None
    axes: dict[str, _Axis]  # a single value is an axis of one


def read_sweep(path: str | os.PathLike[str]) -> Design:
    """Raises ParameterError, with the file and line, for anything that cannot run."""
    file = read_file(path)
    own, base = _split(file)
    shared = _axes(file, "axes", own.get("axes", {}))
    cases = [_case(part, table, shared) for part, table in _tables(file, "cases", own)]
    cases = cases or [_Case(None, shared)]
    with at(file.place_of("seeds" if "seeds" in own else "seed")):
        seeds = _seeds(file, own.get("seeds"), base)
    count = len(seeds) * sum(math.prod(len(a.values) for a in c.axes.values()) for c in cases)
    if count > MAX_POINTS:
        raise ParameterError(
            f"{file.path} has {count:,} points, over the limit of {MAX_POINTS:,}: "
            "use fewer values or seeds, or split it"
        )
    varied = tuple(dict.fromkeys(key for case in cases for key in case.axes))
    columns = ("case", *varied) if any(case.name for case in cases) else varied
    points = tuple(_points(SettingsFile(file.path, file.text, base), cases, columns, seeds))

    with at(file.place_of("metrics")):
        names = read_names("metrics", own.get("metrics", []))
    metrics = dict.fromkeys(
        names or default_metrics(each.settings for each in points), file.place_of("metrics")
    )
    plots: dict[str, Plot] = {}
    for part, table in _tables(file, "plots", own):
        plot = read_plot(part, table, columns)
        if plots.setdefault(plot.name.lower(), plot) is not plot:
            raise ParameterError(
                f"{part.place_of('plots')}: two plots are named {plot.name}: give one another name"
            )
        for axis, key in ("x", plot.x), ("y", plot.y):
            if key not in columns:
                metrics.setdefault(key, part.place_of(f"plots.{axis}"))
    with at(file.place_of("keep_runs")):
        keep_runs = read_flag("keep_runs", own.get("keep_runs", False))
    return Design(columns, points, metrics, tuple(plots.values()), keep_runs)


def _split(file: SettingsFile) -> tuple[dict[str, Any], dict[str, Any]]:
    """The sweep's own keys, and the settings that all points share."""
    own: dict[str, Any] = {}
    base: dict[str, Any] = {}
    for spelling, value in file.data.items():
        key = fold(spelling)
        with at(file.place_of(spelling)):
            if key in own:
                raise ParameterError(f"{key} is set twice: keep one")
            if key in ("settings", "base", "config", "format", "sweep"):
                raise ParameterError(
                    f"a sweep file has no {key}: write the shared settings as in any settings "
                    "file, and those that vary under [axes]"
                )
            near = difflib.get_close_matches(key, _OWN_KEYS, n=1, cutoff=0.7)
            if near and key not in (*_OWN_KEYS, *_SETTINGS_TABLES):
                raise ParameterError(f"a sweep file has no {spelling}: did you mean {near[0]}?")
        if key in _OWN_KEYS:
            own[key] = value
        else:
            base[spelling] = value
    for spelling, _ in leaves(file.data):
        table, _, last = fold(spelling).rpartition(".")
        if table and last in _OWN_KEYS:
            raise ParameterError(
                f"{file.place_of(spelling)}: {last} has landed in the table {table}: "
                "move it above the first [table] of the file"
            )
    return own, base


def _tables(
    file: SettingsFile, name: str, own: Mapping[str, Any]
) -> Iterator[tuple[SettingsFile, dict[str, Any]]]:
    """Each [[name]], with the file up to its end, in which a key's last line is this table's."""
    tables = own.get(name, [])
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise ParameterError(f"{file.place_of(name)}: begin each of the {name} with [[{name}]]")
    headers = re.finditer(rf"(?im)^[ \t]*\[\[\W*{name}\W*\]\]", file.text)
    ends = [header.start() for header in headers][1:]
    for table, end in zip(tables, itertools.chain(ends, itertools.repeat(None)), strict=False):
        yield SettingsFile(file.path, file.text[:end], {}), table


def _axes(file: SettingsFile, table: str, given: Any, *, single: bool = False) -> dict[str, _Axis]:
    if not isinstance(given, dict):
        raise ParameterError(f"{file.place_of(table)}: write [axes], then SETTING = [VALUES]")
    axes: dict[str, _Axis] = {}
    for spelling, value in leaves(given):
        place = file.place_of(f"{table}.{spelling}")
        with at(place):
            key = canonical_key(spelling)
            if key == "seed":
                raise ParameterError("list the seeds at the top of the file: seeds = [1, 2, 3]")
            if key in axes:
                raise ParameterError(f"{key} is set twice: keep one")
            listed = value if isinstance(value, list) and not single else [value]
            values = [clean(key, each, file.path.parent) for each in listed]
            axes[key] = _Axis(_distinct(key, values), place)
    return axes


def _distinct(key: str, values: list[Any]) -> list[Any]:
    if not values:
        raise ParameterError(f"{key} lists no values: give at least one")
    seen = set()
    for value in values:
        if value in seen:
            raise ParameterError(
                f"{key} lists {show(value)} twice: keep one. A decimal takes a point, as in 0.5"
            )
        seen.add(value)
    return values


def _case(file: SettingsFile, table: dict[str, Any], shared: dict[str, _Axis]) -> _Case:
    """A case's own values and axes replace the shared axes of the same settings."""
    special = {fold(key): value for key, value in table.items() if fold(key) in ("name", "axes")}
    settings = {key: value for key, value in table.items() if fold(key) not in special}
    fixed = _axes(file, "cases", settings, single=True)
    axes = _axes(file, "cases.axes", special.get("axes", {}))
    for key in fixed.keys() & axes.keys():
        raise ParameterError(f"{axes[key].place}: {key} is set twice in this case: keep one")
    own = fixed | axes
    name = str(special["name"]).strip() if "name" in special else None
    return _Case(name, own | {key: axis for key, axis in shared.items() if key not in own})


def _seeds(file: SettingsFile, given: Any, base: Mapping[str, Any]) -> range | list[int]:
    single = [value for key, value in base.items() if fold(key) == "seed"]
    if single and given is not None:
        raise ParameterError("set seeds or seed, not both")
    given = (single or DEFAULT_SEEDS) if given is None else given
    listed = given if isinstance(given, list) else [given]
    try:
        seeds = [clean("seed", each, file.path.parent) for each in listed]
    except ParameterError:
        seeds = [None]
    lowest = 0 if isinstance(given, list) else 1
    if any(seed is None or not lowest <= seed < 2**31 for seed in seeds):
        raise ParameterError(
            f"seeds must be a count such as 5, or whole numbers such as [1, 2, 3], "
            f"not {show(given)}"
        )
    return _distinct("seeds", seeds) if isinstance(given, list) else range(1, seeds[0] + 1)


def _points(
    base: SettingsFile, cases: list[_Case], columns: tuple[str, ...], seeds: range | list[int]
) -> Iterator[Point]:
    files, seen = InputFiles(), set()
    for case in cases:
        for values in itertools.product(*(axis.values for axis in case.axes.values())):
            changes = dict(zip(case.axes, values, strict=True))
            settings, hashes = _validated(base, case, changes, files)
            in_force = flatten(settings) | {"case": case.name}
            labels = {column: in_force[column] for column in columns}
            if (row := tuple(labels.values())) in seen:
                continue  # cases may overlap, but a seed counts once
            seen.add(row)
            for seed in seeds:
                yield Point(
                    labels | {"seed": seed}, settings.model_copy(update={"seed": seed}), hashes
                )


def _validated(
    base: SettingsFile, case: _Case, changes: dict[str, Any], files: InputFiles
) -> tuple[Settings, dict[str, str]]:
    try:
        settings = resolve(config=base, settings=changes)
        if settings.sumo.connect is not None:
            raise ParameterError("a sweep starts its own SUMO for each point: drop sumo.connect")
        return settings, files.hashes(settings)
    except ParameterError as error:
        message = str(error)
    if not message.startswith(str(base.path)):
        places = (
            axis.place
            for key, axis in case.axes.items()
            if key in message or (isinstance(changes[key], str) and changes[key] in message)
        )
        message = f"{next(places, base.path)}: {message}"
    raise ParameterError(message)
