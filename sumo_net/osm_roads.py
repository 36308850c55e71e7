"""An extract's roads as netconvert needs them: cut at the box, with default speeds and layers."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import osmium
from osmium.osm import mutable

from sumo_net import binaries
from sumo_net.box import Box
from sumo_net.files import Point, element
from sumo_net.osm_country import in_open_country
from sumo_net.osm_extract import Extract, Node, Tags
from sumo_net.osm_formats import MADE_IDS

TOWN_KMH = 50
# SUMO's defaults for these classes are those of open country.
THROUGH_ROADS = {
    f"{name}{link}"
    for name in ("trunk", "primary", "secondary", "tertiary")
    for link in ("", "_link")
}
STREETS = {"residential", "living_street"}
HIGHWAYS = THROUGH_ROADS | STREETS | {"motorway", "motorway_link", "unclassified", "unsurfaced"}
RURAL = ".rural"  # ends the name of a through road's class outside towns

_ZONE_KEYS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:traffic", "zone:maxspeed")
_STATED_LIMIT = re.compile(r"[\d.]+ ?(mph|km/h)?|none|walk|[A-Z]{2}[\w-]*:.+")


class Road(NamedTuple):
    """A way, or a piece of it."""

    way: int
    nodes: list[Node]
    tags: Tags


def road_types() -> Iterator[str]:
    """SUMO's typemap, with each through road twice: in town, and in open country."""
    typemap = binaries.sumo_home() / "data" / "typemap" / "osmNetconvert.typ.xml"
    for kind in ElementTree.parse(typemap).iter("type"):
        name = kind.attrib["id"]
        if name.removeprefix("highway.") in THROUGH_ROADS:
            yield element("type", **kind.attrib | {"id": name + RURAL})
            kind.set("speed", f"{TOWN_KMH / 3.6:.2f}")
        yield element("type", **kind.attrib)


def has_speed_limit(tags: Tags) -> bool:
    keys = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
    return any(_STATED_LIMIT.fullmatch(tags.get(key, "")) for key in keys)


def find_roads(extract: Extract, houses: Sequence[Point]) -> list[Road]:
    """The pieces of the roads that lie in the box, split where they leave a town."""
    made_ids = itertools.count(MADE_IDS)
    roads = [
        Road(number, nodes, _with_layer(way.tags))
        for number, way in sorted(extract.ways.items())
        if way.tags.get("highway") in HIGHWAYS
        for nodes in _pieces(way.nodes, extract.box, made_ids)
    ]
    if not roads:
        return []
    country = in_open_country(
        [road.nodes for road in roads],
        residential=[road.tags["highway"] in STREETS for road in roads],
        houses=houses,
    )
    return [part for pair in zip(roads, country, strict=True) for part in _by_zone(*pair)]


def _pieces(
    nodes: Sequence[Node | None], box: Box | None, made_ids: Iterator[int]
) -> list[list[Node]]:
    """A road ends at the box's rim, and where the file lacks a node."""

    def at(a: Node, b: Node, share: float) -> Node:
        if share in (0, 1):
            return b if share else a
        lon, lat = a.lon + share * (b.lon - a.lon), a.lat + share * (b.lat - a.lat)
        return Node(next(made_ids), lon, lat)

    pieces: list[list[Node]] = []
    for a, b in itertools.pairwise(nodes):
        if a is None or b is None or a == b:
            continue
        enters, leaves = box.crossing(a[1:], b[1:]) if box else (0, 1)
        if enters < leaves:
            first = at(a, b, enters)
            if not pieces or pieces[-1][-1] != first:
                pieces.append([first])
            pieces[-1].append(at(a, b, leaves))
    return pieces


def _with_layer(tags: Tags) -> Tags:
    """Only a bridge or a tunnel leaves the ground; elsewhere a layer is an order of drawing."""
    layer = int(tags["layer"]) if re.fullmatch(r"[-+]?\d", tags.get("layer", "")) else 0
    if tags.get("bridge", "no") != "no":
        layer = max(layer, 1)
    elif tags.get("tunnel") == "yes" or tags.get("location") == "underground":
        layer = min(layer, -1)
    else:
        layer = 0
    return tags | {"layer": str(layer)}


def _by_zone(road: Road, country: Sequence[bool]) -> Iterator[Road]:
    tags = road.tags
    if tags["highway"] not in THROUGH_ROADS or tags.get("maxspeed", "").isdecimal():
        yield road
        return
    zone = " ".join(tags.get(key, "") for key in _ZONE_KEYS)
    if re.search("rural|nsl_", zone) or "yes" in (tags.get("motorroad"), tags.get("expressway")):
        country = [True] * len(country)
    elif "urban" in zone:
        country = [False] * len(country)
    start = 0
    for is_rural, run in itertools.groupby(country):
        end = start + len(list(run))
        highway = tags["highway"] + (RURAL if is_rural else "")
        yield Road(road.way, road.nodes[start : end + 1], tags | {"highway": highway})
        start = end


def write_roads(roads: Sequence[Road], extract: Extract, path: Path) -> None:
    """Write OpenStreetMap XML in the order that netconvert needs: nodes, ways, relations."""
    made_ids = itertools.count(MADE_IDS)
    pieces: dict[int, dict[int, Road]] = defaultdict(dict)
    for road in roads:
        number = next(made_ids) if road.way in pieces else road.way
        pieces[road.way][number] = road
    with osmium.SimpleWriter(path) as writer:
        for node in sorted({node for road in roads for node in road.nodes}):
            tags = extract.node_tags.get(node.id, {})
            writer.add_node(mutable.Node(id=node.id, location=(node.lon, node.lat), tags=tags))
        for number, road in sorted(pair for own in pieces.values() for pair in own.items()):
            nodes = [node.id for node in road.nodes]
            writer.add_way(mutable.Way(id=number, nodes=nodes, tags=road.tags))
        for number, (members, tags) in sorted(extract.restrictions.items()):
            if all(n in pieces for kind, n, _ in members if kind == "w"):
                via = {n for kind, n, _ in members if kind == "n"}
                listed = [
                    (kind, _piece_at(via, pieces[n]) if kind == "w" else n, role)
                    for kind, n, role in members
                ]
                writer.add_relation(mutable.Relation(id=number, members=listed, tags=tags))


def _piece_at(via: set[int], pieces: dict[int, Road]) -> int:
    """The piece of a way that a turn restriction means."""
    return max(pieces, key=lambda n: any(node.id in via for node in pieces[n].nodes))
