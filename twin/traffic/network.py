"""What the twin needs of a scenario's network and shape files."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twin.errors import ParameterError
from twin.traffic.buildings import find_buildings, outline
from twin.traffic.geo import gauss_krueger, lonlat_to_xy, utm
from twin.traffic.options import is_on
from twin.traffic.scenario import SumoScenario
from twin.traffic.sites import read_sites
from twin.traffic.source import ROAD_SPACING_M, Lane, Projection, Scene
from twin.traffic.xmlfiles import tags, with_includes

Point = tuple[float, float, float]

_DEFAULT_LANE_WIDTH_M = 3.2
_NO_PROJECTION = ("", "!")
_BY_LONGITUDE = {"UTM": utm, "DHDN": gauss_krueger}
_FOOTPATHS = ("walkingarea", "crossing")
_MOTOR_CLASSES = frozenset(
    {"passenger", "private", "taxi", "hov", "vip", "evehicle", "motorcycle", "moped"}
    | {"bus", "coach", "delivery", "truck", "trailer", "emergency", "authority", "army"}
    | {"custom1", "custom2"}
)


def read_scene(scenario: SumoScenario, notify: Callable[[str], None]) -> Scene:
    """Bounds, projection, buildings and roads, for a live run and a replay alike."""
    scene, placing = _location(scenario.net)
    buildings = _read_buildings(scenario.files("additional-files"), placing, notify)
    sites = read_sites(scenario.files("additional-files"), scenario.net, scene.projection)
    return replace(scene, buildings=buildings, roads_m=read_roads(scenario.net), sites=sites)


def read_location(net: Path) -> Scene:
    """The bounds and the projection, from the head of a network file."""
    return _location(net)[0]


def read_lanes(net: Path) -> list[Lane]:
    """All lanes, those across junctions too, but no pedestrian crossings."""
    lanes, is_road = [], False
    for _, name, attributes in tags(net):
        if name == "edge":
            is_road = attributes.get("function") not in _FOOTPATHS
        elif name == "lane" and is_road:
            width_m = float(attributes.get("width", _DEFAULT_LANE_WIDTH_M))
            lanes.append(Lane(np.array(_shape(net, attributes))[:, :2], width_m))
        elif name == "connection":  # they follow the lanes, and are much of the file
            break
    return lanes


def read_roads(net: Path) -> NDArray[np.float64]:
    """`Scene.roads_m`: along the lanes between junctions that a motor vehicle may use."""
    shapes, is_road = [], False
    for _, name, attributes in tags(net):
        if name == "edge":
            is_road = attributes.get("function", "normal") == "normal"
        elif name == "lane" and is_road:
            allowed, barred = (attributes.get(key, "").split() for key in ("allow", "disallow"))
            if admits_motor_vehicles(allowed, barred):
                shapes.append(_shape(net, attributes))
        elif name == "connection":
            break
    return points_along(shapes)


def admits_motor_vehicles(allowed: Collection[str], barred: Collection[str]) -> bool:
    if allowed:
        return "all" in allowed or not _MOTOR_CLASSES.isdisjoint(allowed)
    return "all" not in barred and not _MOTOR_CLASSES.issubset(barred)


def points_along(shapes: Sequence[Sequence[Point]]) -> NDArray[np.float64]:
    """(n, 3): the corners of these lines, and more between them, at most ROAD_SPACING_M apart."""
    corners_m = np.fromiter(chain.from_iterable(chain(*shapes)), np.float64).reshape(-1, 3)
    onward_m = np.diff(corners_m, axis=0, append=corners_m[-1:])
    onward_m[np.cumsum([len(shape) for shape in shapes], dtype=np.intp) - 1] = 0
    pieces = np.ceil(np.linalg.norm(onward_m, axis=1) / ROAD_SPACING_M).clip(min=1).astype(np.intp)
    corner = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(corner)) - (np.cumsum(pieces) - pieces)[corner]
    return corners_m[corner] + onward_m[corner] * (piece / pieces[corner])[:, None]


def _location(net: Path) -> tuple[Scene, Projection]:
    """Also the projection as it is written: without one, its offset still moves geo polygons."""
    for _, name, attributes in tags(net):
        if name == "location":
            try:
                x0, y0, x1, y1 = map(float, attributes["convBoundary"].split(","))
                offset_m = [float(part) for part in attributes["netOffset"].split(",")]
                proj = attributes["projParameter"]
                if proj in _BY_LONGITUDE:
                    west, _, east, _ = map(float, attributes["origBoundary"].split(","))
                    proj = _BY_LONGITUDE[proj]((west + east) / 2)
                written = Projection(proj, offset_m[0], offset_m[1])
            except (KeyError, IndexError, ValueError):
                break
            return Scene((x0, y0, x1, y1), [], None if proj in _NO_PROJECTION else written), written
    raise ParameterError(f"{net} has no valid <location>: give a network that netconvert wrote")


def _read_buildings(
    files: Iterable[Path], placing: Projection, notify: Callable[[str], None]
) -> list[NDArray[np.float64]]:
    """Like SUMO, this takes no notice of a <location> in these files."""
    polygons: dict[str, tuple[Path, dict[str, str], dict[str, str]]] = {}
    for path in with_includes(files):
        parameters: dict[str, str] = {}
        for _, name, attributes in tags(path):
            if name == "param":
                parameters[attributes.get("key", "")] = attributes.get("value", "")
                continue
            parameters = {}
            if name == "poly":
                polygons[attributes.get("id", "")] = path, attributes, parameters
    buildings = []
    types = {name: polygon[1].get("type", "") for name, polygon in polygons.items()}
    for name in find_buildings(types, lambda name: polygons[name][2], notify):
        path, attributes, _ = polygons[name]
        points = np.array(_shape(path, attributes))[:, :2]
        if is_on(attributes.get("geo")) and placing.proj in _NO_PROJECTION:
            points = points + placing[1:]
        elif is_on(attributes.get("geo")):
            points = np.column_stack(lonlat_to_xy(placing, *points.T))
        buildings.append(outline(points))
    return buildings


def _shape(path: Path, attributes: dict[str, str]) -> list[Point]:
    try:
        points = [point.split(",") for point in attributes["shape"].split()]
        shape = [(float(p[0]), float(p[1]), float(p[2]) if p[2:] else 0.0) for p in points]
    except (KeyError, IndexError, ValueError):
        shape = []
    if not shape:
        raise ParameterError(
            f'{path}: the shape of {attributes.get("id")!r} must be points written "x,y x,y ..."'
        )
    return shape
