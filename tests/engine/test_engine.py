"""The clock, the threads, and each part of `3gpp` on its own."""

from itertools import pairwise

import polars as pl
import pytest

from tests.made_up_traffic import STILL_AIR, TABLES, assert_same_tables, block, crowd, drive
from tests.reference import tables
from twin.config.presets import PRESETS
from twin.controller.schedulers import BUILT_IN

CARS = crowd(120, size_m=(900, 300))
BUILDINGS = [block(-100, -50, 0, 50), block(100, -100, 150, 100)]


@pytest.mark.parametrize("step_ms", [1, 4, 10, 25, 33, 120])
def test_every_cycle_is_scheduled_in_the_step_in_which_it_starts(step_ms):
    steps = -(-120 // step_ms)
    run = drive(crowd(30), STILL_AIR, steps=steps, step_s=step_ms / 1000)
    starts_ms = range(0, steps * step_ms, 10)
    expected = [(ms // step_ms, ms // 10, ms / 1000) for ms in starts_ms]
    assert run.cycles["step", "cycle", "time_s"].rows() == expected
    assert run.duty_cycles["start_s"].to_list() == [ms / 1000 for ms in starts_ms[::4]]
    assert run.allocations["cycle"].n_unique() == len(starts_ms)
    tables.assert_agrees(run)
    tables.assert_balanced(run)


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_among_standing_vehicles_the_step_length_changes_nothing(preset):
    cars = crowd(120, speed_mps=0)
    short, long = (
        drive(cars, {"preset": preset}, steps=steps, step_s=0.21 / steps) for steps in (30, 1)
    )
    for name in ("allocations", "cycles", "duty_cycles", "packets"):
        a, b = (getattr(run, name).drop("step") for run in (short, long))
        assert a.height and a.sort(a.columns).equals(b.sort(b.columns)), name


def test_no_cycle_is_a_copy_of_the_one_before():
    run = drive(crowd(120, speed_mps=0), STILL_AIR)
    plans = run.allocations["cycle", "vehicle", "subframe", "subchannel"].partition_by("cycle")
    assert all(not a.drop("cycle").equals(b.drop("cycle")) for a, b in pairwise(plans))


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "exact"])
def test_threads_change_no_result_and_the_seed_does(preset, name):
    def run(**options):
        options = {"scheduler": name, "buildings": BUILDINGS, "steps": 2, **options}
        return drive(CARS, {"preset": preset}, **options)

    one = run(threads=1)
    for other in (run(threads=2), run(threads=5), run(scheduler=BUILT_IN[name])):
        assert_same_tables(one, other, [*TABLES, "users"])
        assert one.summary == other.summary
    assert not one.allocations.equals(run(seed=2).allocations)


@pytest.fixture(scope="module")
def paper():
    return drive(CARS, buildings=BUILDINGS)


@pytest.mark.parametrize(
    "key", [key for key in PRESETS["3gpp"] if key not in ("scheduler.penalty", "record.tables")]
)
def test_each_part_of_3gpp_works_alone_under_paper(key, paper):
    run = drive(CARS, {key: PRESETS["3gpp"][key]}, buildings=BUILDINGS)
    tables.assert_constraints(run)
    tables.assert_balanced(run)
    assert run.cycles["active"].sum() > 0 and run.allocations["sinr_db"].is_finite().all()
    # In a cell of this size the cut-offs have nothing to cut; the power law has no antennas;
    # and the base stations' own links are never held.
    is_idle = any(word in key for word in ("cutoff", "height", "hold_m"))
    assert is_idle or not run.allocations.equals(paper.allocations)


def test_held_gains_change_the_frames_of_moving_stations_only():
    def packets(speed_mps, hold_m):
        settings = {"preset": "80211p", "radio.hold_m": hold_m}
        return drive(crowd(80, speed_mps=speed_mps), settings, steps=4).packets

    assert packets(0, 4).equals(packets(0, 0))
    assert not packets(10, 4).equals(packets(10, 0))


@pytest.mark.parametrize("scheme", ["esss", "off", "always-on", "fixed-duty"])
def test_each_scheme_under_3gpp(scheme):
    settings = {"preset": "3gpp", "coexistence.scheme": scheme}
    run = drive(crowd(500, size_m=(900, 900)), settings, buildings=BUILDINGS, step_s=0.06)
    tables.assert_constraints(run)
    tables.assert_cycles(run)
    tables.assert_balanced(run)
    assert (run.cycles["active_unlicensed"].sum() > 0) == (scheme != "off")
    assert run.cycles["active"].sum() < run.cycles["planned_active"].sum()


def test_cellular_radios_never_send_and_receive_at_once():
    """Half duplex holds by the roles: no transmitter is anyone's receiver."""
    rows = drive(CARS, {"preset": "3gpp", "roles.pair_period_s": 0.1}, steps=4).allocations
    receivers = rows.select("cycle", vehicle=pl.col("receiver")).drop_nulls()
    assert receivers.height and rows.join(receivers, on=["cycle", "vehicle"]).is_empty()


def test_a_cutoff_drops_other_cells_but_never_a_users_own():
    cells = {**STILL_AIR, "cells.positions_m": [[-200, 0], [200, 0]], "radio.cutoff_m": 0.001}
    rows = drive(CARS, cells, step_s=0.02).allocations
    assert (rows["sinr_db"] - rows["planned_sinr_db"]).abs().max() < 1e-4
