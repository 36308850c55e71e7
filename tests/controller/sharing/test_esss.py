"""ESSS and the baselines, beside real 802.11p stations."""

import numpy as np
import polars as pl
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, Car, crowd, drive, row_of
from tests.reference import tables

USERS = row_of("v2i", 0, 5)
EAGER = {**STILL_AIR, "scheduler.penalty": 0, "radio.dedicated_subchannels": 1}
NEIGHBOURS = crowd(12, size_m=(60, 60), speed_mps=0, role="vanet")


def run_with(stations, settings=None, *, seconds=0.4, users=USERS):
    return drive(users + stations, EAGER | ONE_CHANNEL | (settings or {}), step_s=seconds)


def verdicts(run, *columns):
    """Of all duty cycles but the first, which has no measurement."""
    return set(run.duty_cycles.slice(1).select(columns).rows())


def starts_in_duty_cycle_ms(run):
    return np.array([start_us % 40_000 / 1000 for _, start_us, _ in tables.frames_us(run)])


def test_without_vanet_the_channel_is_idle_but_for_the_sensing_period():
    run = run_with([])
    first = run.duty_cycles.select("channel", "idle", "cellular_ms", "vanet_ms", "sensed_dbm").row(
        0
    )
    assert first == (0, False, 20, 20, None)
    assert verdicts(run, "idle", "cellular_ms", "vanet_ms", "wait_us") == {(True, 40, 0, 0)}
    assert run.cycles["unlicensed_subframes"].to_list() == [10, 10, 0, 0] + [10, 10, 10, 9] * 9
    tables.assert_constraints(run)


def test_cells_without_users_stay_out_of_the_shares():
    alone = run_with(NEIGHBOURS, {"cells.positions_m": [[0, 0]]}).summary
    beside_an_empty_cell = run_with(NEIGHBOURS, {"cells.positions_m": [[0, 0], [9000, 0]]}).summary
    assert beside_an_empty_cell["esss"] == alone["esss"]
    assert (alone["esss"]["idle_share"], alone["esss"]["open_share"]) == (0, 0.5)
    assert beside_an_empty_cell["cellular"]["cbr"] == alone["cellular"]["cbr"]


def test_a_busy_channel_is_halved_and_vanet_keeps_to_its_half():
    run = run_with(NEIGHBOURS, seconds=2)
    assert verdicts(run, "idle", "cellular_ms", "vanet_ms") == {(False, 20, 20)}
    assert run.cycles["unlicensed_subframes"].to_list() == [10, 10, 0, 0] * 50
    assert starts_in_duty_cycle_ms(run).min() >= 20
    assert run.summary["vanet"]["packets"]["lost"]["expired"] == 0
    # Half the frames come in the cellular period, and wait 10 ms on average for its end.
    assert 5 < run.summary["vanet"]["access_delay_ms"] < 6.5
    tables.assert_constraints(run)


def test_the_level_is_the_mean_power_over_transmitters_and_listening_time():
    run = run_with(NEIGHBOURS, seconds=0.6)
    radio, frames = run.settings.radio, tables.frames_us(run)
    heard_mw = {
        car.id: 10**2.3 * np.mean([tables.gain(radio, car[2:4], user[2:4]) for user in USERS])
        for car in NEIGHBOURS
    }
    for duty in run.duty_cycles.slice(1).to_dicts():
        now_ms = round(duty["start_s"] * 1000)
        listened = [ms for ms in range(max(now_ms - 100, 0), now_ms) if ms % 40 >= 20]
        energy = sum(
            heard_mw[station] * max(0, min(end_us, 1000 * ms + 1000) - max(start_us, 1000 * ms))
            for station, start_us, end_us in frames
            for ms in listened
        )
        expected_dbm = 10 * np.log10(energy / (1000 * len(listened)))
        assert duty["sensed_dbm"] == pytest.approx(expected_dbm, abs=1e-3)


def test_a_far_station_leaves_the_channel_idle_and_sends_in_the_sensing_period():
    run = run_with(row_of("vanet", 450), seconds=2)
    assert verdicts(run, "idle") == {(True,)}
    assert starts_in_duty_cycle_ms(run)[1:].min() >= 39
    assert run.summary["vanet"]["packets"]["lost"]["expired"] == 0


def test_a_cell_leaves_a_loaded_channel_for_a_quiet_one():
    run = run_with(NEIGHBOURS, {"vanet.channel_weights": [1, 0]})
    assert verdicts(run, "channel", "idle") == {(1, True)}
    assert run.summary["esss"]["switches"] == 1
    unlicensed = run.allocations.filter(pl.col("cycle") >= 4, band="unlicensed")
    assert unlicensed["channel"].unique().to_list() == [1]
    assert (starts_in_duty_cycle_ms(run) < 20).mean() > 0.3  # VANET has its channel back


def test_a_cell_keeps_an_idle_channel_and_needs_the_margin_to_leave_a_busy_one():
    faint = run_with(row_of("vanet", 450), {"vanet.channel_weights": [1, 0]})
    assert verdicts(faint, "channel") == {(0,)}
    stations = crowd(120, size_m=(60, 60), speed_mps=0, role="vanet")
    for margin_db, channels in ((0, {(1,)}), (40, {(0,)})):
        uneven = {"vanet.channel_weights": [5, 1], "coexistence.switch_margin_db": margin_db}
        assert verdicts(run_with(stations, uneven), "channel") == channels


def test_stations_that_come_to_an_idle_channel_are_not_starved():
    late = [car._replace(steps=range(5, 20)) for car in NEIGHBOURS]
    run = drive(USERS + late, EAGER | ONE_CHANNEL, steps=20)
    idle = dict(run.duty_cycles.select("start_s", "idle").rows())
    assert idle[0.48] and not any(is_idle for start_s, is_idle in idle.items() if start_s > 0.55)
    assert run.summary["vanet"]["packets"]["lost"]["expired"] == 0
    assert run.summary["vanet"]["packets"]["delivered"] > 150


def test_a_transmitter_waits_for_the_frame_that_it_hears():
    """Frames of 3 ms arrive above Pr at the near user, and below it at the far one."""
    long = {"vanet.min_bytes": 2200, "vanet.max_bytes": 2200, "vanet.packets_per_s": 300}
    users = [Car("near", "v2i", 0), Car("far", "v2i", 200)]
    allowed = []

    def look(problem):
        allowed.append(dict(zip(problem.vehicles, problem.unlicensed_open.tolist(), strict=True)))
        return []

    settings = EAGER | ONE_CHANNEL | long
    run = drive([*users, Car("s", "vanet", -10)], settings, step_s=1, scheduler=look)
    frames, waits_us = tables.frames_us(run), run.duty_cycles["wait_us"]
    for number, wait_us in enumerate(waits_us):
        now_us = 40_000 * number
        assert wait_us == sum(end - now_us for _, start, end in frames if start < now_us < end)
        assert allowed[4 * number]["near"] == [1000 * t >= wait_us for t in range(10)]
        assert all(allowed[4 * number]["far"]) and all(allowed[4 * number + 1]["near"])
    assert waits_us.max() > 2000


@pytest.mark.parametrize(
    ("scheme", "subframes", "first_start_ms"),
    [("off", [0] * 4, 0), ("fixed-duty", [10, 10, 0, 0], 20), ("always-on", [10] * 4, None)],
)
def test_the_baselines_stay_on_channel_0_and_sense_nothing(scheme, subframes, first_start_ms):
    settings = {"coexistence.scheme": scheme, "vanet.channel_weights": [1, 0]}
    run = run_with(NEIGHBOURS, settings, seconds=2)
    assert verdicts(run, "channel", "sensed_dbm", "wait_us") == {(0, None, 0)}
    assert run.cycles["unlicensed_subframes"].to_list() == subframes * 50
    if first_start_ms is None:  # a silenced station shows as loss
        assert not tables.frames_us(run) and run.summary["vanet"]["prr_near"] == 0
    else:
        assert starts_in_duty_cycle_ms(run).min() == pytest.approx(first_start_ms, abs=1)
    tables.assert_constraints(run)


def test_each_cell_senses_and_silences_for_itself():
    cells = {"cells.positions_m": [[0, 0], [3000, 0], [6000, 0]]}
    users = [*USERS, Car("remote", "v2i", 3000)]
    run = run_with([*NEIGHBOURS, Car("beyond", "vanet", 6000)], cells, seconds=2, users=users)
    late = run.duty_cycles.filter(pl.col("start_s") > 0, pl.col("cell") < 2)
    assert set(late.select("cell", "idle").rows()) == {(0, False), (1, True)}
    # Its cell has no user, so nobody makes it wait.
    beyond = [start % 40_000 for name, start, _ in tables.frames_us(run) if name == "beyond"]
    assert min(beyond) < 20_000
