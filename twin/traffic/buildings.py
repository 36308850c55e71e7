"""Which of SUMO's polygons are buildings: those with a wall at street level, on the map."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sumo_net.osm_walls import Tags, has_wall_at_street_level
from twin.traffic.source import Scene

OFF_MAP_M = 500.0


def find_buildings(
    types: Mapping[str, str], tags_of: Callable[[str], Tags], notify: Callable[[str], None]
) -> list[str]:
    """The ids of the buildings among these polygons, in the order in which SUMO lists them.

    `tags_of` gives OpenStreetMap's tags, which polyconvert keeps only with --all-attributes.
    """
    found, car_parks = [], []
    for name in sorted(types):
        kind, _, subtype = types[name].partition(".")
        if kind == "building":
            tags = tags_of(name)
            if has_wall_at_street_level({"building": subtype or "yes", **tags}):
                found.append(name)
                car_parks += [name] * (subtype == "parking" and not tags)
    if car_parks:
        notify(
            f"Car parks that count as walls, but may lie underground: {len(car_parks)}, such as "
            f"polygon {car_parks[0]!r}. To tell, convert them with `polyconvert --all-attributes`."
        )
    return found


def outline(points_m: ArrayLike) -> NDArray[np.float64]:
    """A closed ring: its last point repeats the first."""
    ring_m = np.array(points_m, dtype=np.float64)
    return ring_m if np.array_equal(ring_m[0], ring_m[-1]) else np.vstack([ring_m, ring_m[0]])


def without_buildings_off_map(scene: Scene, notify: Callable[[str], None]) -> Scene:
    """They block no link, and would hide that the map itself has no buildings."""
    if not scene.buildings:
        return scene
    corners_m = np.concatenate(scene.buildings)
    starts = np.cumsum([0, *map(len, scene.buildings[:-1])])
    low_m, high_m = np.minimum.reduceat(corners_m, starts), np.maximum.reduceat(corners_m, starts)
    gaps_m = np.maximum(low_m - scene.bounds_m[2:], scene.bounds_m[:2] - high_m).clip(min=0)
    outside_m = np.hypot(*gaps_m.T)
    on_map = outside_m <= OFF_MAP_M
    if not (count := int((~on_map).sum())):
        return scene
    notify(
        f"{count} of {on_map.size} buildings {'lies' if count == 1 else 'lie'} outside the "
        f"network, by up to {outside_m.max() / 1000:,.1f} km, and "
        f"{'is' if count == 1 else 'are'} left out. Unless the polygons cover a larger area, "
        "a wrong offset is the likely cause: convert them with `polyconvert --net-file NETWORK`."
    )
    return replace(scene, buildings=[scene.buildings[k] for k in np.flatnonzero(on_map)])
