"""Extracts as the website, Overpass, JOSM and the regional downloads give them."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import osmium
import pytest
import shapely
import sumolib

import sumo_net
from sumo_net.files import parse_shape
from sumo_net.osm_walls import has_wall_at_street_level
from tests.sumo_net.maps import build, extract, lon_lat, square
from twin.errors import ParameterError

CASES = Path(__file__).parents[1] / "cases"
MAIN = {"highway": "secondary"}
HOUSE = {"building": "yes"}
CROSS = [([(-200, 0), (0, 0), (200, 0)], MAIN), ([(0, -200), (0, 0), (0, 200)], MAIN)]
HALVES = [([(20, 20), (120, 20), (120, 120)], {}), ([(20, 20), (20, 120), (120, 120)], {})]


def network(config):
    return sumolib.net.readNet(str(config.with_suffix(".net.xml")))


def areas_m2(config):
    polys = ElementTree.parse(config.with_suffix(".poly.xml")).iter("poly")
    return sorted(shapely.Polygon(parse_shape(poly.get("shape"))).area for poly in polys)


def relation(members, tags, number=1):
    return "".join(
        [f'<relation id="{number}">']
        + [f'<member type="{kind}" ref="{n}" role="{role}"/>' for kind, n, role in members]
        + [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
        + ["</relation>"]
    )


def multipolygon(outer, inner=(), tags=HOUSE):
    members = [("way", n, "outer") for n in outer] + [("way", n, "inner") for n in inner]
    return relation(members, {"type": "multipolygon", **tags})


BLOCK = extract(CROSS + HALVES + [(square(-90, 20), HOUSE)], multipolygon([3, 4]))


@pytest.mark.parametrize(
    ("case", "edges", "expected_m2"),
    [
        ("osm-overpass-order/mixed.osm", 8, [10_000]),
        ("osm-multipolygon/two-ways.osm", 8, [10_000]),
        ("osm-underground/garage.osm", 8, []),
    ],
)
def test_a_crossroads_and_its_building(tmp_path, case, edges, expected_m2):
    config = sumo_net.osm(CASES / case, tmp_path)
    assert len(network(config).getEdges()) == edges
    assert areas_m2(config) == pytest.approx(expected_m2, rel=0.01)


def test_no_vehicle_leaves_the_bounds(tmp_path, drive):
    config = sumo_net.osm(CASES / "osm-beyond-bounds/town.osm", tmp_path, duration_s=60)
    fcd, _ = drive(config, "--device.fcd.period=1")
    middle_m = network(config).convertLonLat2XY(11, 48)
    assert 150 < np.abs(fcd.select("x", "y").to_numpy() - middle_m).max() < 210


def reversed_twice(root):
    """Backwards, then again without tags, as `out body; >; out skel;` repeats elements."""
    bare = ElementTree.fromstring(re.sub("<tag.*?/>", "", BLOCK))
    root[:] = [*reversed(root), *bare]


def out_center(root):
    for item in root.findall("way") + root.findall("relation"):
        item.insert(0, ElementTree.Element("center", lon="11", lat="49.5"))


def out_geom(root):
    nodes = {node.get("id"): node for node in root.findall("node")}
    ways = {way.get("id"): way for way in root.findall("way")}
    for point in root.iter("nd"):
        point.attrib |= {key: nodes[point.get("ref")].get(key) for key in ("lon", "lat")}
    for member in root.findall("relation/member"):
        for point in ways[member.get("ref")]:
            ElementTree.SubElement(member, "nd", lon=point.get("lon"), lat=point.get("lat"))
    root[:] = [item for item in root if item.find("tag") is not None]
    for item in root:
        ElementTree.SubElement(item, "bounds", minlon="1", minlat="1", maxlon="2", maxlat="2")


def josm(root):
    gone = '<way id="9" action="delete"><nd ref="1"/><nd ref="2"/><nd ref="3"/>{}</way>'
    root.append(ElementTree.fromstring(gone.format('<tag k="highway" v="primary"/>')))
    for item in root.iter():
        item.attrib |= {key: f"-{item.get(key)}" for key in ("id", "ref") if item.get(key)}


@pytest.mark.parametrize("change", [reversed_twice, out_center, out_geom, josm])
def test_each_dialect_gives_the_same_town(tmp_path, change):
    root = ElementTree.fromstring(BLOCK)
    change(root)
    config = build(tmp_path, ElementTree.tostring(root))
    assert len(network(config).getEdges()) == 8
    assert areas_m2(config) == pytest.approx([2500, 10_000], rel=0.01)


def test_a_road_ends_where_the_file_lacks_a_node(tmp_path):
    text = extract([([(x, 0) for x in range(0, 700, 100)], MAIN)])
    said = []
    config = build(tmp_path, re.sub('<node id="4".*', "", text), notify=said.append)
    lengths_m = [edge.getLength() for edge in network(config).getEdges()]
    assert lengths_m == pytest.approx([200] * 4, rel=0.01)
    assert "1 of 1 roads lack nodes" in " ".join(said)


def test_bbox_cuts_a_town_out_of_a_pbf(tmp_path):
    ways = [
        ([(-5000, 0), (5000, 0)], MAIN),  # no node of it lies in the box
        ([(-100, 100), (-100, 900), (100, 900), (100, 100)], MAIN),  # leaves and comes back
        ([(3000, 100), (3000, 900)], MAIN),
        (square(180, 20), HOUSE),  # on the rim
        (square(400, 20), HOUSE),
    ]
    (tmp_path / "region.osm").write_text(extract(ways))
    with osmium.SimpleWriter(tmp_path / "region.osm.pbf") as writer:
        osmium.apply(tmp_path / "region.osm", writer)
    bbox = (*lon_lat(-200, -200), *lon_lat(200, 200))
    config = sumo_net.osm(tmp_path / "region.osm.pbf", tmp_path, bbox=bbox)
    assert config.name == "region.sumocfg"
    lengths_m = sorted(edge.getLength() for edge in network(config).getEdges())
    assert lengths_m == pytest.approx([100] * 4 + [400] * 2, rel=0.01)
    assert areas_m2(config) == pytest.approx([2500], rel=0.01)


@pytest.mark.parametrize("bbox", ["48,11,48.1,11.1", "11,48", "11.1,48,11,49", "a,b,c,d", 5])
def test_a_wrong_bbox_is_told_the_order(tmp_path, bbox):
    with pytest.raises(ParameterError, match="west,south,east,north"):
        sumo_net.osm(CASES / "osm-beyond-bounds/town.osm", tmp_path, bbox=bbox)


@pytest.mark.parametrize(
    ("ways", "more", "expected_m2"),
    [
        ([*HALVES, (square(-90, 20), {})], multipolygon([3, 4, 5]), [2500, 10_000]),
        ([*HALVES, (square(40, 40), {})], multipolygon([3, 4], [5, 77]), [10_000]),
        ([(points, HOUSE) for points, _ in HALVES], multipolygon([3, 4]), [10_000]),
        ([(points, HOUSE) for points, _ in HALVES], multipolygon([3, 4], tags={}), [10_000]),
        ([(square(20, 20), HOUSE)], multipolygon([3]), [2500]),
        (HALVES, multipolygon([3, 4], tags={"building": "roof"}), []),
        (HALVES[:1], multipolygon([3, 77]), []),
    ],
    ids=["two-rings", "courtyards", "tagged-twice", "old-style", "one-way", "roof", "half"],
)
def test_each_outer_ring_is_one_building(tmp_path, ways, more, expected_m2):
    config = build(tmp_path, extract(CROSS + ways, more), lefthand=True)
    assert areas_m2(config) == pytest.approx(expected_m2, rel=0.01)


@pytest.mark.parametrize(
    ("tags", "has_wall"),
    [
        ("building=carport", False),
        ("location=underground building:levels=2", False),
        ("layer=-1", False),
        ("level=-2;-1", False),
        ("building=parking parking=underground", False),
        ("building:levels=0 building:levels:underground=2", False),
        ("min_height=4,5m", False),
        ("building:min_level=1", False),
        ("wall=no", False),
        ("layer=1", True),
        ("layer=-1 building:levels=3", True),
        ("level=-1;0;1", True),
        ("building=apartments parking=underground", True),
        ("building:levels:underground=2 building:min_level=-2", True),
        ("min_height=3ft", True),
        ("height=tall", True),
    ],
)
def test_a_building_has_a_wall_at_street_level(tags, has_wall):
    assert has_wall_at_street_level(HOUSE | dict(t.split("=") for t in tags.split())) is has_wall


def test_town_streets_get_50_and_the_user_is_told(tmp_path):
    said = []
    config = sumo_net.osm(CASES / "osm-speeds/m.osm", tmp_path, notify=said.append)
    assert {round(edge.getSpeed() * 3.6) for edge in network(config).getEdges()} == {50}
    assert "4 of 4 roads have no maxspeed" in " ".join(said)


def test_speeds_follow_the_sign_the_class_and_the_surroundings(tmp_path):
    def road(y_m, name, **tags):
        return [(0, y_m), (300, y_m)], MAIN | {"name": name, **tags}

    ways = [
        ([(-3000, 0), (0, 0), (300, 0), (3000, 0)], MAIN | {"name": "through"}),
        road(100, "signed", maxspeed="70"),
        road(120, "motorway", highway="motorway"),
        road(140, "zoned", **{"source:maxspeed": "FI:rural"}),
        *((square(x_m, 10), HOUSE) for x_m in range(0, 300, 60)),
    ]
    edges = network(build(tmp_path, extract(ways))).getEdges()
    found = {(e.getName(), e.getLength() > 1000, round(e.getSpeed() * 3.6)) for e in edges}
    assert found == {
        ("through", False, 50),
        ("through", True, 100),
        ("signed", False, 70),
        ("motorway", False, 142),
        ("zoned", False, 100),
    }


def test_bridges_and_tunnels_leave_the_ground(tmp_path):
    ways = [([(-300, 0), (300, 0)], MAIN | {"layer": "1", "name": "ground"})]
    for x_m, kind in (-100, "bridge"), (100, "tunnel"):
        ways += [([(x_m, -30), (x_m, 30)], MAIN | {kind: "yes", "name": kind})]
        ways += [([(x_m, 30 * side), (x_m, 400 * side)], MAIN) for side in (-1, 1)]
    net = network(build(tmp_path, extract(ways)))
    for x_m, expected_m in (-100, {0, 6}), (100, {0, -6}):
        place = shapely.Point(net.convertLonLat2XY(*lon_lat(x_m, 0)))
        lines = [shapely.LineString(edge.getShape3D()) for edge in net.getEdges()]
        near = [line for line in lines if line.distance(place) < 5]
        assert {round(line.interpolate(line.project(place)).z) for line in near} == expected_m


def test_a_turn_restriction_outlives_the_cut(tmp_path):
    ways = [
        ([(-100, 100), (-900, 100), (-900, 0), (0, 0)], MAIN | {"name": "from"}),
        ([(0, 0), (0, 150)], MAIN | {"name": "left"}),
        ([(0, 0), (150, 0)], MAIN | {"name": "on"}),
    ]
    members = [("way", 1, "from"), ("node", 4, "via"), ("way", 2, "to")]
    ban = relation(members, {"type": "restriction", "restriction": "no_left_turn"})
    config = build(tmp_path, extract(ways, ban), bbox=(*lon_lat(-200, -200), *lon_lat(200, 200)))
    turns = {
        (e.getName(), to.getName()) for e in network(config).getEdges() for to in e.getOutgoing()
    }
    assert ("from", "on") in turns and ("from", "left") not in turns
