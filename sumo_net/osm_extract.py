"""The roads and buildings of an extract, read with pyosmium. Only those near a box are held."""

import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import osmium
from osmium.filter import KeyFilter, TagFilter

from sumo_net.box import Box
from sumo_net.osm_formats import as_pbf
from twin.errors import ParameterError

MAX_WAYS = 1_000_000
# A building that begins this far outside the box, about 1 km, may still reach into it.
MARGIN_DEGREES = 0.015

Tags = dict[str, str]


class Node(NamedTuple):
    id: int
    lon: float
    lat: float


class Way(NamedTuple):
    nodes: list[Node | None]  # None where the file lacks the node
    tags: Tags
    version: int


class Relation(NamedTuple):
    members: list[tuple[str, int, str]]  # type (n, w or r), id and role
    tags: Tags


@dataclass
class Extract:
    """Each element once, by its id."""

    box: Box | None
    ways: dict[int, Way] = field(default_factory=dict)
    multipolygons: dict[int, Relation] = field(default_factory=dict)
    restrictions: dict[int, Relation] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)  # signals and the like


def read_extract(
    file: Path, scratch: Path, *, bbox: Box | None, highways: Collection[str]
) -> Extract:
    """The roads of the classes `highways` and all buildings, within `bbox` and the file's bounds.

    Raises:
        ParameterError: The file is damaged or too large, or `bbox` lies outside it.
    """
    try:
        source, bounds = as_pbf(file, scratch)
        if bbox and bounds and not bbox.overlaps(bounds):
            raise ParameterError(
                f"bbox {bbox} lies outside {file}, which covers {bounds}: "
                "give west,south,east,north, with the longitudes first"
            )
        extract = Extract(bbox.within(bounds) if bbox and bounds else bbox or bounds)
        _read(source, extract, highways, scratch)
    except ParameterError:
        raise
    except (ElementTree.ParseError, RuntimeError, ValueError, LookupError, EOFError) as error:
        raise _damaged(file, error) from error
    except (OSError, zlib.error) as error:
        if getattr(error, "errno", None):  # the disk's fault; the unpackers give no number
            raise
        raise _damaged(file, error) from error
    return extract


def _damaged(file: Path, error: Exception) -> ParameterError:
    reason = f"an element lacks {error}" if isinstance(error, KeyError) else str(error)
    return ParameterError(
        f"{file} is not whole OpenStreetMap XML or PBF ({' '.join(reason.split())[:200]}): "
        "mend it, or download it again"
    )


def _read(
    source: osmium.io.File, extract: Extract, highways: Collection[str], scratch: Path
) -> None:
    """One pass for each kind of element, so that their order in the file does not matter."""

    def scan(kind: osmium.osm.osm_entity_bits, *handlers: object) -> Iterator[Any]:
        with osmium.io.Reader(source, kind) as reader:
            yield from osmium.OsmFileIterator(reader, *handlers)

    # A region's nodes take 16 bytes each, and so go to the disk.
    locator = osmium.NodeLocationsForWays(
        osmium.index.create_map(f"sparse_file_array,{scratch / 'locations'}")
    )
    locator.ignore_errors()
    near = extract.box.widened(MARGIN_DEGREES) if extract.box else None
    for node in scan(osmium.osm.NODE, locator, KeyFilter("highway", "crossing")):
        if near is None or near.holds(node.lon, node.lat):
            extract.node_tags[node.id] = dict(node.tags)

    def keep(way: Any) -> None:
        known = extract.ways.get(way.id)
        # Overpass repeats elements without their tags; merged files may hold two versions.
        if known is None or (way.version, len(way.tags)) > (known.version, len(known.tags)):
            nodes = [Node(n.ref, n.lon, n.lat) if n.location.valid() else None for n in way.nodes]
            extract.ways[way.id] = Way(nodes, dict(way.tags), way.version)
        if len(extract.ways) > MAX_WAYS:
            raise ParameterError(
                f"the map holds over {MAX_WAYS:,} roads and buildings: "
                "cut out a town with --bbox WEST,SOUTH,EAST,NORTH (bbox=...)"
            )

    for way in scan(osmium.osm.WAY, TagFilter(*(("highway", h) for h in highways)), locator):
        if near is None or _reaches(way, near):
            keep(way)
    for way in scan(osmium.osm.WAY, KeyFilter("building"), locator):
        if near is None or _begins_in(way, near):
            keep(way)

    outlines = {}
    for item in scan(osmium.osm.RELATION, KeyFilter("type")):
        is_outline = item.tags["type"] == "multipolygon"
        if is_outline or item.tags["type"].startswith("restriction"):
            relation = Relation([(m.type, m.ref, m.role) for m in item.members], dict(item.tags))
            is_near = any(number in extract.ways for number in way_ids(relation))
            if is_outline and (is_near or "building" in relation.tags):
                outlines[item.id] = relation
            elif is_near:
                extract.restrictions[item.id] = relation
    members = osmium.filter.IdFilter(n for each in outlines.values() for n in way_ids(each))
    for way in scan(osmium.osm.WAY, members, locator):
        if near is None or _reaches(way, near):
            keep(way)
    for number, relation in outlines.items():
        if any(member in extract.ways for member in way_ids(relation)):
            extract.multipolygons[number] = relation


def way_ids(relation: Relation) -> list[int]:
    return [number for kind, number, _ in relation.members if kind == "w"]


def _places(way: Any) -> Iterator[tuple[float, float]]:
    return ((at.lon, at.lat) for node in way.nodes if (at := node.location).valid())


def _reaches(way: Any, box: Box) -> bool:
    places = list(_places(way))
    return bool(places) and Box.around(places).overlaps(box)


def _begins_in(way: Any, box: Box) -> bool:
    first = next(_places(way), None)
    return first is not None and box.holds(*first)
