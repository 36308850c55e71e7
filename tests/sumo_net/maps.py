"""Made-up OpenStreetMap extracts, drawn in metres."""

import math

import sumo_net

LON, LAT = 11.0, 49.5
METRES_PER_DEGREE = 111_200


def lon_lat(x_m, y_m):
    return LON + x_m / METRES_PER_DEGREE / math.cos(
        math.radians(LAT)
    ), LAT + y_m / METRES_PER_DEGREE


def extract(ways, more=""):
    """OpenStreetMap XML from (points [m], tags); ways meet where they share a point.

    The ways have the ids 1, 2... `more` is XML to put after them.
    """
    ids = {point: n for n, point in enumerate(sorted({p for points, _ in ways for p in points}), 1)}
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for point, n in ids.items():
        lines.append('<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(n, *lon_lat(*point)))
    for n, (points, tags) in enumerate(ways, 1):
        lines += [f'<way id="{n}">', *(f'<nd ref="{ids[point]}"/>' for point in points)]
        lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    return "\n".join([*lines, more, "</osm>"])


def square(x_m, y_m):
    return [(x_m + dx, y_m + dy) for dx, dy in [(0, 0), (50, 0), (50, 50), (0, 50), (0, 0)]]


def build(folder, data, name="town.osm", **arguments):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return sumo_net.osm(folder / name, folder / "out", **arguments)
