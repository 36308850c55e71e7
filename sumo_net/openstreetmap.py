"""A scenario from an OpenStreetMap extract on disk: pyosmium reads it, netconvert builds it."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from sumo_net import limits
from sumo_net.box import Box
from sumo_net.files import Draft, Point, ToolFailure, building, draft, parse_shape, shape
from twin.errors import ParameterError

if TYPE_CHECKING:
    from sumo_net.osm_buildings import Buildings
    from sumo_net.osm_extract import Extract
    from sumo_net.osm_roads import Road

LAYER_M = 6.0  # from a road to the one that bridges it
NETCONVERT_OPTIONS = {
    "keep-edges.by-vclass": "passenger",
    # Maps draw one junction as many nodes, and signals beside it; unjoined, it locks up.
    "geometry.remove": "true",
    "junctions.join": "true",
    "ramps.guess": "true",
    "tls.guess-signals": "true",
    "tls.discard-simple": "true",
    "tls.join": "true",
    "no-turnarounds.except-deadend": "true",
    "output.street-names": "true",
    "osm.layer-elevation": LAYER_M,
    "xml-validation": "never",
    "no-warnings": "true",  # keep stderr for the error
}


def osm(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    bbox: str | Sequence[float] | None = None,
    vehicles_per_km: float = 10.0,
    duration_s: float = 3600.0,
    lefthand: bool = False,
    seed: int = 0,
    force: bool = False,
    notify: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
) -> Path:
    """Write an extract's roads, buildings and random trips into `out`; return <stem>.sumocfg.

    Args:
        file: OpenStreetMap XML, plain or packed with gzip or bzip2; or PBF.
        bbox: West, south, east and north of the part to keep, in degrees.
        vehicles_per_km: Per km of road open to cars, over all lanes of both directions.
        duration_s: The configuration's end. Nothing else depends on it.
        lefthand: Traffic keeps left; an extract does not say so itself.
        seed: Seeds the trips and, through the configuration, SUMO.
        force: Overwrite the scenario's files if they exist.
        notify: Gets the lines that say what was kept, left out and assumed.

    Raises:
        ParameterError: A value is out of range, a file exists, or the extract is of no use.
    """
    # Late, so that the other builders do not wait for pyosmium and scipy.
    from sumo_net import osm_buildings, osm_extract, osm_roads, trips

    file = Path(file)
    limits.check_numbers(vehicles_per_km=vehicles_per_km, duration_s=duration_s)
    limits.check_seed(seed)
    box = None if bbox is None else limits.parse_bbox(bbox)
    name = re.sub(r"(?i)(\.osm)?(\.xml|\.pbf)?(\.gz|\.bz2)?$", "", file.name, count=1) or "osm"
    with draft(out, name, force=force) as files:
        extract = osm_extract.read_extract(
            file, files.folder, bbox=box, highways=osm_roads.HIGHWAYS
        )
        buildings = osm_buildings.find_buildings(extract, files.folder)
        roads = osm_roads.find_roads(extract, [ring[0] for ring in buildings.outlines.values()])
        if not roads:
            raise ParameterError(f"{file}: {_no_roads(extract.box)}")
        osm_roads.write_roads(roads, extract, files.folder / "roads.osm")
        files.write("road-types.xml", "types", osm_roads.road_types())
        inputs = {"osm-files": "roads.osm", "type-files": "road-types.xml", "lefthand": lefthand}
        try:
            files.convert("netconvert", files.network, inputs | NETCONVERT_OPTIONS)
        except ToolFailure as failure:
            raise ParameterError(f"{file}: {_no_roads(extract.box)}. {failure}") from failure
        _write_buildings(files, buildings.outlines)
        options = trips.write_trips(files, vehicles_per_km=vehicles_per_km, seed=seed)
        files.write_config(
            additional=[files.buildings], duration_s=duration_s, seed=seed, options=options
        )
    for line in _account(extract, roads, buildings):
        notify(line)
    return Path(out) / files.config


def _no_roads(box: Box | None) -> str:
    where = f"within {box} (west,south,east,north)" if box else "in it"
    return (
        f"no OpenStreetMap road for cars is {where}; take an area with roads, and their nodes. "
        "In Overpass, end the query with `(._;>;); out;` or `out geom;`"
    )


def _write_buildings(files: Draft, outlines: Mapping[str, Sequence[Point]]) -> None:
    import pyproj

    with (files.folder / files.network).open("rb") as stream:
        items = (item for _, item in ElementTree.iterparse(stream))
        location = next(item for item in items if item.tag == "location").attrib
    to_utm = pyproj.Proj(location["projParameter"])
    [(east_m, north_m)] = parse_shape(location["netOffset"])

    def polygons() -> Iterator[str]:
        for name, ring in outlines.items():
            lons, lats = zip(*ring, strict=True)
            corners = zip(*to_utm(lons, lats), strict=True)
            yield building(name, shape((x + east_m, y + north_m) for x, y in corners))

    files.write(files.buildings, "additional", polygons())


def _account(extract: "Extract", roads: Sequence["Road"], buildings: "Buildings") -> Iterator[str]:
    """What the user could not tell from the scenario's files."""
    from sumo_net.osm_roads import RURAL, TOWN_KMH, has_speed_limit

    ways = {road.way for road in roads}
    yield f"Roads: {len(ways):,}. Buildings: {len(buildings.outlines):,}."
    if extract.box:
        yield f"Roads end at the bounds {extract.box}."
    else:
        yield "The file states no bounds, so roads are kept whole; --bbox cuts them."
    if gaps := sum(None in extract.ways[way].nodes for way in ways):
        yield f"{gaps:,} of {len(ways):,} roads lack nodes in the file, and end where they do."
    unsigned = [road for road in roads if not has_speed_limit(road.tags)]
    fast = {
        road.way
        for road in unsigned
        if road.tags["highway"].endswith(RURAL) or road.tags["highway"].startswith("motorway")
    }
    if unsigned:
        yield (
            f"{len({road.way for road in unsigned}):,} of {len(ways):,} roads have no maxspeed "
            f"and got a default speed: at most {TOWN_KMH} km/h in a built-up area"
            + (f", and 80 km/h or more on {len(fast):,} motorways or rural roads." if fast else ".")
        )
    if off_ground := {road.way for road in roads if road.tags["layer"] != "0"}:
        yield f"Bridges and tunnels: {len(off_ground):,}, taken as {LAYER_M:g} m for each layer."
    if buildings.without_wall:
        yield f"Buildings left out, with no wall at street level: {buildings.without_wall:,}."
    if buildings.broken:
        yield f"Buildings left out, as their outline is not whole: {buildings.broken:,}."
