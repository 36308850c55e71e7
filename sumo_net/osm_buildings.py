"""The outlines of all that has a wall at street level."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import osmium
from osmium.osm import mutable

from sumo_net.box import Box
from sumo_net.files import Point
from sumo_net.osm_extract import Extract, Node, Relation, Tags, Way
from sumo_net.osm_walls import has_wall_at_street_level


class Buildings(NamedTuple):
    outlines: dict[str, list[Point]]  # closed, as longitude and latitude
    without_wall: int
    broken: int  # the file lacks too much of their outline


def find_buildings(extract: Extract, scratch: Path) -> Buildings:
    """One outline for each outer ring that touches the box. Courtyards count as built on."""
    relations = {
        number: Relation(relation.members, tags)
        for number, relation in sorted(extract.multipolygons.items())
        if "building" in (tags := _tags_of(relation, extract.ways))
    }
    rings = dict(_assemble(relations, extract.ways, scratch / "outlines.pbf"))
    found: list[tuple[str, Tags, list[list[Point]]]] = []
    in_relations = set()
    for number, relation in relations.items():
        found.append((f"r{number}", relation.tags, rings.get(number, [])))
        for n, way in _outer_ways(relation, extract.ways).items():
            if number in rings or not _is_closed(way):
                in_relations.add(n)
    for number, way in sorted(extract.ways.items()):
        if "building" in way.tags and number not in in_relations:
            corners = [(node.lon, node.lat) for node in _known_nodes(way)]
            # The extract's rim may have cut the outline open.
            corners += corners[:1] if corners[:1] != corners[-1:] else []
            found.append((str(number), way.tags, [corners] if len(set(corners)) >= 3 else []))

    outlines: dict[str, list[Point]] = {}
    without_wall = broken = 0
    for name, tags, own in found:
        inside = [ring for ring in own if not extract.box or Box.around(ring).overlaps(extract.box)]
        if not has_wall_at_street_level(tags):
            without_wall += bool(inside)
        else:
            broken += not own
            outlines |= {f"{name}#{n}" if n else name: ring for n, ring in enumerate(inside)}
    return Buildings(outlines, without_wall, broken)


def _outer_ways(relation: Relation, ways: dict[int, Way]) -> dict[int, Way]:
    return {
        number: ways[number]
        for kind, number, role in relation.members
        if kind == "w" and role != "inner" and number in ways
    }


def _tags_of(relation: Relation, ways: dict[int, Way]) -> Tags:
    """Older maps tag the outer ways, and leave the relation bare."""
    outer = list(_outer_ways(relation, ways).values())
    if relation.tags.keys() == {"type"} and outer and all("building" in w.tags for w in outer):
        return outer[0].tags
    return relation.tags


def _is_closed(way: Way) -> bool:
    return way.nodes[:1] == way.nodes[-1:]


def _known_nodes(way: Way) -> list[Node]:
    nodes = [node for node in way.nodes if node]
    return nodes + nodes[:1] if _is_closed(way) and nodes[:1] != nodes[-1:] else nodes


def _assemble(
    relations: dict[int, Relation], ways: dict[int, Way], path: Path
) -> Iterator[tuple[int, list[list[Point]]]]:
    """Each relation's outer rings, from pyosmium.

    It drops a relation that lacks a member or a node, as those at an extract's rim do. So it gets
    only the members that are there, and of the courtyards only the closed ones.
    """
    members = {
        number: {
            n: role
            for kind, n, role in relation.members
            if kind == "w" and n in ways and (role != "inner" or _is_closed(ways[n]))
        }
        for number, relation in relations.items()
    }
    used = {n: _known_nodes(ways[n]) for own in members.values() for n in own}
    with osmium.SimpleWriter(path) as writer:
        for node in sorted({node for nodes in used.values() for node in nodes}):
            writer.add_node(mutable.Node(id=node.id, location=(node.lon, node.lat)))
        for number, nodes in sorted(used.items()):
            writer.add_way(mutable.Way(id=number, nodes=[node.id for node in nodes]))
        for number, own in members.items():
            listed = [("w", n, role) for n, role in own.items()]
            tags = {"type": "multipolygon", "building": "yes"}
            writer.add_relation(mutable.Relation(id=number, members=listed, tags=tags))
    for area in osmium.FileProcessor(path).with_areas():
        if isinstance(area, osmium.osm.Area) and not area.from_way():
            rings = [[(node.lon, node.lat) for node in ring] for ring in area.outer_rings()]
            if rings:
                yield area.orig_id(), rings
