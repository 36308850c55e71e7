"""The map of reception as GeoJSON: a polygon for each square and technology."""

from typing import Any

import numpy as np
import polars as pl

from twin.traffic.source import Projection

_RING = np.array(
    [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)]
)  # anticlockwise


def to_geojson(places: pl.DataFrame, projection: Projection | None) -> dict[str, Any]:
    """In longitude and latitude, as RFC 7946 asks; without a projection, in metres."""
    sides_m = places["side_m"].to_numpy()[:, None, None]
    rings = places.select("x_m", "y_m").to_numpy()[:, None] + sides_m * _RING
    if projection:
        from twin.traffic.geo import xy_to_lonlat  # late: pyproj is slow to import

        rings = np.stack(xy_to_lonlat(projection, rings[..., 0], rings[..., 1]), axis=-1).round(7)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": row,
        }
        for ring, row in zip(rings.tolist(), places.rows(named=True), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
