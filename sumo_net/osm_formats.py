"""An extract in any of its forms, as one PBF file for pyosmium.

PBF is taken as it is. XML is copied element by element, because pyosmium refuses Overpass's
`out center` and `out geom`, keeps what JOSM has deleted, and cannot place nodes with negative ids.
"""

import bz2
import codecs
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import osmium
from osmium.osm import mutable

from sumo_net.box import Box
from twin.errors import ParameterError

# Ids that the map itself will not reach.
UNSAVED_IDS = 10**12  # for JOSM's negative ones
PLACE_IDS = 2 * 10**12  # for Overpass's points, which may have a place but no id
MADE_IDS = 3 * 10**12  # for what cutting a road makes

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIDES = ("minlon", "minlat", "maxlon", "maxlat")


def as_pbf(file: Path, scratch: Path) -> tuple[osmium.io.File, Box | None]:
    """The extract's elements, in any order and maybe twice; and its bounds, if it states any."""
    try:
        with file.open("rb") as stream:
            head = stream.read(64)
    except OSError as error:
        raise ParameterError(
            f"cannot read {file}: {error.strerror}. Give an OpenStreetMap extract (.osm, .osm.pbf)"
        ) from error
    if b"OSMHeader" in head:
        # An absolute path, since pyosmium takes a name that begins with http: for an address.
        source = osmium.io.File(file.absolute(), "pbf")
        box = osmium.FileProcessor(source).header.box()
        low, high = box.bottom_left, box.top_right
        return source, _around([Box(low.lon, low.lat, high.lon, high.lat)] if box.valid() else [])
    if head.startswith((b"PK\x03\x04", b"\xfd7zXZ", b"7z\xbc\xaf")):
        raise ParameterError(f"{file} is an archive: unpack it first. Only gzip and bzip2 are read")
    boxes = []
    places: dict[tuple[float, float], int] = {}
    with osmium.SimpleWriter(scratch / "extract.pbf") as writer:
        for item in _elements(file, head):
            if item.tag == "bounds":
                boxes.append(Box(*(float(item.attrib[side]) for side in _SIDES)))
            elif item.tag == "remark" and "error" in (remark := item.text or ""):
                raise ParameterError(
                    f"{file} is not whole, for Overpass says `{' '.join(remark.split())[:200]}`: "
                    "ask again, for a smaller area or with a longer timeout"
                )
            elif item.get("action") != "delete" and item.get("visible") != "false":
                _copy(item, writer, places)
    return osmium.io.File(scratch / "extract.pbf"), _around(boxes)


def _around(boxes: list[Box]) -> Box | None:
    """JOSM states one box for each download."""
    boxes = [box for box in boxes if box.west < box.east and box.south < box.north]
    return Box.around([corner for box in boxes for corner in (box[:2], box[2:])]) if boxes else None


def _elements(file: Path, head: bytes) -> Iterator[Element]:
    """The children of <osm>, one in memory at a time."""
    opener: Any = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}.get(head[:2], open)
    with opener(file, "rb") as stream:
        start = stream.read(200)
        stream.seek(0)
        if start.lstrip(codecs.BOM_UTF8 + b" \r\n").startswith(b"{"):
            raise ParameterError(
                f"{file} is JSON: give OpenStreetMap XML or PBF. In Overpass, ask for [out:xml]"
            )
        text = io.TextIOWrapper(stream, _encoding(start), errors="replace")
        events = ElementTree.iterparse(text, ("start", "end"))
        _, root = next(events)
        if root.tag != "osm":
            raise ParameterError(
                f"{file} holds <{root.tag}>, not <osm>: give an OpenStreetMap extract"
            )
        depth = 0
        for event, item in events:
            depth += 1 if event == "start" else -1
            if depth == 0:
                yield item
                root.clear()


def _encoding(start: bytes) -> str:
    """An editor that saves in another encoding leaves the declaration as it was."""
    declared = re.search(rb"(?i)encoding=.(iso-8859-\d+|windows-125\d)", start)
    unmarked = declared[1].decode() if declared else "utf-8"
    return next((name for marks, name in _MARKS if start.startswith(marks)), unmarked)


def _copy(
    item: Element, writer: osmium.SimpleWriter, places: dict[tuple[float, float], int]
) -> None:
    def node_ids(way: Element) -> Iterator[int]:
        for point in way.iterfind("nd"):
            number = _id(point.get("ref", "0"))
            if place := _place(point):
                number = number or places.setdefault(place, PLACE_IDS + len(places))
                writer.add_node(mutable.Node(id=number, location=place))
            yield number

    if item.tag not in ("node", "way", "relation"):
        return
    common: dict[str, Any] = {
        "id": _id(item.attrib["id"]),
        "version": int(item.get("version", 0)),
        "tags": {tag.attrib["k"]: tag.get("v", "") for tag in item.iterfind("tag")},
    }
    if item.tag == "way":
        writer.add_way(mutable.Way(nodes=list(node_ids(item)), **common))
    elif item.tag == "relation":
        members = []
        for member in item.iterfind("member"):
            number = _id(member.attrib["ref"])
            members.append((member.attrib["type"][:1], number, member.get("role", "")))
            if nodes := list(node_ids(member)):
                writer.add_way(mutable.Way(id=number, nodes=nodes))
        writer.add_relation(mutable.Relation(members=members, **common))
    elif place := _place(item):
        writer.add_node(mutable.Node(location=place, **common))


def _id(text: str) -> int:
    number = int(text)
    return number if number >= 0 else UNSAVED_IDS - number


def _place(point: Element) -> tuple[float, float] | None:
    if point.get("lon") is None:
        return None
    lon, lat = float(point.attrib["lon"]), float(point.attrib["lat"])
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"longitude {lon:g}, latitude {lat:g} is not on Earth")
    return lon, lat
