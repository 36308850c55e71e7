"""Traces that are not SUMO's own output: loggers' tables, ns-2 files, and SUMO's converters."""

import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import sumo

from tests.traffic.support import play, run_sumo, start
from twin.errors import ParameterError
from twin.traffic.geo import xy_to_lonlat

EPOCH_S = 1_715_934_600
SPEEDS_MPS = {"1": (10, 0), "2": (-6, 8), "3": (0, -20)}


def truth(name, time_s):
    vx, vy = SPEEDS_MPS[name]
    return 300 + 40 * int(name) + vx * time_s, 500 + vy * time_s, vx, vy


def logged(times_s):
    """time, id, x, y and speed, one vehicle after the other."""
    return [
        (t, name, *truth(name, t)[:2], float(np.hypot(*velocity)))
        for name, velocity in SPEEDS_MPS.items()
        for t in times_s(int(name))
    ]


def write(path, rows, header="time,id,x,y,speed", separator=","):
    lines = [separator.join(map(str, row)) for row in rows]
    path.write_text("\n".join([header, *lines]).strip() + "\n")
    return path


def assert_true(run, origin_s=0, atol=1e-3):
    for time_us, step in run.steps.items():
        for name, state in step.items():
            expected = truth(name, (time_us - origin_s * 10**6) / 1e6)
            np.testing.assert_allclose(state, expected, atol=atol)
    assert np.mean([len(step) for step in run.steps.values()]) > 2.7


@pytest.mark.parametrize("order", [list, sorted, lambda rows: sorted(rows, reverse=True)])
@pytest.mark.parametrize(
    "times_s",
    [
        lambda n: [k + n / 10 for k in range(10)],
        lambda n: np.arange(10) + np.random.default_rng(n).uniform(0, 0.02, 10),
        lambda n: np.arange(90) / 30,
        lambda n: np.arange(0, 9.01, (0.1, 0.5, 1)[n - 1]),
        lambda n: [k for k in range(10) if k not in (n + 1, n + 2)],
    ],
    ids=["staggered", "jittered", "video", "mixed rates", "lost samples"],
)
def test_samples_at_any_times_are_interpolated(times_s, order, tmp_path):
    run = play(write(tmp_path / "t.csv", order(logged(times_s))))
    assert_true(run)
    assert any("interpolated" in notice for notice in run.notices)


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: EPOCH_S + t,
        lambda t: round((EPOCH_S + t) * 1000),
        lambda t: datetime.fromtimestamp(EPOCH_S + t, UTC).isoformat(),
        lambda t: f"2024-05-17 10:30:{t:06.3f}+02:00",
    ],
)
def test_times_of_the_calendar(clock, tmp_path):
    rows = [(clock(t), *rest) for t, *rest in logged(lambda n: np.arange(10) + n / 8)]
    assert_true(play(write(tmp_path / "t.csv", rows)), EPOCH_S)


def test_a_long_gap_is_bridged_only_on_request(tmp_path):
    path = write(tmp_path / "t.csv", logged(lambda n: [0, 1, 2, 30, 31]))
    run = play(path)
    assert [t // 10**6 for t, step in run.steps.items() if step] == [0, 1, 2, 30, 31]
    assert "of which there are 3" in run.notices[-1]
    run = play(path, trace_gap_s=30, trace_step_s=0.5)
    assert len(run.steps) == 63
    assert_true(run)


def test_hours_without_a_vehicle_get_a_notice(tmp_path):
    path = write(tmp_path / "t.csv", logged(lambda n: [0, 1, 4000]))
    assert "no vehicle from 2 s to 4000 s" in play(path).notices[-1]


def test_a_heading_turns_the_short_way(tmp_path):
    rows = [(0, "a", 500, 0, 10, 350), (1, "a", 500, 10, 10, 10)]
    run = play(write(tmp_path / "t.csv", rows, "t,id,x,y,speed,angle"), trace_step_s=0.5)
    assert run.steps[500_000]["a"] == pytest.approx((500, 5, 0, 10))


@pytest.mark.parametrize(
    ("header", "separator", "arrange", "given"),
    [
        ("", " ", lambda r: r, ()),
        ("", "\t", lambda r: r[:4], ()),
        ("", "   ", lambda r: (r[1], r[0], *r[2:]), ()),
        ("", ";", lambda r: [str(cell).replace(".", ",") for cell in r], ()),
        ("# t node x y", " ", lambda r: r[:4], ()),
        ("Time (s),Vehicle ID,X [m],Y [m],Speed (km/h)", ",", lambda r: (*r[:4], r[4] * 3.6), ()),
        ("time,id,x,y,speed,heading", ",", lambda r: (*r[:4], r[4] * 3.6, 0.5), ()),
        ("", ",", lambda r: (*r[3:0:-1], 7, r[0] * 1000), ("y", "x", "id", "-", "time_ms")),
        ("Zeit,Wagen,Ost,Nord", ",", lambda r: r[:4], ("time", "id", "x", "y")),
    ],
)
def test_columns_in_many_forms(header, separator, arrange, given, tmp_path):
    rows = map(arrange, logged(lambda n: np.arange(8.0)))
    run = play(write(tmp_path / "t.txt", rows, header, separator), trace_columns=given)
    assert len(run.steps) == 8
    assert_true(run)


def test_a_column_of_heights(tmp_path):
    rows = [(t, "a", 500 + 10 * t, 0, 2 * t) for t in range(11)]
    run = play(write(tmp_path / "t.csv", rows, "time,id,x,y,height"))
    assert set(run.traffic.scene.roads_m[:, 2]) <= {2.0 * t for t in range(11)}
    assert run.traffic.scene.roads_m[:, 2].max() >= 18
    # Their mean is the car's speed.
    with pytest.raises(ParameterError, match=r"scenario\.trace_columns"):
        play(write(tmp_path / "t.txt", rows, header=""))


def test_milliseconds_without_speeds_get_a_notice(tmp_path):
    rows = [(1000 * t, "a", 500 + 10 * t, 0) for t in range(3)]
    run = play(write(tmp_path / "t.csv", rows, "time,id,x,y"))
    assert any("0.01 m/s" in notice and "time_ms" in notice for notice in run.notices)


def test_a_column_of_dates_keeps_the_days_apart(tmp_path):
    times = ("2024-05-17,23:59:58", "2024-05-17,23:59:59", "2024-05-18,00:00:00")
    rows = [(time, "a", 500 + 10 * k, 0) for k, time in enumerate(times)]
    run = play(write(tmp_path / "t.csv", rows, "date,time,id,x,y"))
    assert [step["a"][0] for step in run.steps.values()] == [500, 510, 520]


def test_a_taxi_log_without_a_header_and_with_a_lost_fix(tmp_path):
    rows = [
        (n, f"2024-05-17 08:00:0{t}", *((0, 0) if t == n else (9, 1 + (t + 3 * n) * 1e-4)))
        for n in (1, 2, 3)
        for t in range(6)
    ]
    run = play(write(tmp_path / "t.txt", rows, header=""))
    north_mps = [state[3] for step in run.steps.values() for state in step.values()]
    assert north_mps == pytest.approx([11.053] * 18, abs=1e-3)


def test_a_column_of_classes_tells_persons(tmp_path):
    rows = [(t, kind, 500 + t, 0, kind) for t in range(3) for kind in ("car", "pedestrian")]
    assert list(play(write(tmp_path / "t.csv", rows, "time,id,x,y,class")).steps[0]) == ["car"]


def test_units_of_positions(tmp_path):
    rows = [(t, n, 20 * n + k, 0, 10) for k, t in enumerate((0, 0.1, 1e6)) for n in range(8)]
    run = play(write(tmp_path / "gap.csv", rows), duration_s=0.2)
    assert run.steps[100_000]["7"] == pytest.approx((141, 0, 10, 0))
    # On a zone's middle meridian at the equator, a degree north is 110,574 m × 0.9996.
    path = write(tmp_path / "t.csv", [(t, "a", 9, t * 1e-4) for t in range(3)], "time,id,x,y")
    assert play(path).steps[0]["a"][3] == pytest.approx(11.053, abs=1e-3)
    assert play(path, trace_units="metres").steps[0]["a"] == pytest.approx((9, 0, 0, 1e-4))


def test_ns2_nodes_move_as_setdest_says(tmp_path):
    (tmp_path / "t.tcl").write_text(
        "# nodes: 2\n$node_(0) set X_ 0.0\n$node_(0) set Y_ 0.0\n$node_(0) set Z_ 7\n"
        '$ns_ at 1.0 "$node_(0) setdest 300 400 10"\n$ns_ at 3.0 "$node_(0) setdest 12 6 5"\n'
        "$node_(1) set X_ 50\n$node_(1) set Y_ 60\n$god_ set-dist 0 1 1\n"
        '$ns_ at 2.0 "$node_(1) set X_ 900"\n$ns_ at 2.5 "$god_ set-dist 0 1 2"\n'
    )
    run = play(tmp_path / "t.tcl")
    assert max(run.steps) == 5_000_000
    assert run.steps[0] == {"0": (0, 0, 0, 0), "1": (50, 60, 0, 0)}
    assert run.steps[2_000_000] == {"0": pytest.approx((6, 8, 6, 8)), "1": (900, 60, 0, 0)}
    assert run.steps[4_000_000]["0"] == pytest.approx((12, 11, 0, -5))
    assert play(tmp_path / "t.tcl", duration_s=9).steps[8_900_000]["0"] == (12, 6, 0, 0)
    assert next(iter(start(tmp_path / "t.tcl"))).z_m.tolist() == [7, 0]


@pytest.fixture(scope="module")
def converted(mixed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")
    run_sumo(mixed, folder / "t.xml", "--end", 60)
    exports = "--ns2mobility-output t.tcl --gpsdat-output t.dat --gpx-output t.gpx"
    for tool, words in [
        ("xml/xml2csv.py", ["t.xml"]),
        ("traceExporter.py", f"-i t.xml --orig-ids --base-date 0 {exports}".split()),
    ]:
        command = [sys.executable, Path(sumo.SUMO_HOME, "tools", tool), *words]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder, play(folder / "t.xml")


def test_xml2csv_keeps_persons_apart(converted):
    folder, fcd = converted
    run = play(folder / "t.csv")
    assert (run.steps, run.newcomers, run.notices) == (fcd.steps, fcd.newcomers, fcd.notices)


def test_gpx_and_gpsdat_of_trace_exporter(converted):
    folder, fcd = converted
    for name, since_us in [("t.gpx", 0), ("t.dat", 5_000_000)]:
        steps = {t: step for t, step in play(folder / name).steps.items() if t >= since_us}
        assert len(steps) > 40
        for time_us, step in steps.items():
            assert step.keys() >= fcd.steps[time_us].keys()
            for vehicle, state in fcd.steps[time_us].items():
                assert step[vehicle][:2] == state[:2]


def test_trace_exporters_nodes_depart_and_arrive(converted):
    """A node is sent to a step's position at that step, so it gets there one step later."""
    folder, fcd = converted
    run = play(folder / "t.tcl")
    errors_m = []
    for time_us in list(fcd.steps)[2:-2]:
        now, then = fcd.steps[time_us], fcd.steps[time_us - 500_000]
        step = run.steps.get(time_us, {})
        assert now.keys() <= step.keys() <= now.keys() | then.keys()
        errors_m += [np.hypot(*np.subtract(step[v], then[v])[:2]) for v in now.keys() & then.keys()]
    assert np.median(errors_m) < 0.1


def test_a_loggers_gpx(tmp_path):
    points = "".join(
        f'<trkpt lat="{48 + k / 1e4}" lon="11"><ele>{500 + k}</ele>'
        f"<time>2024-05-17T08:30:0{k}Z</time></trkpt>"
        for k in range(3)
    )
    (tmp_path / "t.gpx").write_text(f"<gpx>{f'<trk><trkseg>{points}</trkseg></trk>' * 2}</gpx>")
    traffic = start(tmp_path / "t.gpx")
    *_, last = traffic
    assert (last.time_us, last.z_m.tolist()) == ((EPOCH_S + 2) * 10**6, [502, 502])
    lonlat = xy_to_lonlat(traffic.scene.projection, last.x_m[0], last.y_m[0])
    assert lonlat == pytest.approx((11, 48.0002), abs=1e-8)


def test_the_roads_of_a_bare_trace_are_where_its_vehicles_drive(tmp_path):
    rows = [(t, n, 500 + t, 500 + t + n) for t in range(400) for n in range(2)]
    roads_m = play(write(tmp_path / "t.csv", rows, "time,id,x,y")).traffic.scene.roads_m
    assert 20 <= len(roads_m) <= 41
    assert np.abs(roads_m[:, 0] - roads_m[:, 1]).max() <= 1
    assert np.diff(np.sort([500, *roads_m[:, 0], 899])).max() <= 20


def test_interpolation_holds_only_a_few_seconds(tmp_path):
    rows = [(t + n / 10, n, 500 + n, 0) for t in range(400) for n in range(10)]
    traffic = start(write(tmp_path / "t.csv", rows, "time,id,x,y"), trace_step_s=1)
    tracemalloc.start()
    try:
        held_bytes = [tracemalloc.get_traced_memory()[0] for _ in traffic]
    finally:
        tracemalloc.stop()
    assert len(held_bytes) == 400
    assert max(held_bytes[300:]) < 1.2 * max(held_bytes[100:200])
