"""Projections, roads, heights and buildings, against SUMO itself."""

import socket
import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest
from traci._polygon import PolygonDomain
from traci.connection import Connection

from sumo_net import binaries
from tests.traffic.support import (
    BACKENDS,
    FULL_PRECISION,
    assert_same,
    play,
    run_sumo,
    start,
    wait_until,
    write_scenario,
)
from twin.errors import ParameterError
from twin.traffic.geo import lonlat_to_xy, xy_to_lonlat

CAR = '<trip id="car" depart="0" from="e" to="e"/>'
FLAT = '<node id="a" x="0" y="0"/><node id="b" x="400" y="0"/>'
ROAD = '<edge id="e" from="a" to="b"/>'
BRITISH = (
    "+proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 +y_0=-100000 +ellps=airy "
    "+towgs84=446.448,-125.157,542.06,0.15,0.247,0.842,-20.489 +units=m +no_defs"
)
PROJECTIONS = [
    (9.1, 48.7, ["--proj.utm"]),
    (151.2, -33.9, ["--proj.utm"]),
    (9.1, 48.7, ["--proj.dhdn"]),
    (9.1, 48.7, ["--simple-projection"]),
    (-0.1, 51.5, ["--proj", BRITISH]),
    (-0.1, 51.5, ["--proj", f"{BRITISH} +type=crs"]),
    (-0.1, 51.5, ["--proj", "EPSG:27700"]),
    (9.1, 48.7, ["--proj", "EPSG:31467"]),  # north comes first
    (9.1, 48.7, ["--proj", "EPSG:3857"]),
    (8.5, 47.4, ["--proj", "EPSG:2056"]),
    (2.3, 48.9, ["--proj", "EPSG:27572"]),  # from the meridian of Paris
    (-74.0, 40.7, ["--proj", "EPSG:2263"]),  # in feet
]


def scenario(folder, nodes=FLAT, edges=ROAD, words=(), routes=CAR, **options):
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    made = binaries.run("netconvert", ["-n", "n.xml", "-e", "e.xml", *words], cwd=folder)
    assert made.returncode == 0, made.stderr
    return write_scenario(folder, folder / "net.net.xml", routes, end=3, **options)


@contextmanager
def joined(configuration):
    """A SUMO whose files the twin cannot find: their names are relative to another folder."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [binaries.binary("sumo"), "-c", configuration.name, "--remote-port", str(port)]
    with subprocess.Popen(command, cwd=configuration.parent, env=binaries.environment()) as sumo:
        try:
            with closing(start(sumo={"connect": f"127.0.0.1:{port}"})) as traffic:
                yield traffic
            wait_until(lambda: sumo.poll() is not None)
        finally:
            sumo.kill()


def assert_converts_as_sumo(traffic):
    projection, convert = traffic.scene.projection, traffic.sumo.simulation.convertGeo
    for point_m in np.reshape(traffic.scene.bounds_m, (2, 2)):
        lonlat = convert(*point_m)
        assert np.allclose(xy_to_lonlat(projection, *point_m), lonlat, rtol=0, atol=1e-6)
        theirs_m = convert(*lonlat, fromGeo=True)
        assert np.allclose(lonlat_to_xy(projection, *lonlat), theirs_m, rtol=0, atol=0.1)


@pytest.mark.parametrize(("lon", "lat", "words"), PROJECTIONS)
def test_longitude_and_latitude_are_sumos(tmp_path, lon, lat, words):
    nodes = f'<node id="a" x="{lon}" y="{lat}"/><node id="b" x="{lon + 0.2}" y="{lat + 0.1}"/>'
    configuration = scenario(tmp_path, nodes, words=words)
    with closing(start(configuration)) as traffic:
        assert_converts_as_sumo(traffic)
    with joined(configuration) as traffic:
        assert_converts_as_sumo(traffic)


@pytest.fixture
def hill(tmp_path):
    """A road that climbs 1 in 10, and a footpath and a railway 300 m to its north."""
    nodes = """<node id="a" x="0" y="0" z="10"/><node id="b" x="400" y="0" z="50"/>
        <node id="c" x="0" y="300" z="0"/><node id="d" x="400" y="300" z="0"/>"""
    others = """<edge id="path" from="c" to="d" allow="pedestrian bicycle"/>
        <edge id="rail" from="d" to="c" allow="rail"/>"""
    return scenario(tmp_path, nodes, ROAD + others)


def test_roads_are_where_motor_vehicles_may_drive(hill, tmp_path):
    trace = run_sumo(hill, tmp_path / "t.xml")
    scenes = [play(hill).traffic.scene, play(trace, trace_scenario=str(hill)).traffic.scene]
    with joined(hill) as traffic:
        scenes.append(traffic.scene)
    for scene in scenes:
        x_m, y_m, z_m = scene.roads_m.T
        assert (x_m[0], x_m[-1]) == (0, 400)
        assert 0 < np.diff(x_m).min() <= np.diff(x_m).max() <= 20
        assert np.allclose(y_m, -1.6)
        assert np.allclose(z_m, 10 + x_m / 10, atol=0.01)


@pytest.mark.parametrize("backend", BACKENDS)
def test_vehicles_have_the_height_of_their_road(hill, backend):
    with closing(start(hill, backend=backend)) as traffic:
        x_m, z_m = np.array([(s.x_m[0], s.z_m[0]) for s in traffic]).T
    assert np.allclose(z_m, 10 + x_m / 10, atol=0.01)


def polygon(name, kind="building", x_m=10, **tags):
    shape = f"{x_m},10 {x_m + 5},10 {x_m + 5},20"
    parameters = "".join(
        f'<param key="{key.replace("__", ":")}" value="{value}"/>' for key, value in tags.items()
    )
    return f'<poly id="{name}" type="{kind}" layer="-1" shape="{shape}">{parameters}</poly>'


def test_live_replayed_and_joined_traffic_have_the_same_walls(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "all.xml").write_text(
        '<additional><include href="sub/more.xml"/>'
        + polygon("a", x_m=10)
        + polygon("roof", "building.roof")
        + polygon("no", "building.no")
        + polygon("tagged", building="roof")
        + polygon("garage", "building.parking", location="underground")
        + polygon("cellar", layer=-1)
        + polygon("skyway", building__min_level=2)
        + "</additional>"
    )
    (tmp_path / "sub/more.xml").write_text(
        '<additional><location netOffset="99,99" convBoundary="0,0,1,1" origBoundary="0,0,1,1" '
        'projParameter="!"/><include href="last.xml"/>'
        + polygon("b", "building.house", x_m=30, layer=-1, building__levels=2)
        + "</additional>"
    )
    (tmp_path / "sub/last.xml").write_text(
        '<additional><poly id="c" type="building" geo="1" shape="9.1,48.7 9.101,48.7 9.1,48.701"/>'
        "</additional>"
    )
    nodes = '<node id="a" x="9.1" y="48.7"/><node id="b" x="9.11" y="48.705"/>'
    configuration = scenario(tmp_path, nodes, words=["--proj.dhdn"], additional_files="all.xml")
    live = play(configuration)
    trace = run_sumo(configuration, tmp_path / "t.xml", *FULL_PRECISION)
    assert_same(play(trace, trace_scenario=str(configuration)), live)
    ours = live.traffic.scene.buildings
    assert np.allclose([ring[0] for ring in ours], [(10, 10), (30, 10), (0, 0)], atol=0.1)
    with joined(configuration) as traffic:
        assert np.allclose(ours, traffic.scene.buildings, atol=0.01)


def test_a_car_park_without_tags_gets_a_notice(tmp_path):
    shapes = polygon("deck", "building.parking") + polygon("house", "building.yes", x_m=30)
    (tmp_path / "p.xml").write_text(f"<additional>{shapes}</additional>")
    run = play(scenario(tmp_path, additional_files="p.xml"))
    (notice,) = run.notices
    assert "may lie underground: 1, such as polygon 'deck'" in notice
    assert len(run.traffic.scene.buildings) == 2


@pytest.mark.parametrize(("tags", "walls"), [({}, 1), ({"location": "underground"}, 0)])
def test_a_joined_sumo_is_asked_for_tags_only_if_its_files_have_any(
    tags, walls, tmp_path, monkeypatch
):
    (tmp_path / "p.xml").write_text(f"<additional>{polygon('a', **tags)}</additional>")
    configuration = scenario(tmp_path, additional_files="p.xml")
    monkeypatch.chdir(tmp_path)
    if not tags:
        monkeypatch.setattr(PolygonDomain, "getParameter", None)
    with joined(configuration) as traffic:
        assert len(traffic.scene.buildings) == walls


def test_buildings_off_the_map_get_a_notice(tmp_path):
    shapes = polygon("near", x_m=450) + polygon("far", x_m=650_400)
    (tmp_path / "p.xml").write_text(f"<additional>{shapes}</additional>")
    configuration = scenario(tmp_path, additional_files="p.xml")
    trace = run_sumo(configuration, tmp_path / "t.xml")
    for run in (play(configuration), play(trace, trace_scenario=str(configuration))):
        (notice,) = run.notices
        assert "1 of 2 buildings lies outside the network, by up to 650.0 km" in notice
        assert "offset" in notice
        assert [ring[0, 0] for ring in run.traffic.scene.buildings] == [450]


def test_an_old_sumo_is_refused_by_its_version(tmp_path, monkeypatch):
    monkeypatch.setattr(Connection, "getVersion", lambda _: (20, "SUMO 1.14.1"))
    refusal = pytest.raises(ParameterError, match=r"SUMO 1\.14\.1 .* needs SUMO 1\.15")
    with refusal, joined(scenario(tmp_path)):
        pass
