"""The scene of a joined SUMO, whose files may be on another machine."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sumo_net.osm_walls import WALL_KEYS
from twin.errors import ParameterError
from twin.traffic.buildings import find_buildings, outline
from twin.traffic.geo import SIMPLE, fit_projection, gauss_krueger, lonlat_to_xy, utm
from twin.traffic.network import admits_motor_vehicles, points_along, read_location, read_roads
from twin.traffic.options import file_list
from twin.traffic.sites import survey_sites
from twin.traffic.source import Lane, Projection, Scene
from twin.traffic.xmlfiles import mentions, with_includes

_MARGIN_M = 1000.0  # base stations and buildings stand around the roads
_AGREEMENT_M = 0.1


def survey_scene(api: Any, notify: Callable[[str], None]) -> Scene:
    (x0, y0), (x1, y1) = api.simulation.getNetBoundary()
    bounds_m, polygon = (x0, y0, x1, y1), api.polygon
    named = roads_m = None
    keys: Sequence[str] = WALL_KEYS  # each costs a call for every building
    with suppress(ParameterError):  # the files are much faster, if they are here
        net = Path(api.simulation.getOption("net-file"))
        if net.is_file() and (located := read_location(net)).bounds_m == bounds_m:
            named, roads_m = located.projection, read_roads(net)
            files = file_list(api.simulation.getOption("additional-files"), Path.cwd())
            if files and not any(mentions(path, rb"<param\s") for path in with_includes(files)):
                keys = ()

    def tags_of(name: str) -> dict[str, str]:
        return {key: value for key in keys if (value := polygon.getParameter(name, key))}

    types = {name: polygon.getType(name) for name in polygon.getIDList()}
    buildings = [outline(polygon.getShape(name)) for name in find_buildings(types, tags_of, notify)]
    projection = _projection(api.simulation, bounds_m, named, notify)
    roads_m = _roads(api) if roads_m is None else roads_m
    return Scene(bounds_m, buildings, projection, roads_m=roads_m, sites=survey_sites(api))


def survey_lanes(api: Any) -> list[Lane]:
    lane = api.lane
    return [
        Lane(np.array(lane.getShape(name)), lane.getWidth(name))
        for name in lane.getIDList()
        if not (name.startswith(":") and lane.getAllowed(name) == ("pedestrian",))
    ]


def _roads(api: Any) -> NDArray[np.float64]:
    """TraCI's shapes are flat: a lane's height is taken as even between its ends and its middle."""
    lane, shapes = api.lane, []
    for name in lane.getIDList():
        if name.startswith(":") or not admits_motor_vehicles((), lane.getDisallowed(name)):
            continue
        edge, _, index = name.rpartition("_")
        shape_m, shares = np.array(lane.getShape(name)), (0.0, 0.5, 1.0)
        length_m = lane.getLength(name)
        heights_m = [api.simulation.convert3D(edge, s * length_m, int(index))[2] for s in shares]
        along_m = np.cumsum([0, *np.hypot(*np.diff(shape_m, axis=0).T)])
        z_m = np.interp(along_m, np.multiply(shares, along_m[-1]), heights_m)
        shapes.append(np.column_stack([shape_m, z_m]).tolist())
    return points_along(shapes)


def _projection(
    simulation: Any,
    bounds_m: tuple[float, float, float, float],
    named: Projection | None,
    notify: Callable[[str], None],
) -> Projection | None:
    """TraCI converts points but does not name its projection: find one that agrees with it."""
    x0, y0, x1, y1 = bounds_m
    sides_m = [np.linspace(a - _MARGIN_M, b + _MARGIN_M, 7) for a, b in ((x0, x1), (y0, y1))]
    points_m = np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
    lonlat = np.array([simulation.convertGeo(x, y) for x, y in points_m])
    offset_m = [float(v) for v in simulation.getParameter("", "net.netOffset").split(",")[:2]]
    if np.allclose(lonlat, points_m - offset_m) or np.allclose(lonlat, points_m):
        return None

    def agrees(candidate: Projection) -> bool:
        ours_m = np.column_stack(lonlat_to_xy(candidate, *lonlat.T))
        return np.allclose(ours_m, points_m, rtol=0, atol=_AGREEMENT_M)

    if named and agrees(named):
        return named
    if np.isfinite(lonlat).all():
        lon = lonlat[:, 0].mean()
        usual = [utm(lon + shift) for shift in (0, -6, 6)] + [gauss_krueger(lon), SIMPLE]
        candidates = [Projection(proj, *offset_m) for proj in usual]
        if found := next(filter(agrees, [*candidates, fit_projection(lonlat, points_m)]), None):
            return found
    notify("The projection of the joined SUMO's network is unknown: positions stay in metres.")
    return None
