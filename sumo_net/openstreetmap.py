"""A scenario from an OpenStreetMap extract on disk, through SUMO's own converters."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from sumo_net import binaries, limits
from sumo_net.files import Draft, ToolFailure, building, draft, element
from twin.errors import ParameterError

EXTRACT = "extract.osm"  # the copy that the converters read; they unzip it if need be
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
}
# Never fetch a schema that an extract points to, and keep stderr for the error.
READ_OPTIONS = {"xml-validation": "never", "no-warnings": "true"}


def osm(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    vehicles_per_km: float = 10.0,
    duration_s: float = 3600.0,
    lefthand: bool = False,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Write an extract's roads, buildings and random trips into `out`; return <stem>.sumocfg.

    Args:
        file: OpenStreetMap XML (.osm, .osm.xml), plain or gzipped.
        vehicles_per_km: Per km of road open to cars, over all lanes of both directions.
        duration_s: The configuration's end. Nothing else depends on it.
        lefthand: Traffic keeps left; an extract does not say so itself.
        seed: Seeds the trips and, through the configuration, SUMO.
        force: Overwrite the scenario's files if they exist.

    Raises:
        ParameterError: A value is out of range, a file exists, or the extract is of no use.
    """
    # Late, so that the other builders do not wait for scipy.
    from sumo_net import trips

    file = Path(file)
    limits.check_numbers(vehicles_per_km=vehicles_per_km, duration_s=duration_s)
    limits.check_seed(seed)
    head = _read_head(file)
    name = re.sub(r"(?i)(\.osm)?(\.xml)?(\.gz)?$", "", file.name, count=1) or "osm"
    with draft(out, name, force=force) as files:
        shutil.copyfile(file, files.folder / EXTRACT)
        try:
            _convert_roads(files, lefthand=lefthand)
            _convert_buildings(files)
        except ToolFailure as failure:
            words = str(failure).replace(EXTRACT, file.name)
            raise ParameterError(f"{file}: {_cure(head, words)}. {words}") from failure
        options = trips.write_trips(files, vehicles_per_km=vehicles_per_km, seed=seed)
        files.write_config(
            additional=[files.buildings], duration_s=duration_s, seed=seed, options=options
        )
    return Path(out) / files.config


def _read_head(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(64)
    except OSError as error:
        raise ParameterError(
            f"cannot read {file}: {error.strerror}. Give an OpenStreetMap extract (.osm, .osm.gz)"
        ) from error


def _cure(head: bytes, words: str) -> str:
    """Why an extract failed, and what to do, from its first bytes and the converter's words."""
    if b"OSMHeader" in head:
        return "SUMO cannot read PBF; convert it to XML with `osmium cat IN.osm.pbf -o OUT.osm`"
    if head.startswith((b"BZh", b"PK\x03\x04", b"\xfd7zXZ")):
        return "SUMO unpacks only gzip; unpack the file first"
    if re.search(r"No (edges|nodes) loaded", words) and "line/column" not in words:
        return "no OpenStreetMap road for cars is in it; export an area with roads, and their nodes"
    return "this is not whole OpenStreetMap XML; mend it, or export it again"


def _typemap(name: str) -> Path:
    return binaries.sumo_home() / "data" / "typemap" / name


def _convert_roads(files: Draft, *, lefthand: bool) -> None:
    # A copy, since a comma in the path of the installation would split the list of files.
    shutil.copyfile(_typemap("osmNetconvert.typ.xml"), files.folder / "road-types.xml")
    options = {"osm-files": EXTRACT, "type-files": "road-types.xml", "lefthand": lefthand}
    files.convert("netconvert", files.network, {**options, **NETCONVERT_OPTIONS, **READ_OPTIONS})


def _convert_buildings(files: Draft) -> None:
    # Of SUMO's polygon types only buildings matter to the radio. A roof has no walls.
    types = ElementTree.parse(_typemap("osmPolyconvert.typ.xml")).iter("polygonType")
    kept = [element("polygonType", **t.attrib) for t in types if t.get("id") == "building"]
    kept += [element("polygonType", id=f"building.{v}", discard="true") for v in ("no", "roof")]
    files.write("polygon-types.xml", "polygonTypes", kept)
    shutil.copyfile(files.folder / files.network, files.folder / "network.xml")
    options = {
        "osm-files": EXTRACT,
        "net-file": "network.xml",
        "type-file": "polygon-types.xml",
        "discard": "true",
    }
    files.convert("polyconvert", "polygons.xml", {**options, **READ_OPTIONS})

    def buildings() -> Iterator[str]:
        for poly in ElementTree.parse(files.folder / "polygons.xml").iter("poly"):
            corners = poly.attrib["shape"].split()
            if poly.get("type") == "building" and len(set(corners)) >= 3:
                # The extract's rim may have cut the outline open.
                closing = corners[:1] if corners[0] != corners[-1] else []
                yield building(poly.attrib["id"], " ".join(corners + closing))

    files.write(files.buildings, "additional", buildings())
