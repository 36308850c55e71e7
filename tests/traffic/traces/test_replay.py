"""FCD traces, as SUMO writes them."""

import tracemalloc
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from sumo_net import binaries
from tests.traffic.support import (
    FULL_PRECISION,
    assert_equals_fcd,
    assert_same,
    play,
    run_sumo,
    start,
    write_scenario,
)
from twin.errors import ParameterError
from twin.traffic import Gui
from twin.traffic.geo import xy_to_lonlat
from twin.traffic.traces import table

HEADER = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_speed\n"


@pytest.fixture(scope="module")
def live(mixed):
    return play(mixed, duration_s=60)


@pytest.fixture
def trace(mixed, tmp_path):
    return lambda name, *options: run_sumo(mixed, tmp_path / name, "--end", 60, *options)


def values(run):
    return np.array([state for step in run.steps.values() for state in step.values()])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.xml", []),
        ("t.xml.gz", ["--human-readable-time"]),
        ("t.csv", []),
        ("t.csv.gz", ["--output.column-header", "plain", "--output.column-separator", ","]),
        ("t.csv", ["--output.column-header", "auto", "--fcd-output.attributes", "all"]),
        ("t.parquet", []),
        ("t.parquet", ["--human-readable-time", "--fcd-output.acceleration"]),
    ],
)
def test_a_replay_with_its_scenario_equals_the_live_run(
    name, options, trace, mixed, live, monkeypatch
):
    monkeypatch.setattr(table, "_PARQUET_BATCH_ROWS", 101)
    path = trace(name, *FULL_PRECISION, *options)
    run = play(path, trace_scenario=str(mixed))
    assert_same(run, live)
    assert len(run.lanes) == len(live.lanes) > 0
    assert run.notices == []
    assert set(run.traffic.file_hashes) == {str(path), *live.traffic.file_hashes}


def test_warmup_and_duration_apply(trace, mixed):
    path, window = trace("t.xml", *FULL_PRECISION), {"warmup_s": 10.2, "duration_s": 5, "seed": 11}
    assert_same(play(path, trace_scenario=str(mixed), **window), play(mixed, **window))
    assert "ends at 60 s" in play(path, warmup_s=59, duration_s=2).notices[-1]
    with pytest.raises(ParameterError, match=r"scenario\.warmup_s"):
        play(path, warmup_s=60, trace_scenario=str(mixed))


def test_without_its_scenario_a_replay_says_what_it_assumes(trace, live):
    run = play(trace("t.csv", *FULL_PRECISION), seed=9)
    assert run.steps == live.steps
    assert (run.traffic.seed, run.traffic.expected_steps, run.lanes) == (9, 120, [])
    places_m = values(live)[:, :2]
    assert run.traffic.scene.bounds_m == (*places_m.min(axis=0), *places_m.max(axis=0))
    assert {c.vehicle_class for c in run.newcomers if c.id in ("bike", "tram")} == {
        "bicycle",
        "passenger",
    }
    (notice,) = run.notices
    assert all(part in notice for part in ("in metres", "0.5 s", "no buildings", "passenger"))
    with pytest.raises(ParameterError, match="without SUMO"):
        run.traffic.sumo  # noqa: B018


@pytest.mark.parametrize("name", ["t.xml", "t.csv"])
def test_degrees_are_never_read_as_metres(name, trace, mixed, live, tiny):
    path = trace(name, "--fcd-output.geo")
    # Six decimals of a degree are about 0.1 m.
    np.testing.assert_allclose(
        values(play(path, trace_scenario=str(mixed))), values(live), atol=0.1
    )
    alone = play(path)
    assert "longitude and latitude" in alone.notices[0]
    ours, true = (xy_to_lonlat(r.traffic.scene.projection, *values(r).T[:2]) for r in (alone, live))
    np.testing.assert_allclose(ours, true, rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        np.ptp(values(alone), axis=0), np.ptp(values(live), axis=0), atol=0.2
    )
    with pytest.raises(ParameterError, match="longitudes and latitudes"):
        play(path, trace_scenario=str(tiny / "flow.sumocfg"))


def test_the_unit_of_standing_and_of_small_traces(tmp_path):
    def assumed(rows):
        (tmp_path / "t.csv").write_text(HEADER + rows)
        return play(tmp_path / "t.csv").notices[0]

    assert "longitude" in assumed("0;a;11.001;48;0;0\n0;b;11.002;48;0;0\n")
    assert "in metres" in assumed("0;a;11;48;0;0\n0;b;18;48;0;0\n")
    assert "in metres" in assumed("0;a;11;48;90;1\n1;a;12;48;90;1\n")
    assert "longitude" in assumed("0;a;11;48;90;1\n1;a;11.000013;48;90;1\n")


def test_unshifted_utm_is_put_on_the_network(trace, mixed, live, tiny):
    path = trace("t.xml", "--fcd-output.utm")
    np.testing.assert_allclose(
        values(play(path, trace_scenario=str(mixed))), values(live), atol=0.1
    )
    with pytest.raises(ParameterError, match="does not lie on the network"):
        play(path, trace_scenario=str(tiny / "flow.sumocfg"))


def test_the_step_is_the_traces_own(trace, mixed, tmp_path):
    run = play(trace("t.xml", "--device.fcd.period", 2), trace_scenario=str(mixed))
    assert list(run.steps) == list(range(0, 60_000_000, 2_000_000))
    assert "step of 2 s" in run.notices[0]
    odd = run_sumo(mixed, tmp_path / "t.csv", "--step-length", 0.033, "--end", 2)
    assert list(play(odd).steps) == list(range(0, 2_000_000, 33_000))
    (tmp_path / "gap.csv").write_text(HEADER + "".join(f"{t};a;500;0;0;0\n" for t in (3, 5, 6)))
    assert [len(step) for step in play(tmp_path / "gap.csv").steps.values()] == [1, 0, 1, 1]


def test_persons_are_known_by_their_type_where_lanes_are_left_out(trace, live):
    path = trace("t.csv", "--fcd-output.attributes", "x,y,speed,angle,type", *FULL_PRECISION)
    assert play(path).steps == live.steps


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_as_a_spreadsheet_saves_it(encoding, tmp_path):
    text = "sep=,\r\n" + HEADER.upper().replace(";", ",") + '0, "007",500,1,0,2,\r\n,,,,,\r\n'
    (tmp_path / "t.txt").write_text(text, encoding=encoding)
    assert play(tmp_path / "t.txt").steps == {0: {"007": (500, 1, 0, 2)}}


@pytest.mark.parametrize(
    ("declared", "saved"), [("GBK", "gbk"), ("UTF-8", "utf-16"), ("UTF-16", "utf-16-be")]
)
def test_xml_in_other_encodings(declared, saved, tmp_path):
    (tmp_path / "t.xml").write_text(
        f'<?xml version="1.0" encoding="{declared}"?><fcd-export><timestep time="0">'
        '<vehicle id="车" x="500" y="1" speed="2" angle="0"/></timestep></fcd-export>',
        encoding=saved,
    )
    assert play(tmp_path / "t.xml").steps == {0: {"车": (500, 1, 0, 2)}}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER, "no time step"),
        (HEADER + "0;;;;;\n", "no vehicle"),
        (HEADER + "0;a;1,500;0.5;0;0\n", "x of 'a' at 0 s is '1,500'"),
        (HEADER + "0;a;1;nan;0;0\n", "y of 'a'"),
        (HEADER + "#REF!;a;1;1;0;0\n", "the time is '#REF!'"),
        (HEADER + "soon;a;1;1;0;0\n", "the time is 'soon'"),
        (HEADER + "0;a;1;1;0;0\n0;a;1;1;0;0\n", "'a' stands twice"),
        (HEADER + "0;a;1;1;0;0\n1;a;1", "line 3: 3 values under 6"),
        ("time;who;x;y\n0;a;1;1\n", "no column for id: .*scenario.trace_columns"),
        (HEADER + "0;a;1e300;1;0;0\n", "no position in metres"),
        (HEADER + "0;a;1;1;0;inf\n", "speed of 'a'"),
        ("time,id,lon,lat\n0,a,11,48\n1,a,11,480\n", "no position.*scenario.trace_units"),
        ("time,id,x,y,speed\n0,a,500,0,10\n100,a,501,0,10\n", "time_ms"),
        ("0 1 500 0 0\n1 1 510 0 0\n", "scenario.trace_columns"),
        ("0 1 2 3 4 5 6 7\n", "scenario.trace_columns"),
        ("\n\n\n", "column-header none"),
        ("Dear all,\nhere is the trace that I promised.", "FCD .* ns-2"),
        ("<kml/>", "FCD .* ns-2"),
        ("$node_(0) set X_ [expr 1+2]\n", "line 1.*no Tcl"),
        ('$ns_ at 0 "$node_(0) setdest 1 2 3"\n', "no place"),
        ("PAR1 cut short", "not valid Parquet"),
        ('<fcd-export><timestep time="0"><vehicle id="a" x="1" y="1"/></timestep>', "broken XML"),
        ('<fcd-export><timestep time="0"><vehicle id="a"/></timestep></fcd-export>', "x of 'a'"),
    ],
)
def test_bad_traces_are_refused_by_name(content, words, tmp_path):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ParameterError, match=words):
        play(tmp_path / "t.csv")


def test_what_a_replay_cannot_do(trace, tiny, tmp_path):
    for name in ("t.xml", "t.csv"):
        with pytest.raises(ParameterError, match="mesosim"):
            play(run_sumo(tiny / "flow.sumocfg", tmp_path / name, "--mesosim"))
    (tmp_path / "t.kml").write_text("<kml/>")
    with pytest.raises(ParameterError, match=r"FCD .* ns-2"):
        play(tmp_path / "t.kml", trace_scenario=str(tiny / "flow.sumocfg"))
    with pytest.raises(ParameterError, match="twin report"):
        start(tmp_path / "t.csv", gui=Gui())
    with pytest.raises(ParameterError, match=r"sumo\.options"):
        start(tmp_path / "t.csv", options=["--end", 3])


def test_memory_does_not_grow_during_a_replay(tiny, tmp_path):
    cars = "".join(f'<vehicle id="{i}" x="200" y="0" speed="0" angle="0"/>' for i in range(30))
    body = "".join(f'<timestep time="{t}">{cars}</timestep>' for t in range(600))
    (tmp_path / "t.xml").write_text(f"<fcd-export>{body}</fcd-export>")
    tracemalloc.start()
    try:
        traffic = start(tmp_path / "t.xml", trace_scenario=str(tiny / "flow.sumocfg"))
        held_bytes = [tracemalloc.get_traced_memory()[0] for _ in traffic]
    finally:
        tracemalloc.stop()
    assert len(held_bytes) == 600
    assert max(held_bytes) < len(body)
    assert max(held_bytes[450:]) < 1.2 * max(held_bytes[:150])


@pytest.mark.parametrize("attributes", ["x,y", "x,y,lane", "x,y,edge", "x,y,speed,angle"])
def test_persons_get_no_radio_whatever_attributes_are_written(attributes, trace, mixed, live):
    path = trace("t.csv", "--fcd-output.attributes", attributes, *FULL_PRECISION)
    run = play(path, trace_scenario=str(mixed))
    assert [(c.id, c.role) for c in run.newcomers] == [(c.id, c.role) for c in live.newcomers]
    assert values(run)[:, :2].tolist() == values(live)[:, :2].tolist()
    alone = play(path)
    can_tell = attributes.endswith(("lane", "edge"))
    assert ("Persons cannot be told apart" not in alone.notices[0]) == can_tell
    assert ("walker" not in [c.id for c in alone.newcomers]) == can_tell


@pytest.mark.parametrize("case", ["teleport", "jump"])
def test_a_vehicle_that_sumo_takes_away_is_not_interpolated(case, tiny, tmp_path):
    scenario = tiny / f"{case}.sumocfg"
    plain = ("--output.column-header", "plain")
    run = play(run_sumo(scenario, tmp_path / "t.csv", *FULL_PRECISION, *plain))
    assert_equals_fcd(run.steps, run_sumo(scenario, tmp_path / "t.xml", *FULL_PRECISION))


@pytest.fixture
def bridge(tmp_path):
    """A road that climbs to 30 m, over a flat one that runs beneath it the other way."""
    (tmp_path / "n.xml").write_text(
        '<nodes><node id="a" x="0" y="0" z="6"/><node id="b" x="200" y="0" z="30"/>'
        '<node id="c" x="200" y="0" z="0"/><node id="d" x="0" y="0" z="0"/></nodes>'
    )
    (tmp_path / "e.xml").write_text(
        '<edges><edge id="up" from="a" to="b" spreadType="center"/>'
        '<edge id="low" from="c" to="d" spreadType="center"/></edges>'
    )
    assert binaries.run("netconvert", ["-n", "n.xml", "-e", "e.xml"], cwd=tmp_path).returncode == 0
    routes = """<vType id="bike" vClass="bicycle"/>
    <vehicle id="x" depart="0"><route edges="up"/><param key="twin.role" value="vanet"/></vehicle>
    <vehicle id="y" depart="1"><route edges="low"/></vehicle>
    <vehicle id="z" depart="35"><route edges="low"/></vehicle>
    <vehicle id="last" depart="38"><route edges="up"/></vehicle>
    <vehicle id="x" depart="42" type="bike"><route edges="low"/></vehicle>
    <vehicle id="y" depart="45"><route edges="up"/><param key="twin.role" value="v2i"/></vehicle>"""
    return write_scenario(tmp_path, tmp_path / "net.net.xml", routes, route_steps=1, end=50)


@pytest.mark.parametrize("attributes", ["x,y,z", "x,y,lane", "x,y,angle", "x,y"])
def test_heights_come_from_the_trace_or_else_the_network(attributes, bridge, tmp_path):
    steps = ET.parse(run_sumo(bridge, tmp_path / "full.xml")).getroot()
    expected_m = [float(v.get("z")) for s in steps for v in sorted(s, key=lambda v: v.get("id"))]
    path = run_sumo(bridge, tmp_path / "t.xml", "--fcd-output.attributes", attributes)
    snapshots = start(path, trace_scenario=str(bridge))
    z_m = np.concatenate([0 * s.x_m if s.z_m is None else s.z_m for s in snapshots])
    np.testing.assert_allclose(z_m, expected_m, atol=0.02)


def test_an_id_that_is_used_again_is_another_vehicle(bridge, tmp_path):
    def newcomers(**given):
        traffic = start(run_sumo(bridge, tmp_path / "t.xml"), **given)
        return [c for s in traffic for c in s.newcomers if c.id in "xy"]

    assert newcomers(trace_scenario=str(bridge)) == [
        ("x", "passenger", "vanet"),
        ("y", "passenger", None),
        ("x", "bicycle", None),
        ("y", "passenger", "v2i"),
    ]
    assert [c.id for c in newcomers()] == ["x", "y", "x"]


def test_vehicles_off_the_map_get_a_notice(bridge, tmp_path):
    (tmp_path / "t.csv").write_text("time,id,x,y\n0,far,900,0\n0,x,100,0\n")
    notices = play(tmp_path / "t.csv", trace_scenario=str(bridge)).notices
    assert "1 of 2, with 'far' 700 m outside" in notices[0]
