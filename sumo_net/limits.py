"""What the builders accept. Everything is checked before a file is written."""

import numbers
import re
from collections.abc import Sequence

from sumo_net.box import Box
from twin.errors import ParameterError

MAX_VEHICLES = 500_000
MAX_BLOCKS_PER_SIDE = 50
RANGES = {
    "speed_kmh": (1.0, 300.0),
    "vehicles_per_km": (0.0, 1200.0),
    "length_m": (100.0, 100_000.0),
    "duration_s": (0.0, 1e8),
}


def check_numbers(**values: float) -> None:
    """Refuse, by name, a value that is not a positive number within its range."""
    for name, value in values.items():
        low, high = RANGES[name]
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and value > 0 and low <= value <= high):
            lower = f"from {low:g} to" if low else "above 0 and at most"
            raise ParameterError(f"{name} must be a number {lower} {high:,.0f}, got {value!r}")


def check_seed(seed: int) -> None:
    if not (_is_whole(seed) and seed >= 0):
        raise ParameterError(f"seed must be a whole number, 0 or more, got {seed!r}")


def check_blocks(blocks: tuple[int, int]) -> None:
    is_pair = isinstance(blocks, tuple | list) and len(blocks) == 2
    if not (is_pair and all(_is_whole(n) and 1 <= n <= MAX_BLOCKS_PER_SIDE for n in blocks)):
        raise ParameterError(
            f"blocks must be two whole numbers from 1 to {MAX_BLOCKS_PER_SIDE}, got {blocks!r}"
        )


def parse_blocks(text: str) -> tuple[int, int]:
    """Junctions across and up: "4x3" gives (4, 3)."""
    found = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", str(text))
    if found is None:
        raise ParameterError(f"blocks must be junctions across x up, such as 3x3, got {text!r}")
    blocks = int(found[1]), int(found[2])
    check_blocks(blocks)
    return blocks


def parse_bbox(bbox: str | Sequence[float]) -> Box:
    """West, south, east and north in degrees, as four numbers or as "11.0,49.5,11.1,49.6"."""
    try:
        sides = re.findall(r"[^\s,;()\[\]]+", bbox) if isinstance(bbox, str) else bbox
        box = Box(*map(float, sides))
        if -180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90:
            return box
    except (TypeError, ValueError):
        pass
    raise ParameterError(
        "bbox must be west,south,east,north in degrees, such as 10.99,49.58,11.02,49.60, "
        f"got {bbox!r}"
    )


def vehicle_count(vehicles_per_km: float, road_m: float) -> int:
    """The number of vehicles on `road_m` of road."""
    count = round(vehicles_per_km * road_m / 1000)
    asked = f"vehicles_per_km = {vehicles_per_km:.4g} on {road_m / 1000:,.2f} km of road"
    if count < 1:
        raise ParameterError(f"{asked} is not even one vehicle: raise vehicles_per_km")
    if count > MAX_VEHICLES:
        raise ParameterError(
            f"{asked} is {count:,} vehicles, and the limit is {MAX_VEHICLES:,}: "
            "lower vehicles_per_km or take a smaller network"
        )
    return count


def check_room(asked: str, count: int, *, room: int, road_m: float) -> None:
    """Refuse more vehicles than the roads have room for, and name the density that fits."""
    if count > room:
        raise ParameterError(
            f"{asked} is more than these roads can carry: "
            f"set vehicles_per_km to {int(1000 * room / road_m)} or less"
        )


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
