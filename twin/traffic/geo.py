"""Between longitude and latitude (WGS 84 degrees) and a network's own metres."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.errors import ParameterError
from twin.traffic.source import Projection

Coordinates = tuple[NDArray[np.float64], NDArray[np.float64]]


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


def _project(proj: str, a: ArrayLike, b: ArrayLike, *, inverse: bool) -> Coordinates:
    a, b = np.broadcast_arrays(np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64))
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    flat = (a.item(), b.item()) if a.size == 1 else (a.flatten(), b.flatten())
    u, v = _transformer(proj)(*flat, inverse=inverse)
    return np.reshape(u, a.shape), np.reshape(v, a.shape)


@cache
def _transformer(proj: str) -> Any:
    import pyproj  # late: most runs need no projection

    try:
        return pyproj.Proj(proj)
    except pyproj.exceptions.ProjError as error:
        raise ParameterError(
            f"The network's projection {proj!r} cannot be used ({error}): give positions in metres"
        ) from error
