"""The POIs that have a `twin.role`: they are roadside units."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from twin.errors import ParameterError
from twin.traffic.geo import lonlat_to_xy
from twin.traffic.roster import ROLE_PARAMETER
from twin.traffic.source import Projection, Site
from twin.traffic.xmlfiles import mentions, tags, with_includes


def survey_sites(api: Any) -> list[Site]:
    """Of a SUMO that runs."""
    roles = {name: api.poi.getParameter(name, ROLE_PARAMETER) for name in api.poi.getIDList()}
    places_m = {name: api.poi.getPosition(name) for name, role in roles.items() if role}
    return [Site(name, x_m, y_m, roles[name]) for name, (x_m, y_m) in places_m.items()]


def read_sites(files: Iterable[Path], net: Path, projection: Projection | None) -> list[Site]:
    sites = []
    for path in with_includes(files):
        poi = None
        for _, name, attributes in tags(path) if mentions(path, rb"twin\.role") else ():
            if name != "param":
                poi = attributes if name == "poi" else None
            elif poi and attributes.get("key") == ROLE_PARAMETER and attributes.get("value"):
                try:
                    x_m, y_m = _position_m(poi, net, projection)
                except (KeyError, ValueError, StopIteration):
                    raise ParameterError(
                        f"{path}: the roadside unit {poi.get('id')!r} needs x and y, a lane and "
                        "pos, or in a network with a geo projection lon and lat"
                    ) from None
                sites.append(Site(poi.get("id", ""), x_m, y_m, attributes["value"]))
    return sorted(sites)


def _position_m(poi: dict[str, str], net: Path, geo: Projection | None) -> tuple[float, float]:
    if "x" in poi:
        return float(poi["x"]), float(poi["y"])
    if "lane" not in poi and geo:
        x_m, y_m = lonlat_to_xy(geo, float(poi["lon"]), float(poi["lat"]))
        return float(x_m), float(y_m)
    lane = next(a for _, name, a in tags(net) if name == "lane" and a["id"] == poi["lane"])
    shape_m = np.array([complex(*map(float, p.split(",")[:2])) for p in lane["shape"].split()])
    along_m, length_m = np.cumsum([0, *abs(np.diff(shape_m))]), float(lane["length"])
    pos_m = float(poi["pos"])  # a negative one counts from the lane's end
    at_m = min((pos_m + length_m * (pos_m < 0)) / length_m, 1.0) * along_m[-1]
    piece = int(np.clip(np.searchsorted(along_m, at_m), 1, along_m.size - 1))
    to_the_left = np.exp(1j * (np.angle(shape_m[piece] - shape_m[piece - 1]) + math.pi / 2))
    point_m = np.interp(at_m, along_m, shape_m) + float(poi.get("posLat", 0)) * to_the_left
    return float(point_m.real), float(point_m.imag)
