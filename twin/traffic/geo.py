"""Between longitude and latitude (WGS 84 degrees) and a network's own metres."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sumo_net.binaries import sumo_home
from twin.errors import ParameterError
from twin.traffic.source import Projection

Coordinates = tuple[NDArray[np.float64], NDArray[np.float64]]

SIMPLE = "-"  # netconvert's --simple-projection, which scales the degrees
_SIMPLE_EAST_M_PER_DEG, _SIMPLE_NORTH_M_PER_DEG = 111320.0, 111136.0


def lonlat_to_xy(projection: Projection, lon: ArrayLike, lat: ArrayLike) -> Coordinates:
    """Network positions [m], in the shape of the input. Infinite where there is none."""
    x_m, y_m = _project(projection.proj, lon, lat, inverse=False)
    return x_m + projection.offset_x_m, y_m + projection.offset_y_m


def xy_to_lonlat(projection: Projection, x: ArrayLike, y: ArrayLike) -> Coordinates:
    """Longitudes and latitudes of network positions [m], as SUMO's `convertGeo` gives them."""
    east_m = np.asarray(x, dtype=np.float64) - projection.offset_x_m
    north_m = np.asarray(y, dtype=np.float64) - projection.offset_y_m
    return _project(projection.proj, east_m, north_m, inverse=True)


def utm(lon: float) -> str:
    """The projection that netconvert chooses for a map at this longitude."""
    zone = int((lon + 180) // 6) % 60 + 1
    return f"+proj=utm +zone={zone} +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


def gauss_krueger(lon: float) -> str:
    """That of netconvert's --proj.dhdn."""
    zone = int(lon / 3)
    return (
        f"+proj=tmerc +lat_0=0 +lon_0={3 * zone} +k=1 +x_0={zone * 1000000 + 500000} +y_0=0 "
        "+ellps=bessel +datum=potsdam +units=m +no_defs"
    )


def fit_projection(lonlat: NDArray[np.float64], points_m: NDArray[np.float64]) -> Projection:
    """A stand-in for an unknown projection: a local plane, bent by a cubic to fit these points."""
    lon, lat = lonlat.mean(axis=0)
    plane = f"+proj=tmerc +lon_0={lon} +lat_0={lat} +ellps=WGS84"
    plane_m = np.column_stack(_project(plane, *lonlat.T, inverse=False))
    centre_m = points_m.mean(axis=0)
    network_m = points_m - centre_m
    # In the order of PROJ's `horner`: powers of a result's own axis, then of the other axis.
    powers = np.array([(own, other) for other in range(4) for own in range(4 - other)])
    unit_m = np.abs(network_m).max()
    words = [f"+proj=pipeline +step {plane} +step +proj=horner +ellps=WGS84 +deg=3 +range=1e8"]
    for way, given_m, wanted_m in (("fwd", plane_m, network_m), ("inv", network_m, plane_m)):
        words.append(f"+{way}_origin=0,0")
        for axis, name in enumerate("uv"):
            terms = ((given_m[:, None, [axis, 1 - axis]] / unit_m) ** powers).prod(axis=2)
            factors = np.linalg.lstsq(terms, wanted_m[:, axis], rcond=None)[0]
            words.append(f"+{way}_{name}={','.join(map(str, factors / unit_m ** powers.sum(1)))}")
    return Projection(" ".join(words), *centre_m.tolist())


def _project(proj: str, a: ArrayLike, b: ArrayLike, *, inverse: bool) -> Coordinates:
    a, b = np.broadcast_arrays(np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64))
    if proj == SIMPLE:
        lat = b / _SIMPLE_NORTH_M_PER_DEG if inverse else b
        east_m_per_deg = _SIMPLE_EAST_M_PER_DEG * np.cos(np.radians(lat))
        if inverse:
            return a / east_m_per_deg, lat
        return a * east_m_per_deg, b * _SIMPLE_NORTH_M_PER_DEG
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    flat = (a.item(), b.item()) if a.size == 1 else (a.flatten(), b.flatten())
    u, v = _transformer(proj).transform(*flat, direction="INVERSE" if inverse else "FORWARD")
    return np.reshape(u, a.shape), np.reshape(v, a.shape)


@cache
def _transformer(proj: str) -> Any:
    """Built as SUMO builds it: with the datum shift, and with a named system's order of axes."""
    import pyproj  # late: most runs need no projection

    grids = str(sumo_home() / "data" / "proj")  # of datum shifts; pyproj comes without any
    if grids not in pyproj.datadir.get_data_dir():
        pyproj.datadir.append_data_dir(grids)
    # Heights are not converted, and their grids are seldom installed.
    flat = re.sub(r"\+type=crs|\+geoidgrids\S*|\+step \+proj=vgridshift \+grids\S*", "", proj)
    try:
        with suppress(pyproj.exceptions.ProjError):  # it may name a system, as EPSG:25832 does
            return pyproj.Transformer.from_pipeline(flat)
        return pyproj.Transformer.from_crs("OGC:CRS84", flat)
    except pyproj.exceptions.ProjError as error:
        raise ParameterError(
            f"The network's projection {proj!r} cannot be used ({error}): give positions in metres"
        ) from error
