"""Which column of a table holds what: by its header, scenario.trace_columns, or its values."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from twin.errors import ParameterError
from twin.traffic.traces.samples import is_number, read_time, unknown_format

NAME_THEM = "name the columns in order with scenario.trace_columns, such as time,id,x,y,speed,-"
GPSDAT = ("id", "time", "x", "y", "-", "speed_kmh")

_LENGTHS = {"": 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0}
_TIMES = {"": 1.0, "s": 1.0, "sec": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPEEDS = {"": 1.0, "ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
# A field's names, the preferred one first, and the units that may follow a name.
_FIELDS = {
    "time": ("time timestamp t datetime timestep simtime", _TIMES),
    "id": ("id vehicle vehid vehno veh carid car nodeid node trackid taxiid name", {"": 1.0}),
    "x": ("x posx xpos positionx xposition xcoord easting weltx", _LENGTHS),
    "y": ("y posy ypos positiony yposition ycoord northing welty", _LENGTHS),
    "lon": ("lon longitude lng long", _DEGREES),
    "lat": ("lat latitude", _DEGREES),
    "z": ("z posz zpos positionz elevation ele altitude alt height", _LENGTHS),
    "speed": ("speed velocity v", _SPEEDS),
    "angle": ("angle heading bearing course", _DEGREES | {"rad": 180 / math.pi}),
    "type": ("type vtype vclass class agenttype", {"": 1.0}),
    **{name: (name, {"": 1.0}) for name in ("date", "lane", "edge", "tag", "pos", "slope")},
}
_MEANINGS = {
    name + unit: (rank, field, scale)
    for field, (names, units) in _FIELDS.items()
    for rank, name in enumerate(names.split())
    for unit, scale in units.items()
}
# SUMO names all columns after the first thing written, which may be a person. xml2csv.py gives
# persons columns of their own.
_PREFIXES = ("", "timestep", "vehicle", "person", "container")
_SUMO_ORDER = (
    *("time", "id", "x", "y", "z", "angle", "type", "speed"),
    *("pos", "lane", "edge", "slope"),
)
_SKIPPED = ("-", "_", "", "skip")
_FASTEST_MPS = 100.0


class Columns(NamedTuple):
    number: dict[str, int]  # by field; longitude and latitude stand as x and y
    scale: dict[str, float]  # to seconds, metres, m/s and degrees
    in_degrees: bool
    from_sumo: bool
    vehicles_only: bool  # persons have other columns


def is_header(cells: Sequence[str]) -> bool:
    return len({meaning[1] for meaning in map(_meaning, cells) if meaning}) >= 2


def check_names(names: Sequence[str]) -> None:
    for name in names:
        if name not in _SKIPPED and not _meaning(name):
            raise ParameterError(
                f"scenario.trace_columns holds {name!r}: write time, id, x, y, lon, lat, z, speed, "
                "angle, type or lane, with a unit as in time_ms and speed_kmh, or - to skip one"
            )


def find_columns(path: Path, names: Sequence[str]) -> Columns:
    found = sorted((meaning, i) for i, name in enumerate(names) if (meaning := _meaning(name)))
    index = {field: i for (_, field, _), i in reversed(found)}
    scale = {field: factor for (_, field, factor), _ in reversed(found)}
    in_degrees = {"lon", "lat"} <= index.keys() and not {"x", "y"} <= index.keys()
    if in_degrees:
        index |= {"x": index["lon"], "y": index["lat"]}
        scale |= {"x": 1.0, "y": 1.0}
    if missing := [field for field in ("time", "id", "x", "y") if field not in index]:
        raise ParameterError(f"{path} has no column for {', '.join(missing)}: {NAME_THEM}")
    plain = list(map(_letters, names))
    # SUMO's plain header shows only in the order of its names.
    in_order = [name for name in _SUMO_ORDER if name in plain]
    from_sumo = "timesteptime" in plain or (
        plain[: len(in_order)] == in_order
        and ({"angle", "speed"} <= set(plain) or {"pos", "lane"} <= set(plain))
    )
    return Columns(index, scale, in_degrees, from_sumo, {"vehicleid", "personid"} <= set(plain))


def guess_names(path: Path, rows: Sequence[Sequence[str]]) -> Sequence[str]:
    """The columns of a table without a header, if its first rows leave no doubt."""
    if not rows or sum(map(is_number, rows[0])) < 2:
        raise unknown_format(path)
    first = rows[0]
    rows = [row for row in rows if len(row) == len(first)]
    if len(first) == len(GPSDAT) and ":" in first[1] and all(row[4] == "70" for row in rows):
        return GPSDAT
    if len(first) in (11, 12) and not is_number(first[-6]):
        return [name for name in _SUMO_ORDER if name != "z" or len(first) == 12]
    if 4 <= len(first) <= 6:
        rest = ("x", "y", "speed", "angle")[: len(first) - 2]
        usual, swapped = _misfit(path, rows, 0, 1), _misfit(path, rows, 1, 0)
        if usual is not None and (swapped is None or usual <= swapped):
            return ("time", "id", *rest)
        # Where both orders can be, it takes more than shorter moves to choose the rarer one.
        if swapped is not None and (usual is None or swapped[:2] < usual[:2]):
            return ("id", "time", *rest)
    raise ParameterError(
        f"{path} has no header, and its values ({' '.join(first)}) do not show which column is "
        f"which: {NAME_THEM}"
    )


def _misfit(
    path: Path, rows: Sequence[Sequence[str]], time_column: int, id_column: int
) -> tuple[bool, bool, float] | None:
    """How badly this order explains the rows, weightiest first. None if it cannot."""
    tracks: dict[str, list[tuple[float, ...]]] = {}
    try:
        for row in rows:
            time_s = read_time(path, row[time_column]) / 1e6
            tracks.setdefault(row[id_column], []).append((time_s, *map(float, row[2:])))
    except (ParameterError, ValueError):
        return None
    numbers = [name for name in tracks if is_number(name)]
    legs = [leg for t in map(sorted, tracks.values()) for leg in pairwise(t)]
    legs = [(a, b) for a, b in legs if a != b]
    if any(float(name) % 1 for name in numbers) or any(a[0] == b[0] for a, b in legs):
        return None
    ids_like_times = any("." in name for name in numbers) or any(":" in name for name in tracks)
    if len(legs) < len(tracks) / 2:  # the ids hardly recur, which is right only for one instant
        is_instant = len({row[time_column] for row in rows}) == 1
        return (ids_like_times, True, math.inf) if is_instant else None
    paces = [math.dist(a[1:3], b[1:3]) / (b[0] - a[0]) for a, b in legs]
    if (pace := median(paces)) > _FASTEST_MPS:
        return None
    has_speed = len(rows[0]) > 4
    agrees = has_speed and math.isclose(pace, median(b[3] for _, b in legs), rel_tol=0.2)
    return ids_like_times, not agrees, pace


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _meaning(name: str) -> tuple[tuple[int, int], str, float] | None:
    """How much this name is preferred for its field, the field, and the factor of its unit."""
    letters = _letters(name)
    for order, prefix in enumerate(_PREFIXES):
        if letters.startswith(prefix) and (meaning := _MEANINGS.get(letters[len(prefix) :])):
            return (meaning[0], order), meaning[1], meaning[2]
    return None
