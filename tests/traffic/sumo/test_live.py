"""What a live SUMO's snapshots hold."""

import hashlib
from contextlib import closing
from functools import cache

import numpy as np
import pytest

from tests.traffic.support import (
    BACKENDS,
    FULL_PRECISION,
    assert_equals_fcd,
    assert_same,
    play,
    run_sumo,
    start,
    write_scenario,
)
from twin.errors import ParameterError
from twin.traffic.geo import lonlat_to_xy, xy_to_lonlat

TINY_VEHICLES = {
    "teleport": 5,
    "jump": 3,
    "short": 4,
    "park": 4,
    "flow": 22,
    "names": 9,
    "empty": 3,
    "late": 3,
    "same-spot": 4,
}


@pytest.fixture(scope="module")
def case(tiny):
    return cache(lambda name: play(tiny / f"{name}.sumocfg"))


def seen_at_s(run, name):
    return [time_us / 1e6 for time_us, step in run.steps.items() if name in step]


@pytest.mark.parametrize("name", TINY_VEHICLES)
def test_both_back_ends_give_sumos_own_fcd(name, case, tiny, tmp_path):
    path = tiny / f"{name}.sumocfg"
    assert_equals_fcd(case(name).steps, run_sumo(path, tmp_path / "fcd.xml", *FULL_PRECISION))
    assert_same(play(path, backend="libsumo", lookahead=True), case(name))
    assert len(case(name).newcomers) == TINY_VEHICLES[name]
    assert len(case(name).steps) == (400 if name == "flow" else 529)


@pytest.mark.parametrize(
    ("name", "vehicle", "gap_s"),
    [("teleport", "stuck", (11.6, 16.1)), ("jump", "jumper", (7.1, 12.2))],
)
def test_a_vehicle_in_transit_is_absent_and_returns_as_itself(name, vehicle, gap_s, case):
    times_s = seen_at_s(case(name), vehicle)
    (last,) = np.flatnonzero(np.diff(times_s) > 0.11)
    assert (times_s[last], times_s[last + 1]) == gap_s
    assert case(name).steps[round(gap_s[1] * 1e6)][vehicle][0] == 205


def test_short_lives(case):
    assert [len(seen_at_s(case("short"), name)) for name in ("brief", "blink")] == [5, 1]


def test_parked_and_coincident_vehicles_stay_nodes(case):
    assert case("park").steps[10_000_000]["parker"] == pytest.approx((100, -8, 0, 0))
    step = case("same-spot").steps[5_000_000]
    assert step["twin1"][:2] == step["twin2"][:2] == pytest.approx((100, -4.8))


def test_begin_and_end_are_the_scenarios(case):
    assert (min(case("late").steps), max(case("late").steps)) == (54_000_000_000, 54_052_800_000)
    assert case("late").traffic.expected_steps is None
    assert case("flow").traffic.expected_steps == 400
    assert len(case("flow").steps[39_900_000]) == 14
    assert seen_at_s(case("empty"), "obs1")[0] == 5.0


def test_ids_stay_text(case):
    names = {newcomer.id for newcomer in case("names").newcomers}
    assert names >= {"Müller", "车辆1", "=1+1", "+plus", "-minus", "@at", "007"}


def test_scene_of_a_plain_network(case, tiny):
    run = case("flow")
    assert run.traffic.scene.bounds_m == (0, 0, 260, 0)
    assert run.traffic.scene.projection is None
    assert run.lanes[0].shape_m.tolist() == [[0, -4.8], [200, -4.8]]
    assert run.lanes[0].width_m == 3.2
    files = [tiny.resolve() / name for name in ("flow.sumocfg", "tiny.net.xml", "flow.rou.xml")]
    hashes = {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
    assert run.traffic.file_hashes == hashes


@pytest.mark.parametrize("backend", BACKENDS)
def test_mixed_traffic(backend, mixed, tmp_path):
    run = play(mixed, backend=backend, options=["--end", 90])
    trace = run_sumo(mixed, tmp_path / "fcd.xml", "--end", 90, *FULL_PRECISION)
    assert_equals_fcd(run.steps, trace)
    assert {name: tuple(rest) for name, *rest in run.newcomers} == {
        **{f"f.{i}": ("passenger", "vanet") for i in range(4)},
        **{f"g.h.{i}": ("truck", "v2v") for i in range(2)},
        "cab": ("taxi", None),
        "bike": ("bicycle", None),
        "tram": ("tram", None),
        "Zoë": ("passenger", "v2i"),
        "007": ("passenger", "vanet"),
    }
    assert [ring.tolist() for ring in run.traffic.scene.buildings] == [
        [[60, 60], [80, 60], [80, 80], [60, 60]],
        [[20, 20], [40, 20], [40, 40], [20, 20]],
    ]
    assert run.traffic.seed == 11


def test_an_idle_taxi_does_not_keep_the_run_alive(mixed, tmp_path):
    assert_equals_fcd(play(mixed).steps, run_sumo(mixed, tmp_path / "fcd.xml", *FULL_PRECISION))


def test_geo_agrees_with_sumo(mixed):
    traffic = start(mixed)
    xy_m = np.array([[0.0, 0.0], [105.5, 30.0], [-4000.0, 9000.0]])
    lonlat = np.array([traffic.sumo.simulation.convertGeo(x, y) for x, y in xy_m])
    traffic.close()
    projection = traffic.scene.projection
    np.testing.assert_allclose(xy_to_lonlat(projection, *xy_m.T), lonlat.T, rtol=0, atol=1e-9)
    np.testing.assert_allclose(lonlat_to_xy(projection, *lonlat.T), xy_m.T, rtol=0, atol=1e-4)
    for shape in ((), (0,), (1,), (2, 3)):
        assert xy_to_lonlat(projection, np.zeros(shape), np.zeros(shape))[0].shape == shape


@pytest.mark.parametrize(
    ("name", "warmup_s", "step_us", "seed", "buildings"),
    [
        ("erlangen", 60, 100_000, 23423, 743),
        ("van3twin-map", 20, 100_000, 23423, 0),
        ("bologna", 30, 1_000_000, 23423, 0),
        ("hamburg", 20, 1_000_000, 121294, 0),
    ],
)
def test_public_scenarios(name, warmup_s, step_us, seed, buildings, public, tmp_path, capfd):
    folder, trace = public(name), tmp_path / "fcd.xml"
    options = ["--fcd-output", trace, "--device.fcd.begin", warmup_s, *FULL_PRECISION]
    run = play(folder, backend="libsumo", warmup_s=warmup_s, duration_s=3, options=options)
    assert_equals_fcd(run.steps, trace, since_s=warmup_s)
    assert len(run.steps) == run.traffic.expected_steps == 3_000_000 // step_us
    assert len(run.newcomers) > 10
    assert (run.traffic.seed, len(run.traffic.scene.buildings)) == (seed, buildings)
    assert "+proj=utm" in run.traffic.scene.projection.proj
    assert capfd.readouterr() == ("", "")
    assert_same(play(trace, trace_scenario=str(folder)), run)


def test_built_in_scenarios():
    freeway = play("freeway", length_m=300, backend="libsumo", lookahead=True)
    assert len(freeway.steps) == freeway.traffic.expected_steps == 100
    assert (freeway.traffic.seed, freeway.traffic.file_hashes) == (0, {})
    assert freeway.traffic.scene.environment == "highway"
    assert len(play("freeway", length_m=300, options=["-e", 11]).steps) == 110
    urban = play("urban", blocks="2x2", speed_kmh=60, duration_s=0.5, seed=3)
    speeds_mps = [np.hypot(vx, vy) for *_, vx, vy in urban.steps[400_000].values()]
    assert np.median(speeds_mps) == pytest.approx(60 / 3.6, rel=0.02)
    assert (urban.traffic.seed, urban.traffic.scene.environment) == (3, "urban")
    assert urban.traffic.scene.buildings


def test_warmup_and_duration_cut_a_window_from_the_same_run(case, tiny):
    run = play(tiny / "late.sumocfg", warmup_s=2, duration_s=10)
    assert list(run.steps.items()) == list(case("late").steps.items())[20:120]
    assert (run.traffic.expected_steps, run.notices) == (100, [])


@pytest.mark.parametrize(("name", "end_s"), [("flow", 40), ("short", 52.9)])
def test_passing_the_end(name, end_s, tiny):
    with pytest.raises(ParameterError, match=rf"scenario\.warmup_s.*ends at {end_s} s"):
        play(tiny / f"{name}.sumocfg", warmup_s=end_s, backend="libsumo")
    run = play(tiny / f"{name}.sumocfg", warmup_s=end_s - 1, duration_s=5)
    assert len(run.steps) == 10
    assert run.notices == [
        f"The traffic ends at {end_s} s: 1 s are recorded, not the 5 s of scenario.duration_s."
    ]


def test_time_options_reach_sumo(tiny, tmp_path):
    path, options = tiny / "flow.sumocfg", ["--step-length=0.033", "-e", 1, "--no-step-log"]
    run = play(path, options=options)
    assert_equals_fcd(run.steps, run_sumo(path, tmp_path / "fcd.xml", *options, *FULL_PRECISION))
    assert (run.traffic.step_us, run.traffic.expected_steps) == (33_000, 31)


def test_seeds(mixed):
    def run(**given):
        return play(mixed, duration_s=8, **given)

    by_option = run(options=["--seed", 5])
    assert by_option.steps != run().steps
    assert_same(run(seed=5, options=["--seed=6", "--random"]), by_option)
    drawn = run(options=["--random"])
    assert_same(run(seed=drawn.traffic.seed), drawn)


def test_additional_files_add_up_and_start_from_the_working_folder(mixed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shape = '<poly id="c" type="building" shape="1,1 2,1 2,2"/>'
    (tmp_path / "more.xml").write_text(f"<additional>{shape}</additional>")
    again = mixed.with_name("own.poly.xml")
    run = play(mixed, duration_s=1, options=["-a", f"more.xml,{again}"])
    assert len(run.traffic.scene.buildings) == 3
    assert str(tmp_path / "more.xml") in run.traffic.file_hashes


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_saved_state_resumes_with_its_vehicles(backend, case, tiny, tmp_path):
    path, state = tiny / "flow.sumocfg", tmp_path / "state.xml.gz"
    run_sumo(path, tmp_path / "fcd.xml", "--save-state.times", 20, "--save-state.files", state)
    run = play(path, backend=backend, duration_s=1, options=["--load-state", state])
    assert list(run.steps) == list(range(20_000_000, 21_000_000, 100_000))
    for time_us, step in run.steps.items():
        expected = case("flow").steps[time_us]
        assert list(step) == list(expected)
        np.testing.assert_allclose(list(step.values()), list(expected.values()), atol=0.02)


def test_a_scenario_without_vehicles_has_one_empty_step(tiny, tmp_path):
    path = write_scenario(tmp_path, tiny / "tiny.net.xml", "", remote_port=1, num_clients=2)
    for backend in BACKENDS:
        assert play(path, backend=backend).steps == {0: {}}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_reused_id_is_a_new_vehicle(tiny, tmp_path, backend):
    """Once after a pause, and once with no step in which the id is free."""
    routes = """<vType id="bike" vClass="bicycle"/><route id="r" edges="e0"/>
        <vehicle id="x" route="r" depart="0" departPos="190" departSpeed="8"/>
        <vehicle id="y" route="r" depart="5"/>
        <vehicle id="x" route="r" depart="8" departPos="100" type="bike"/>"""
    path = write_scenario(tmp_path, tiny / "tiny.net.xml", routes, end=12, route_steps=1)
    with closing(start(path, backend=backend)) as traffic:
        seen = []
        for snapshot in traffic:
            seen += [(snapshot.time_us / 1e6, *newcomer[:2]) for newcomer in snapshot.newcomers]
            if snapshot.time_us == 9e6:
                traffic.sumo.vehicle.remove("x")
                traffic.sumo.vehicle.add("x", "r", "DEFAULT_TAXITYPE", departPos="150")
    assert seen == [
        (0, "x", "passenger"),
        (5, "y", "passenger"),
        (8, "x", "bicycle"),
        (10, "x", "taxi"),
    ]
    assert snapshot.vehicle.tolist() == [3, 1]
