"""SUMO and the radio in lockstep: the tiny cases, the public scenarios, and every source."""

import shutil
import xml.etree.ElementTree as ET

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import TABLES, Outcome, assert_same_tables
from tests.reference import tables

# Long cycles, so that a whole minute of a nearly empty road takes few of them.
LONG_CYCLES = {
    "scheduler.subframes": 100,
    "coexistence.duty_cycle_ms": 400,
    "radio.dedicated_subchannels": 1,
    "radio.unlicensed_subchannels": 1,
    "radio.fading": "none",
}


def only(role):
    return {f"roles.{name}": int(name == role) for name in ("v2i", "v2v", "vanet")}


def simulate(scenario, settings=None, **options):
    options = {"backend": "traci", "threads": 1, "notify": lambda line: None, **options}
    return Outcome(twin.Simulation(scenario, settings=settings, **options))


@pytest.fixture
def case(tiny):
    def run(name, role="v2i", changes=None, **options):
        settings = LONG_CYCLES | only(role) | (changes or {})
        return simulate(tiny / f"{name}.sumocfg", settings, **options)

    return run


def tenths(rows, vehicle, column="time_s"):
    return sorted({round(10 * time_s) for time_s in rows.filter(vehicle=vehicle)[column]})


@pytest.mark.parametrize(
    ("name", "vehicle", "gone", "back", "seen"),
    [("teleport", "stuck", 117, 161, 5), ("jump", "jumper", 72, 122, 3)],
)
def test_a_vehicle_off_the_road_takes_no_part_and_returns_as_itself(
    case, name, vehicle, gone, back, seen
):
    cellular, vanet = case(name, duration=17), case(name, "vanet", duration=17)
    for rows in (cellular.vehicles, cellular.allocations):
        present = [t for t in tenths(rows, vehicle) if gone - 1 <= t <= back]
        assert present == [gone - 1, back]
    assert cellular.vehicles["x_m"].is_between(0, 260).all()
    assert cellular.summary["vehicles"]["seen"] == cellular.users.height == seen
    tables.assert_agrees(cellular)

    generated_s = vanet.packets.filter(vehicle=vehicle)["generated_s"]
    assert not generated_s.is_between(gone / 10, back / 10).any() and generated_s.max() > back / 10
    tables.assert_balanced(vanet)


def test_short_lived_vehicles_leave_nothing_behind(case):
    run = case("short", "v2i", {"packets.model": "periodic"}, duration=6)
    assert tenths(run.vehicles, "brief") == [22, 23, 24, 25, 26]
    assert tenths(run.vehicles, "blink") == [44]
    assert (
        run.cycles["users"].to_list()
        == run.vehicles["step"].value_counts().sort("step")["count"].to_list()
    )
    assert run.users.filter(pl.col("vehicle").is_in(["brief", "blink"]))["queued"].to_list() == [
        0,
        0,
    ]
    tables.assert_balanced(run)


def test_a_parked_vehicle_keeps_its_radio_on(case):
    run = case("park", duration=17)
    parked = run.vehicles.filter(pl.col("time_s").is_between(6.25, 16.15), vehicle="parker")
    assert parked["x_m", "y_m", "vx_mps"].unique().rows() == [pytest.approx((100, -8, 0))]
    assert set(range(63, 162)) <= set(tenths(run.allocations, "parker"))


def test_a_flow_stops_at_the_scenarios_end(case):
    run = case("flow", "vanet")
    assert (run.summary["simulated_s"], run.summary["vehicles"]["seen"]) == (40, 22)
    assert run.steps[-1].vehicles.height == 14
    tables.assert_balanced(run)


def test_any_id_survives_in_every_table(case):
    names = {"Müller", "车辆1", "=1+1", "+plus", "-minus", "@at", "007", "obs1", "obs2"}
    run = case("names", "v2i", {"packets.model": "periodic"}, duration=20)
    for rows in (run.vehicles, run.allocations, run.packets, run.users):
        assert set(rows["vehicle"]) == names


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_an_empty_road_gives_valid_empty_results(tiny, tmp_path, preset):
    run = twin.run(tiny / "empty.sumocfg", preset=preset, duration=1, backend="traci", out=tmp_path)
    assert run.status == "complete" and run.vehicles.is_empty() and run.allocations.is_empty()
    assert run.cycles.height == 100 and run.cycles["objective"].eq(0).all()
    assert run.summary["vanet"]["cbr"] is None and run.summary["cellular"]["fairness"] is None


def test_a_run_goes_on_until_the_first_vehicles_come(case):
    assert case("empty", duration=6).allocations["time_s"].min() == 5


def test_a_late_begin_starts_the_radio_then(case):
    run = case("late", "vanet")
    assert run.summary["simulated_s"] == 52.9 and run.summary["cycles"] == 529
    assert run.cycles["time_s"][0] == run.duty_cycles["start_s"][0] == 54000
    assert run.packets["generated_s"].min() >= 54000
    assert tenths(run.vehicles, "car1")[0] == 540020
    for user in run.users.to_dicts():
        assert user["generated"] == pytest.approx(10 * user["present_s"], abs=1)


@pytest.mark.parametrize("channel", ["power-law", "tr37885", "winner-b1"])
def test_two_vehicles_on_one_spot_hear_each_other(case, channel):
    changes = {"radio.channel": channel, "vanet.channel_weights": [1]}
    run = case("same-spot", "v2v", changes, duration=1)
    twins = run.allocations.filter(pl.col("vehicle").str.starts_with("twin"))
    assert twins.height and twins["active"].all() and twins["sinr_db"].is_finite().all()
    assert twins["receiver"].str.starts_with("twin").all()
    vanet = case("same-spot", "vanet", changes | {"coexistence.scheme": "off"}, duration=1)
    assert vanet.summary["vanet"]["prr_closest"] == {"distance_m": 0, "prr": 1, "samples": 20}


@pytest.mark.parametrize(
    ("name", "warmup_s", "duration_s", "vehicles", "presets"),
    [
        ("erlangen", 150, 2, 40, ["paper", "3gpp"]),
        ("van3twin-map", 23, 2, 50, ["paper"]),
        ("bologna", 100, 2, 150, ["paper"]),
        ("hamburg", 100, 2, 150, ["paper", "3gpp"]),
    ],
)
def test_a_public_scenario(shared, tmp_path, name, warmup_s, duration_s, vehicles, presets):
    folder = shutil.copytree(
        shared / "scenarios" / name, tmp_path / name, copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    for preset in presets:
        notices, still = [], {"radio.fading": "none"} if preset == "paper" else {}
        times = {"warmup": warmup_s, "duration": duration_s, "backend": "libsumo"}
        run = simulate(folder, still, preset=preset, notify=notices.append, **times)
        assert run.summary["vehicles"]["mean"] >= vehicles
        assert run.cycles.height == 100 * duration_s * len(run.cells)
        assert run.cycles["time_s"][0] == warmup_s
        assert run.summary["cellular"]["active"] > 5 and 0 < run.summary["vanet"]["cbr"] < 0.5
        tables.assert_balanced(run)
        last = pl.col("cycle") >= 100 * duration_s - 10  # where t_w is longest
        run.allocations = run.allocations.filter(last)
        tables.assert_constraints(run)
        if preset == "paper":
            np.testing.assert_allclose(run.allocations["sinr_db"], tables.sinr_db(run), atol=1e-4)
        else:
            assert run.derived["buildings"] == (743 if name == "erlangen" else 0)
            assert any("no buildings" in line for line in notices) == (name != "erlangen")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run of a small grid under `3gpp`, its scenario, and SUMO's own trace of it."""
    import sumo_net

    folder = tmp_path_factory.mktemp("sources")
    scenario = sumo_net.urban(folder / "grid", speed_kmh=60, blocks=(2, 1))
    trace, options = folder / "trace.xml", {"preset": "3gpp", "seed": 5, "warmup": 1, "duration": 1}
    words = ["--fcd-output", str(trace), "--precision", "30"]
    run = twin.run(scenario, out=folder / "run", sumo_options=words, threads=2, **options)
    return run, scenario, trace, options


def test_logged_positions_are_those_of_sumos_own_trace(recorded):
    run, _, trace, _ = recorded
    expected = [
        (float(step.get("time")), car.get("id"), float(car.get("x")), float(car.get("y")))
        for step in ET.parse(trace).getroot()
        for car in step
        if 1 <= float(step.get("time")) < 2
    ]
    assert len(expected) > 1000
    assert run.vehicles["time_s", "vehicle", "x_m", "y_m"].rows() == sorted(expected)


def test_both_back_ends_and_a_replay_give_equal_tables(recorded):
    run, scenario, trace, options = recorded
    assert run.settings.sumo.backend == "libsumo"
    for other in (
        simulate(scenario, **options),
        simulate(trace, trace_scenario=scenario, **options),
    ):
        assert_same_tables(run, other, [*TABLES, "users"])


def test_a_simulation_runs_once_and_only_inside_with(tiny):
    simulation = twin.Simulation(tiny / "flow.sumocfg", duration=0.3, backend="traci")
    with pytest.raises(twin.ParameterError, match="with Simulation"):
        iter(simulation)
    with simulation:
        assert next(simulation).step == 0
        assert [result.step for result in simulation] == [1, 2]
    with pytest.raises(twin.ParameterError, match="runs once"), simulation:
        pass


def test_surveying_the_next_step_early_changes_no_step(tiny):
    def steps(**options):
        with twin.Simulation(tiny / "flow.sumocfg", preset="3gpp", duration=6, **options) as sim:
            return [(step.vehicles, step.packets, sim.summary()) for step in sim]

    early, plain = steps(lookahead=True, threads=2), steps(threads=1)
    assert plain[-1][2]["vehicles"]["seen"] > plain[0][2]["vehicles"]["seen"]
    for ours, theirs in zip(early, plain, strict=True):
        assert ours[0].equals(theirs[0]) and ours[1].equals(theirs[1]) and ours[2] == theirs[2]
