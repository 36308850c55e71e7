"""What OpenStreetMap's tags say of a building's walls."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

# All that `has_wall_at_street_level` looks at.
WALL_KEYS = (
    *("building", "wall", "location", "underground", "amenity", "parking", "layer", "level"),
    *("height", "min_height", "building:levels", "building:min_level", "roof:levels"),
)
NO_WALLS = {"no", "none", "roof", "carport", "canopy", "bridge", "underground"}
NOT_THERE = {"proposed", "planned", "demolished", "destroyed", "razed", "collapsed"}
OFF_THE_STREET = {"underground", "underwater", "roof", "rooftop", "overhead"}
CAR_PARKS = {"parking", "garage", "garages"}
CLEARANCE_M = 2.0  # a car's antenna sees under a wall that begins this high
FOOT_M = 0.3048


def has_wall_at_street_level(tags: Tags) -> bool:
    kind = tags.get("building", "no").lower()
    if kind in NO_WALLS | NOT_THERE or tags.get("wall") == "no":
        return False
    if tags.get("location") in OFF_THE_STREET or tags.get("underground") == "yes":
        return False
    if _number(tags, "min_height") >= CLEARANCE_M or _number(tags, "building:min_level") >= 1:
        return False
    if _number(tags, "building:levels") > 0 or _number(tags, "height") > 0:
        return True  # whatever its layer: a house under a bridge may have -1
    is_car_park = kind in CAR_PARKS or tags.get("amenity") == "parking"
    levels = re.findall(r"(?<!\d)-?\d+(?:\.\d+)?", tags.get("level", ""))
    return not (
        _number(tags, "layer") < 0
        or (is_car_park and tags.get("parking") == "underground")
        or (levels and max(map(float, levels)) < 0)
        or (tags.get("building:levels") == "0" and _number(tags, "roof:levels") == 0)
    )


def _number(tags: Tags, key: str) -> float:
    """A count, or a length in metres; 0 if the tag has none."""
    found = re.match(r"\s*(-?\d+(?:[.,]\d+)?)\s*(ft|')?", tags.get(key, ""))
    return float(found[1].replace(",", ".")) * (FOOT_M if found[2] else 1) if found else 0.0
