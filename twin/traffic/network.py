"""What the twin needs of a scenario's network and shape files."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.errors import ParameterError
from twin.traffic.geo import lonlat_to_xy
from twin.traffic.options import is_on
from twin.traffic.source import Lane, Projection, Scene
from twin.traffic.xmlfiles import tags

_DEFAULT_LANE_WIDTH_M = 3.2
_NO_PROJECTION = ("", "!", "-")  # "-" is SUMO's rough scaling of degrees
_FOOTPATHS = ("walkingarea", "crossing")


def is_building(polygon_type: str) -> bool:
    return polygon_type.partition(".")[0] == "building"


def outline(points_m: ArrayLike) -> NDArray[np.float64]:
    """A closed ring: its last point repeats the first."""
    ring_m = np.array(points_m, dtype=np.float64)
    return ring_m if np.array_equal(ring_m[0], ring_m[-1]) else np.vstack([ring_m, ring_m[0]])


def read_location(net: Path) -> Scene:
    """The bounds and the projection, from the head of a network file."""
    for _, name, attributes in tags(net):
        if name == "location":
            try:
                x0, y0, x1, y1 = map(float, attributes["convBoundary"].split(","))
                offset_m = [float(part) for part in attributes["netOffset"].split(",")]
                proj = attributes["projParameter"]
                projection = Projection(proj, offset_m[0], offset_m[1])
            except (KeyError, IndexError, ValueError):
                break
            return Scene((x0, y0, x1, y1), [], None if proj in _NO_PROJECTION else projection)
    raise ParameterError(f"{net} has no valid <location>: give a network that netconvert wrote")


def read_lanes(net: Path) -> list[Lane]:
    """All lanes, those across junctions too, but no pedestrian crossings."""
    lanes, is_road = [], False
    for _, name, attributes in tags(net):
        if name == "edge":
            is_road = attributes.get("function") not in _FOOTPATHS
        elif name == "lane" and is_road:
            width_m = float(attributes.get("width", _DEFAULT_LANE_WIDTH_M))
            lanes.append(Lane(_shape(net, attributes), width_m))
    return lanes


def read_buildings(
    files: Iterable[Path], projection: Projection | None
) -> list[NDArray[np.float64]]:
    """The buildings among the polygons, in the order of their ids, as a running SUMO lists them."""
    buildings = {}
    for path in files:
        for _, name, attributes in tags(path):
            if name == "poly" and is_building(attributes.get("type", "")):
                points = _shape(path, attributes)
                if projection and is_on(attributes.get("geo")):
                    points = np.column_stack(lonlat_to_xy(projection, *points.T))
                buildings[attributes.get("id", "")] = outline(points)
    return [buildings[name] for name in sorted(buildings)]


def _shape(path: Path, attributes: dict[str, str]) -> NDArray[np.float64]:
    """(n, 2), without any elevation."""
    try:
        points = [point.split(",") for point in attributes["shape"].split()]
        return np.array([(float(point[0]), float(point[1])) for point in points])[:, :2]
    except (KeyError, IndexError, ValueError) as error:
        raise ParameterError(
            f'{path}: the shape of {attributes.get("id")!r} must be points written "x,y x,y ..."'
        ) from error
