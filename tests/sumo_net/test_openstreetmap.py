import bz2
import gzip
import math
import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import sumolib

import sumo_net
from sumo_net.files import parse_shape
from tests.sumo_net.maps import build, extract, lon_lat, square
from twin.errors import ParameterError

STREETS_M = (0, 200, 400, 600)
STREET = {"highway": "residential", "name": "Münzstraße"}
ROADS = [([(x, y) for x in STREETS_M], STREET) for y in STREETS_M]
ROADS += [([(x, y) for y in STREETS_M], STREET) for x in STREETS_M]
AREAS = [
    (square(50, 50), {"building": "yes"}),
    (square(250, 50), {"amenity": "school", "building": "school"}),
    (square(450, 50)[:-1], {"building": "house"}),
    (square(50, 250), {"building": "no"}),
    (square(250, 250), {"leisure": "park"}),
]
FOOTWAY = [([(0, 0), (100, 150), (200, 200)], {"highway": "footway"})]
TOWN = extract(ROADS + AREAS + FOOTWAY)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"), TOWN, duration_s=300)


@pytest.mark.parametrize("lefthand", [False, True])
def test_buildings_stand_where_the_map_has_them(tmp_path, lefthand):
    town = build(tmp_path, TOWN, lefthand=lefthand)
    network = sumolib.net.readNet(str(town.with_suffix(".net.xml")))
    polys = list(ElementTree.parse(town.with_suffix(".poly.xml")).iter("poly"))
    assert [poly.get("type") for poly in polys] == ["building"] * 3
    found = [[network.convertXY2LonLat(*p) for p in parse_shape(e.get("shape"))] for e in polys]
    expected = [[lon_lat(*point) for point in square(x_m, 50)] for x_m in (50, 250, 450)]
    np.testing.assert_allclose(sorted(found), expected, rtol=0, atol=1e-6)
    junctions = [network.convertXY2LonLat(*node.getCoord()) for node in network.getNodes()]
    assert np.abs(np.subtract(junctions, lon_lat(200, 0))).max(axis=1).min() < 1e-6


def test_density_holds_from_the_first_step_while_vehicles_come_and_go(town, drive):
    fcd, warnings = drive(town, "--device.fcd.period=1")
    assert warnings == ""
    per_step = fcd.group_by("time").len()["len"]
    assert len(per_step) == 300
    np.testing.assert_allclose(per_step, 10 * 4.8, rtol=0.1)
    assert fcd["id"].n_unique() > 3 * 48
    assert fcd.filter(pl.col("time") > 250)["speed"].mean() > 5


def test_motorway_without_any_loop_is_filled_from_end_to_end(tmp_path, drive):
    motorway = {"highway": "motorway", "oneway": "yes", "lanes": "2"}
    ways = [([(0, 0), (1500, 0)], motorway), ([(1500, 30), (0, 30)], motorway)]
    config = build(tmp_path, extract(ways), vehicles_per_km=20, duration_s=200)
    fcd, _ = drive(config, "--device.fcd.period=1")
    np.testing.assert_allclose(fcd.group_by("time").len()["len"], 60, rtol=0.15)
    along, _ = np.histogram(fcd["x"], bins=4)
    np.testing.assert_allclose(along, along.mean(), rtol=0.2)


def test_lefthand_traffic_keeps_left(tmp_path):
    for lefthand, side in ((False, -1), (True, 1)):
        config = build(tmp_path, extract(ROADS[:1]), lefthand=lefthand, force=True)
        edges = sumolib.net.readNet(str(config.with_suffix(".net.xml"))).getEdges()
        west, east = sorted((e.getLane(0).getShape() for e in edges), key=lambda s: -s[0][0])
        assert np.sign(east[0][1] - west[-1][1]) == side


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("town.osm.xml", b"\xef\xbb\xbf" + TOWN.replace("\n", "\r\n").encode()),
        ("town.osm.gz", gzip.compress(TOWN.encode())),
        ("town.OSM", TOWN.replace("UTF-8", "UTF-16").encode("utf-16")),
        ("town.osm.bz2", bz2.compress(TOWN.encode())),
        ("town", TOWN.encode("utf-16")),
        ("town.xml", TOWN.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
    ],
    ids=["bom-crlf", "gzip", "utf-16", "bzip2", "saved-as-utf-16", "latin-1"],
)
def test_other_forms_give_the_same_files_whatever_the_duration(tmp_path, town, name, data):
    config = build(tmp_path, data, name, duration_s=86_400)
    assert config.name == "town.sumocfg"
    for suffix in (".net.xml", ".poly.xml", ".rou.xml"):
        assert config.with_suffix(suffix).read_bytes() == town.with_suffix(suffix).read_bytes()


def test_awkward_names_and_a_stale_sumo_home(tmp_path, drive, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", "/no/such/folder")
    monkeypatch.setenv("PROJ_DATA", "/no/such/folder")
    config = build(tmp_path / "Köln, 東 100%", TOWN, "Süd, A&B 5%.osm", duration_s=1)
    assert config.name == "Süd_ A&B 5_.sumocfg"
    fcd, warnings = drive(config)
    assert warnings == "" and fcd["id"].n_unique() > 40


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TOWN[:-200], r"town\.osm is not whole.*line \d+"),
        (TOWN.removesuffix("</osm>"), r"not whole.*line \d+"),
        (gzip.compress(TOWN.encode())[:-100], r"not whole.*ended before"),
        ("", r"not whole.*no element"),
        (b"\0\0\0\x0d\x0a\x09OSMHeader\x18\x7c", r"not whole.*PBF error"),
        (b"BZh91AY&SYnonsense", r"not whole"),
        (b"PK\x03\x04", r"unpack"),
        ('{"elements": []}', r"JSON.*out:xml"),
        ("<html></html>", r"<html>, not <osm>"),
        (extract(ROADS, "<remark>runtime error: Query timed out</remark>"), r"timed out"),
        (extract(ROADS, '<node id="99" lon="500" lat="1"/>'), r"500.*not on Earth"),
        (extract(AREAS), r"no OpenStreetMap road"),
        (extract(FOOTWAY), r"no OpenStreetMap road"),
        (re.sub("<node.*", "", TOWN), r"no OpenStreetMap road.*out geom"),
    ],
    ids=lambda value: value if len(value) < 40 else "file",
)
def test_useless_extract_gives_one_message_and_no_files(tmp_path, data, message):
    with pytest.raises(ParameterError, match=message) as refusal:
        build(tmp_path, data)
    assert "\n" not in str(refusal.value)
    assert not (tmp_path / "out").exists()


def test_missing_file_and_bad_density_are_refused_by_name(tmp_path):
    with pytest.raises(ParameterError, match=r"nowhere\.osm: No such file"):
        sumo_net.osm(tmp_path / "nowhere.osm", tmp_path / "out")
    for vehicles_per_km in (math.nan, 500):
        with pytest.raises(ParameterError, match="vehicles_per_km"):
            build(tmp_path, TOWN, vehicles_per_km=vehicles_per_km)
    assert not (tmp_path / "out").exists()
