import gzip
import math
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import sumolib

import sumo_net
from sumo_net.files import parse_shape
from twin.errors import ParameterError

LON, LAT = 11.0, 49.5
METRES_PER_DEGREE = 111_200
STREETS_M = (0, 200, 400, 600)


def lon_lat(x_m, y_m):
    return LON + x_m / METRES_PER_DEGREE / math.cos(
        math.radians(LAT)
    ), LAT + y_m / METRES_PER_DEGREE


def extract(ways):
    """OpenStreetMap XML from (points [m], tags); ways meet where they share a point."""
    ids = {point: n for n, point in enumerate(sorted({p for points, _ in ways for p in points}), 1)}
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for point, n in ids.items():
        lines.append('<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(n, *lon_lat(*point)))
    for n, (points, tags) in enumerate(ways, 1):
        lines += [f'<way id="{n}">', *(f'<nd ref="{ids[point]}"/>' for point in points)]
        lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    return "\n".join([*lines, "</osm>"])


def square(x_m, y_m):
    return [(x_m + dx, y_m + dy) for dx, dy in [(0, 0), (50, 0), (50, 50), (0, 50), (0, 0)]]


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


def build(folder, data, name="town.osm", **arguments):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return sumo_net.osm(folder / name, folder / "out", **arguments)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"), TOWN, duration_s=300)


def test_buildings_stand_where_the_map_has_them(town):
    network = sumolib.net.readNet(str(town.with_suffix(".net.xml")))
    polys = list(ElementTree.parse(town.with_suffix(".poly.xml")).iter("poly"))
    assert [poly.get("type") for poly in polys] == ["building"] * 3
    found = [[network.convertXY2LonLat(*p) for p in parse_shape(e.get("shape"))] for e in polys]
    expected = [[lon_lat(*point) for point in square(x_m, 50)] for x_m in (50, 250, 450)]
    np.testing.assert_allclose(sorted(found), expected, rtol=0, atol=1e-6)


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
    ],
    ids=["bom-crlf", "gzip", "utf-16"],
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
        (TOWN[:-200], r"not whole.*netconvert says: Error.*town\.osm"),
        (TOWN.removesuffix("</osm>"), r"not whole.*netconvert says: Error"),
        (gzip.compress(TOWN.encode())[:-100], r"not whole.*netconvert says"),
        ("", r"not whole.*netconvert says: Error"),
        (b"\0\0\0\x0d\x0a\x09OSMHeader\x18\x7c", r"PBF.*osmium cat.*netconvert says: Error"),
        (b"BZh91AY&SY", r"unpack"),
        (extract(AREAS), r"no OpenStreetMap road.*netconvert says: Error"),
        (extract(FOOTWAY), r"no OpenStreetMap road"),
    ],
    ids=["cut", "unclosed", "cut-gzip", "empty", "pbf", "bzip2", "no-roads", "footway"],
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
